"""Who has the boat. A number in a test's name is that of the field report whose fault it rules out."""

import math

import pytest

from boatctl.devices.ardupilot.guidance import moved, offset_m
from boatctl.devices.ardupilot.wire import Mode, mavlink, to_e7
from boatctl.errors import DeviceError
from tests.boat.bench import ORIGIN, Bench, geo, losing

REPOSITION, SET_MODE = mavlink.MAV_CMD_DO_REPOSITION, mavlink.MAV_CMD_DO_SET_MODE


def targets(bench):
    return bench.up.seen("COMMAND_INT", REPOSITION)


def test_nothing_is_commanded_before_control_is_taken():
    bench = Bench()
    bench.boat.connect(10)
    for command in (lambda: bench.boat.go_to(geo(0, 9), 1.0), bench.boat.hold):
        with pytest.raises(DeviceError, match="not taken control"):
            command()
    assert {m.command for m in bench.up.log if hasattr(m, "command")} == {mavlink.MAV_CMD_SET_MESSAGE_INTERVAL}
    assert not bench.up.seen("PARAM_SET")


def test_a_cold_boat_is_armed_only_once_it_can_navigate():
    bench = Bench(warm=False)
    bench.boat.connect(10)
    with pytest.raises(DeviceError, match="no GPS fix"):
        bench.boat.take_control(ORIGIN, 25)
    assert (bench.autopilot.mode, bench.autopilot.armed) == ("MANUAL", False)
    bench.boat.take_control(ORIGIN, 60)
    assert 42 < bench.clock.now_s() < 48
    assert (bench.autopilot.mode, bench.autopilot.armed) == ("GUIDED", True)


def test_a_refusal_to_arm_gives_the_firmwares_reason():
    bench = Bench()
    bench.autopilot.set_fault("sounder_silent", True)
    bench.boat.connect(10)
    with pytest.raises(DeviceError, match="refused to arm: Rangefinder 1: No Data"):
        bench.boat.take_control(ORIGIN, 10)


@pytest.mark.parametrize(("target", "speed_mps"), [((math.nan, 0), 1), ((91, 0), 1), (ORIGIN, 0), (ORIGIN, math.inf)])
def test_nonsense_is_not_sent(target, speed_mps):
    bench = Bench().start()
    with pytest.raises(DeviceError, match="cannot be sent"):
        bench.boat.go_to(target, speed_mps)
    assert not targets(bench)


@pytest.mark.parametrize("rule", [None, losing("COMMAND_ACK"), losing("MISSION_ITEM_REACHED")])
def test_report_13_a_target_is_sent_once(rule):
    bench = Bench().start()
    bench.boat.go_to(geo(0, 10), 2.0)
    bench.arrive()
    bench.up.log.clear()
    bench.down.rule = rule
    bench.boat.go_to(geo(0, 50), 2.0)
    assert not bench.boat.state().arrived
    bench.arrive(30)
    bench.boat.hold()
    bench.clock.sleep(30)
    assert len(targets(bench)) == 1


def test_report_13_a_lost_target_is_sent_again():
    bench = Bench().start()
    bench.up.rule = lambda message: [] if message.get_type() == "COMMAND_INT" and len(targets(bench)) < 3 else [0]
    bench.boat.go_to(geo(0, 20), 2.0)
    bench.arrive(30)
    assert len(targets(bench)) == 3


def test_report_13_an_ack_for_the_last_leg_does_not_hang_this_one():
    bench = Bench().start()
    bench.boat.go_to(geo(0, 100), 1.5)
    old = targets(bench)[0].get_msgbuf()
    bench.clock.sleep(5)
    bench.up.inject(old, 0.1)
    bench.up.rule = lambda message: [] if message.get_type() == "COMMAND_INT" and len(targets(bench)) == 2 else [0]
    bench.boat.go_to(geo(30, 0), 1.5)
    bench.arrive()
    assert math.dist(bench.hull.position, (30, 0)) < 1


def test_a_late_copy_of_an_old_target_is_put_right():
    bench = Bench().start()
    bench.boat.go_to(geo(0, 200), 2.0)
    bench.clock.sleep(5)
    bench.boat.hold()
    bench.up.inject(targets(bench)[0].get_msgbuf(), 2.0)
    bench.clock.sleep(60)
    assert bench.boat.state().overridden is None
    assert bench.hull.position[1] < 20


def test_a_late_or_doubled_message_fakes_neither_arrival_nor_takeover():
    bench = Bench()
    late = ("HEARTBEAT", "MISSION_ITEM_REACHED", "COMMAND_ACK", "POSITION_TARGET_GLOBAL_INT")
    bench.down.rule = lambda message: [0, 3, 8] if message.get_type() in late else [0]
    bench.start()
    for north_m in (6, 10.5, 15):
        bench.boat.go_to(geo(0, north_m), 0.4)
        bench.arrive()
        assert not bench.autopilot.on_leg
    assert bench.boat.state().overridden is None


def test_a_boat_that_stops_on_the_very_target_arrives_without_the_message():
    bench = Bench().start()
    bench.down.rule = losing("MISSION_ITEM_REACHED")
    bench.hull.moored = True
    bench.boat.go_to(geo(0, 0.5), 1.0)
    bench.hull.position = (0.0, 0.5)
    bench.arrive(40)
    assert not bench.autopilot.on_leg


def test_a_boat_that_is_stuck_near_its_target_has_not_arrived():
    bench = Bench().start()
    bench.autopilot.set_fault("no_progress", True)
    bench.boat.go_to(geo(0, 4), 1.0)
    bench.clock.sleep(90)
    assert not bench.boat.state().arrived


@pytest.mark.parametrize("mode", [Mode.MANUAL, Mode.LOITER, Mode.HOLD, Mode.RTL])
def test_report_14_the_mode_is_never_taken_back(mode):
    bench = Bench().start()
    bench.boat.go_to(geo(0, 100), 2.0)
    bench.autopilot.set_fault("pilot_takeover", True, mode)
    bench.up.log.clear()
    for command in (lambda: bench.boat.go_to(geo(0, 50), 1.0), bench.boat.hold, bench.boat.disarm):
        with pytest.raises(DeviceError, match=f"mode changed to {mode.name}"):
            command()
    assert not bench.up.seen("COMMAND_LONG", SET_MODE)
    assert (bench.autopilot.mode, bench.autopilot.armed, bench.autopilot.pilot_overruled) == (mode.name, True, 0)
    bench.autopilot.set_fault("pilot_takeover", False)
    bench.clock.sleep(10)
    assert bench.boat.state().overridden
    bench.boat.take_control(ORIGIN, 30)
    bench.boat.go_to(geo(0, 20), 2.0)
    bench.arrive()


@pytest.mark.parametrize("for_s", [2, 20], ids=["under way", "on station"])
@pytest.mark.parametrize("rule", [None, losing(), lambda m: [4] if m.get_type() == "HEARTBEAT" else [0]])
def test_report_14_a_takeover_of_half_a_second_is_not_missed(rule, for_s):
    bench = Bench(gps_noise_m=0.3).start()
    bench.boat.go_to(geo(0, 20), 2.0)
    bench.clock.sleep(for_s)
    bench.down.rule = rule
    bench.pulse_fault("pilot_takeover", 0.5, Mode.LOITER)
    bench.down.rule = None
    bench.clock.sleep(5)
    assert bench.boat.state().overridden
    assert len(targets(bench)) == 1


def test_report_14_another_stations_target_or_disarm_is_a_takeover():
    bench = Bench().start()
    bench.clock.sleep(2)
    point = map(to_e7, geo(40, 0))
    bench.operator_sends(mavlink.MAVLink_command_int_message(1, 1, 0, REPOSITION, 0, 0, -1, 0, 0, 0, *point, 0))
    bench.clock.sleep(2)
    assert "target changed" in bench.boat.state().overridden
    bench.boat.take_control(ORIGIN, 30)
    bench.operator_commands(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0)
    bench.clock.sleep(2)
    assert bench.boat.state().overridden == "the boat was disarmed"


@pytest.mark.parametrize("lost", [(), ("COMMAND_ACK",)])
@pytest.mark.parametrize("mode", [Mode.MANUAL, Mode.HOLD])
def test_report_14_taking_control_gives_way_to_a_pilot(mode, lost):
    bench = Bench()
    bench.boat.connect(10)

    def pilot_objects(message):
        if message.get_type() == "HEARTBEAT" and message.custom_mode == Mode.GUIDED:
            bench.autopilot.set_fault("pilot_takeover", True, mode)
        return [] if message.get_type() in lost else [0]

    bench.down.rule = pilot_objects
    with pytest.raises(DeviceError, match=f"chose {mode.name}"):
        bench.boat.take_control(ORIGIN, 30)
    assert (bench.autopilot.mode, bench.autopilot.pilot_overruled) == (mode.name, 0)


def test_nothing_is_commanded_on_a_stale_link():
    bench = Bench().start()
    bench.boat.go_to(geo(0, 500), 1.0)
    bench.down.rule = losing()
    bench.clock.sleep(4)
    bench.up.log.clear()
    boat = bench.boat
    for command in (lambda: boat.go_to(geo(9, 9), 1), boat.hold, boat.disarm, lambda: boat.take_control(ORIGIN, 10)):
        with pytest.raises(DeviceError, match="silent"):
            command()
    assert {message.get_type() for message in bench.up.log} == {"HEARTBEAT", "TIMESYNC"}


@pytest.mark.parametrize("unheard_s", [0, 20, 100])
def test_a_reboot_is_an_override_and_telemetry_comes_back(unheard_s):
    bench = Bench(parameters={"SR0_POSITION": 0, "SR0_EXT_STAT": 0, "SR0_EXTRA3": 0}).start()
    bench.clock.sleep(100)
    bench.autopilot.set_fault("autopilot_reboot", True)
    bench.unplugged = True
    bench.clock.sleep(unheard_s)
    bench.unplugged = False
    bench.clock.sleep(25)
    assert bench.boat.state().overridden == "the autopilot rebooted"
    bench.boat.take_control(ORIGIN, 60)
    bench.boat.go_to(geo(0, 10), 1.0)
    bench.arrive()
    assert bench.boat.state().position_age_s < 1


def test_the_autopilots_own_detours_are_no_takeover():
    bench = Bench(parameters={"OA_TYPE": 2}).start()
    bench.boat.go_to(geo(0, 40), 2.0)

    def by_a_corner(message):
        if message.get_type() != "POSITION_TARGET_GLOBAL_INT" or bench.hull.position[1] > 20:
            return [0]
        message.lat_int, message.lon_int = map(to_e7, geo(15, 20))
        sender = mavlink.MAVLink(None, 1, 1)
        sender.seq = message.get_seq()
        bench.down.inject(message.pack(sender))
        return []

    bench.down.rule = by_a_corner
    bench.arrive()
    assert math.dist(bench.hull.position, (0, 40)) < 1


def test_a_low_battery_is_reported_and_moves_nothing():
    bench = Bench(parameters={"BATT_LOW_VOLT": 13.7}).start()
    bench.hull.extra_w = 345
    bench.clock.sleep(100)
    assert bench.boat.state().battery_used_wh == pytest.approx(10, abs=0.3)
    bench.autopilot.set_fault("low_battery", True, 0.1)
    bench.clock.sleep(15)
    state = bench.boat.state()
    assert (state.battery_low, state.battery_fraction, state.mode) == (True, 0.98, "GUIDED")  # it only counts


def test_offsets_cross_the_180th_meridian():
    west, east = (0, 1_799_999_000), (0, -1_799_999_000)
    assert offset_m(west, east) == pytest.approx(22.264)
    assert moved(west, 22.264) == east


def exercise(seed, fraction):
    """Everything that a survey asks of the boat, judged by the simulator's own state."""
    bench = Bench(gps_noise_m=0.3).spoil(seed, fraction)
    boat, autopilot = bench.boat, bench.autopilot
    boat.connect(30)
    names = ["FS_ACTION", "FS_GCS_TIMEOUT", "FENCE_TYPE", "LOIT_RADIUS"]
    assert boat.parameters([*names, "NO_SUCH_NAME"]) == {name: autopilot.parameters[name] for name in names}
    boat.set_fence([geo(300 * math.cos(n / 3.2), 300 * math.sin(n / 3.2)) for n in range(20)], [])
    for _ in range(2):
        boat.take_control(ORIGIN, 60)
    for point, speed_mps in (((0, 20), 2.0), ((5, 20), 1.0), ((0, 0), 1.5)):
        boat.go_to(geo(*point), speed_mps)
        bench.arrive()
        assert math.dist(bench.hull.position, point) < 3
        assert not autopilot.on_leg
    boat.go_to(geo(200, 0), 2.0)
    bench.clock.sleep(seed % 5)
    boat.hold()
    bench.arrive()
    assert bench.hull.position[0] < 60
    boat.go_to(geo(0, 200), 2.0)
    bench.clock.sleep(seed % 7)
    assert boat.state().overridden is None
    bench.pulse_fault("pilot_takeover", 0.4 + seed % 3, Mode.LOITER)
    assert bench.clock.wait_for(lambda: boat.state().overridden, 15)
    boat.take_control(ORIGIN, 60)
    boat.disarm()
    assert (autopilot.armed, autopilot.pilot_overruled) == (False, 0)


@pytest.mark.parametrize("fraction", [0.1, 0.3])
@pytest.mark.parametrize("seed", range(5))
def test_all_of_it_works_on_a_radio_that_loses_delays_and_doubles(seed, fraction):
    exercise(seed, fraction)
