"""What boatctl relies on in an autopilot. Expected values were measured on ArduRover 4.6.2, or read from the source.

Always run against our simulator. With BOATCTL_SITL=tcp:127.0.0.1:5760 it also runs against that SITL, one test at a
time (no -n): see docs/autopilot.md. It changes SITL's parameters and fence, and reboots it.
"""

import cmath
import math
import os

import pytest

from boatctl.config.rig import BoatRig
from boatctl.devices.ardupilot import ArduPilotBoat, read_parameter_file
from boatctl.devices.ardupilot.versions import release_of
from boatctl.devices.ardupilot.wire import Decoder, Encoder, Mode, mavlink, to_e7
from boatctl.errors import DeviceError
from boatctl.examples import example
from boatctl.lake import Frame
from boatctl.simulator.autopilot.parameters import OWNER_SETTINGS
from boatctl.simulator.sitl import SitlBoat, SitlClock
from tests.boat.bench import FRAME, Bench

SITL = os.environ.get("BOATCTL_SITL")
DEPTH_M = 12.3
# What the tests change, as the firmware has it from the factory.
FACTORY = {"FS_GCS_TIMEOUT": 5, "FENCE_RADIUS": 300, "WP_RADIUS": 2, "SYSID_MYGCS": 255}
ARM, SET_MODE = mavlink.MAV_CMD_COMPONENT_ARM_DISARM, mavlink.MAV_CMD_DO_SET_MODE
REPOSITION, CHANGE_SPEED = mavlink.MAV_CMD_DO_REPOSITION, mavlink.MAV_CMD_DO_CHANGE_SPEED


class Echo:
    def __init__(self):
        self._heard = b""

    def receive(self, data):
        self._heard += data

    def transmit(self):
        heard, self._heard = self._heard, b""
        return heard


class Trial:
    """The driver, and beside it a raw line for what the driver would never send. It is also the driver's port."""

    name = "tcp:trial:1"
    latency_s = 0.0

    def __init__(self, autopilot, body, clock):
        self.autopilot, self.body, self.clock = autopilot, body, clock
        self.heard = []
        self.muted = False
        self._decoder, self._encoder = Decoder(), Encoder(254, 190)
        self.boat = ArduPilotBoat(self, clock, BoatRig(connection="unused"))
        self.boat.connect(30)
        self.release = release_of(self.boat.version())

    def write(self, data):
        if not self.muted:
            self.autopilot.receive(data)

    def read(self):
        data = self.autopilot.transmit()
        self.heard += self._decoder.decode(data)
        return data

    def close(self):
        pass

    def reset(self):
        """Disarmed in HOLD with no fence, the recommended parameters, and a frame with the boat at its origin."""
        self.command(SET_MODE, 1, Mode.HOLD)
        self.command(ARM, 0)
        self.command(mavlink.MAV_CMD_DO_FENCE_ENABLE, 0)
        self.send(mavlink.MAVLink_mission_clear_all_message(1, 1, 1))
        self.set(**read_parameter_file(example(self.release.parameter_file)), **OWNER_SETTINGS, **FACTORY)
        self.until(lambda state: state.position_trusted and not state.armed, 90)
        self.frame = Frame(self.boat.state().position)

    def set(self, **values):
        """Takes the names and units of 4.6."""
        wanted = dict(self.release.own(name, value) for name, value in values.items())
        present = self.boat.parameters(list(wanted))
        assert present.keys() == wanted.keys()
        for name in (name for name, value in wanted.items() if present[name] != value):
            self.boat.set_parameter(name, wanted[name])

    def take(self):
        self.boat.take_control(self.frame.origin, 90)

    def geo(self, ahead_m, starboard_m=0.0):
        """From where the boat began, and the way it then pointed."""
        if not hasattr(self, "_bow"):
            self._bow = math.radians(self.body.heading_deg)
        sin, cos = math.sin(self._bow), math.cos(self._bow)
        return self.frame.to_geo((ahead_m * sin + starboard_m * cos, ahead_m * cos - starboard_m * sin))

    def box(self, half_m):
        return [self.geo(a * half_m, b * half_m) for a, b in ((1, 1), (1, -1), (-1, -1), (-1, 1))]

    def off_m(self, target):
        return math.dist(self.body.position, FRAME.to_local(*target))

    def until(self, condition, timeout_s):
        """Returns how long it took."""
        start_s = self.clock.now_s()
        assert self.clock.wait_for(lambda: condition(self.boat.state()), timeout_s, 0.2), self.boat.state()
        return self.clock.now_s() - start_s

    def send(self, message):
        self.autopilot.receive(self._encoder.encode(message))

    def reply(self, message, kind, matches=lambda _: True):
        start = len(self.heard)
        self.send(message)

        def replies():
            return [m for m in self.heard[start:] if m.get_type() == kind and matches(m)]

        assert self.clock.wait_for(replies, 12, 0.1)
        return replies()[0]

    def result(self, message):
        return self.reply(
            message, "COMMAND_ACK", lambda m: (m.command, m.target_system) == (message.command, 254)
        ).result

    def command(self, command, *params):
        return self.result(mavlink.MAVLink_command_long_message(1, 1, command, 0, *(*params, *[0] * 7)[:7]))

    def reposition(self, target, speed_mps=-1):
        point = map(to_e7, target)
        return self.result(
            mavlink.MAVLink_command_int_message(1, 1, 0, REPOSITION, 0, 0, speed_mps, 0, 0, 0, *point, 0)
        )

    def count(self, kind):
        return sum(message.get_type() == kind for message in self.heard)


@pytest.fixture(scope="module")
def sitl():
    boat = SitlBoat(SITL, FRAME, sounder=lambda: DEPTH_M)
    yield boat
    boat.close()


ON_SITL = pytest.param("sitl", marks=pytest.mark.skipif(not SITL, reason="no BOATCTL_SITL"))
on_each_version = pytest.mark.parametrize("trial", ["4.5", "4.6", "4.7", ON_SITL], indirect=True)


@pytest.fixture(params=["4.6", ON_SITL])
def trial(request):
    if request.param == "sitl":
        outside = request.getfixturevalue("sitl")
        outside.poll()
        outside.transmit()
        trial = Trial(outside, outside, SitlClock(outside))
    else:
        bench = Bench(depth_m=DEPTH_M, wired=False, firmware=request.param)
        trial = Trial(bench.autopilot, bench.hull, bench.clock)
    trial.reset()
    yield trial
    trial.muted = False
    for kind in SitlBoat.FAULTS - {"pilot_takeover"}:
        trial.autopilot.set_fault(kind, False)
    if trial.boat.state().armed:  # SITL's hull would coast for minutes.
        trial.command(SET_MODE, 1, Mode.LOITER)
        trial.clock.sleep(8)
    trial.boat.close()


def test_telemetry_is_fresh_and_true(trial):
    trial.clock.sleep(5)
    state = trial.boat.state()
    assert (state.mode, state.armed, state.failsafe, state.overridden) == ("HOLD", False, None, None)
    assert max(state.link_age_s, state.position_age_s, state.water_depth_age_s, state.battery_age_s) < 3
    assert trial.off_m(state.position) < 1.5
    assert state.water_depth_m == pytest.approx(DEPTH_M, abs=0.02)
    assert 12 < state.battery_v < 17


def test_parameters_ignore_case_truncate_and_may_not_exist(trial):
    assert trial.boat.parameters(["frame_class", "NO_SUCH_NAME", "FS_TIMEOUT"]) == {
        "frame_class": 2,
        "FS_TIMEOUT": 1.5,
    }
    trial.boat.set_parameter("WP_RADIUS", 2.7)
    assert trial.boat.parameters(["WP_RADIUS"]) == {"WP_RADIUS": 2.7}
    with pytest.raises(DeviceError, match=r"stored FS_ACTION as 127, not 300"):
        trial.boat.set_parameter("FS_ACTION", 300)


def test_commands_are_refused_as_measured(trial):
    assert trial.command(SET_MODE, 1, 99) == 4
    assert trial.command(SET_MODE, 1, Mode.AUTO) == 4
    assert trial.command(SET_MODE, 0, Mode.MANUAL) == 2
    assert trial.command(mavlink.MAV_CMD_DO_WINCH, 1, 1, 1) == 3
    assert trial.command(mavlink.MAV_CMD_DO_PAUSE_CONTINUE) == 3
    assert trial.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, 33, 20_000) == 2
    assert trial.command(mavlink.MAV_CMD_REQUEST_MESSAGE, 54321) == 4
    assert trial.command(mavlink.MAV_CMD_DO_SET_SERVO, 3, 1600) == 4
    assert trial.reposition(trial.geo(20)) == 2
    assert trial.command(SET_MODE, 1, Mode.RTL) == 0
    assert trial.command(ARM, 1) == 4
    trial.clock.sleep(2)
    assert "Arm: Mode not armable" in [m.text for m in trial.heard if m.get_type() == "STATUSTEXT"]


def test_legs_take_as_long_and_swing_as_wide_as_measured(trial):
    trial.take()
    trial.boat.go_to(trial.geo(57.5), 2.0)
    assert 30 <= trial.until(lambda state: state.arrived, 60) <= 35
    assert trial.off_m(trial.geo(57.5)) < 1.0
    trial.clock.sleep(3)

    (x0, y0), (x1, y1) = FRAME.to_local(*trial.geo(57.5)), FRAME.to_local(*trial.geo(7.5))
    swings_m = []

    def arrived(state):
        x, y = trial.body.position
        swings_m.append(abs((x - x0) * (y1 - y0) - (y - y0) * (x1 - x0)) / 50)
        return state.arrived

    start_s = trial.clock.now_s()
    trial.boat.go_to(trial.geo(7.5), 2.0)
    trial.until(arrived, 60)
    assert 28 <= trial.clock.now_s() - start_s <= 37  # 33 to 36 s when the firmware is left to begin the turn.
    assert 2 < max(swings_m) < 5
    assert trial.off_m(trial.geo(7.5)) < 2.5
    assert trial.count("MISSION_ITEM_REACHED") == 2
    trial.clock.sleep(30)
    assert trial.off_m(trial.geo(7.5)) < 3.5
    assert trial.boat.state().arrived


@pytest.mark.parametrize(("by_the_driver", "least_m", "most_m"), [(False, 3.5, 12), (True, 0, 2.5)])
def test_a_target_dead_astern_is_run_away_from_unless_the_turn_is_begun(trial, by_the_driver, least_m, most_m):
    trial.take()
    trial.boat.go_to(trial.geo(15), 1.5)
    trial.until(lambda state: state.arrived, 30)
    trial.clock.sleep(10)
    start = complex(*trial.body.position)
    bow = cmath.rect(1, math.radians(90 - trial.body.heading_deg))
    track = []
    trial.clock.every(0.2, lambda: track.append((complex(*trial.body.position) - start) / bow))
    target = FRAME.to_geo(((start - 30 * bow).real, (start - 30 * bow).imag))
    if by_the_driver:
        trial.boat.go_to(target, 1.5)
    else:
        trial.reposition(target)
    trial.clock.sleep(45)
    assert least_m <= max(point.real for point in track) < most_m
    assert max(abs(point.imag) for point in track) < 6
    assert trial.off_m(target) < 3


def test_speed_is_taken_only_during_a_leg_and_then_lasts(trial):
    trial.take()
    assert trial.command(CHANGE_SPEED, 1, 1.0) == 4
    assert trial.reposition(trial.geo(30), speed_mps=1.0) == 4
    for ahead_m in (20, 40):
        trial.boat.go_to(trial.geo(ahead_m), 0.8)
        trial.clock.sleep(14)
        assert trial.boat.state().speed_mps == pytest.approx(0.8, abs=0.1)
        trial.until(lambda state: state.arrived, 30)


def test_hold_stops_on_the_track_and_stays_in_guided(trial):
    trial.take()
    trial.boat.go_to(trial.geo(100), 2.0)
    trial.clock.sleep(15)
    here = trial.boat.state().position
    trial.boat.hold()
    trial.until(lambda state: state.arrived, 30)
    trial.clock.sleep(10)
    state = trial.boat.state()
    assert (state.mode, state.overridden) == ("GUIDED", None)
    assert trial.off_m(here) < 9
    assert state.speed_mps < 0.3


def test_a_target_given_while_disarmed_is_kept_unless_we_take_control(trial):
    for by_the_driver in (True, False):
        trial.command(SET_MODE, 1, Mode.GUIDED)
        assert trial.reposition(trial.geo(80)) == 0
        trial.clock.sleep(2)
        if by_the_driver:
            trial.take()
        else:
            assert trial.command(ARM, 1) == 0
        trial.clock.sleep(15)
        assert (trial.off_m(trial.geo(80)) > 70) == by_the_driver
        if by_the_driver:
            trial.boat.disarm()
            assert trial.boat.state().overridden is None


def test_taking_a_boat_that_is_under_way_stops_it(trial):
    trial.take()
    trial.boat.go_to(trial.geo(200), 2.0)
    trial.clock.sleep(10)
    trial.take()
    trial.clock.sleep(20)
    state = trial.boat.state()
    assert (state.mode, state.armed, state.arrived, state.overridden) == ("GUIDED", True, True, None)
    assert trial.off_m(trial.geo(0)) < 35
    assert state.speed_mps < 0.4


@pytest.mark.parametrize("under_way", [True, False])
def test_leaving_guided_and_coming_back_drops_the_target(trial, under_way):
    trial.take()
    trial.boat.go_to(trial.geo(60 if under_way else 10), 1.5)
    trial.clock.sleep(20)
    trial.command(SET_MODE, 1, Mode.LOITER)
    trial.command(SET_MODE, 1, Mode.GUIDED)
    trial.clock.sleep(20)
    assert "LOITER" in trial.boat.state().overridden
    assert trial.off_m(trial.geo(60)) > 20


def test_the_link_loss_failsafe_holds_and_the_mode_stays(trial):
    trial.set(FS_GCS_ENABLE=1, FS_ACTION=2)
    trial.take()
    trial.muted = True
    assert 5 < trial.until(lambda state: state.mode == "HOLD", 15) < 8.5
    assert "radio failsafe" in trial.boat.state().overridden
    trial.muted = False
    trial.until(lambda state: state.failsafe is None, 5)
    assert trial.boat.state().mode == "HOLD"
    trial.take()
    assert trial.boat.state().overridden is None


@on_each_version
def test_each_version_has_its_own_names(trial):
    names = ["SYSID_MYGCS", "RNGFND1_MAX_CM", "MAV_GCS_SYSID", "MAV_GCS_SYSID_HI", "RNGFND1_MAX"]
    version = trial.boat.version()
    assert version.major == 4
    assert trial.boat.parameters(names) == (
        {"MAV_GCS_SYSID": 255, "MAV_GCS_SYSID_HI": 0, "RNGFND1_MAX": 100}
        if version.minor == 7
        else {"SYSID_MYGCS": 255, "RNGFND1_MAX_CM": 10000}
    )


@on_each_version
def test_with_the_recommended_parameters_a_lost_laptop_or_transmitter_leaves_the_motors_on(trial):
    trial.take()
    trial.boat.go_to(trial.geo(15), 1.5)
    trial.muted = True
    trial.clock.sleep(25)
    trial.muted = False
    state = trial.boat.state()
    assert (state.mode, state.arrived, state.overridden, state.transmitter_heard) == ("GUIDED", True, None, True)
    trial.autopilot.set_fault("transmitter_loss", True)
    trial.until(lambda state: state.failsafe and not state.transmitter_heard, 10)
    trial.clock.sleep(2)
    assert trial.boat.state().mode == ("LOITER" if trial.release.name == "4.7" else "GUIDED")
    trial.take()  # out of the transmitter's range, the boat can still be brought home
    trial.boat.go_to(trial.geo(30), 1.5)
    trial.until(lambda state: state.arrived, 30)


def test_the_reasons_not_to_arm_can_be_had_without_arming(trial):
    assert trial.boat.arming_objections(60) == []
    trial.autopilot.set_fault("transmitter_loss", True)
    trial.clock.sleep(6)
    assert any("RC" in text or "Radio" in text for text in trial.boat.arming_objections(1))
    assert not trial.boat.state().armed


@on_each_version
@pytest.mark.parametrize(("system", "obeyed"), [(255, True), (254, False)])
def test_a_joystick_works_only_from_the_watched_system_which_boatctl_may_share(trial, system, obeyed):
    trial.take()
    pilot = Encoder(system, 190)
    manual = mavlink.MAVLink_command_long_message(1, 1, SET_MODE, 0, 1, Mode.MANUAL, 0, 0, 0, 0, 0)
    trial.autopilot.receive(pilot.encode(manual))
    trial.heard.clear()
    for _ in range(50):
        trial.autopilot.receive(pilot.encode(mavlink.MAVLink_manual_control_message(1, 0, 0, 400, 0, 0)))
        trial.clock.sleep(0.2)
    state = trial.boat.state()
    assert (state.mode, "MANUAL" in state.overridden, state.speed_mps > 0.8) == ("MANUAL", True, obeyed)
    assert trial.count("VFR_HUD") >= 8
    trial.clock.sleep(4)


def test_a_boat_slows_in_mid_leg_and_backs_out_along_its_track(trial):
    trial.take()
    trial.boat.go_to(trial.geo(100), 1.5)
    trial.clock.sleep(15)
    trial.boat.set_speed(0.5)
    assert trial.until(lambda state: state.speed_mps < 0.65, 10) < 4
    trial.clock.sleep(4)
    start = complex(*trial.body.position)
    bow = cmath.rect(1, math.radians(90 - trial.body.heading_deg))
    track = []
    trial.clock.every(0.2, lambda: track.append((complex(*trial.body.position) - start) / bow))
    trial.boat.back_to(FRAME.to_geo(((start - 12 * bow).real, (start - 12 * bow).imag)), 0.5)
    trial.until(lambda state: state.arrived, 50)
    assert max(point.real for point in track) < 1.5
    assert max(abs(point.imag) for point in track) < 1.5
    assert track[-1].real < -10
    assert (cmath.rect(1, math.radians(90 - trial.body.heading_deg)) / bow).real > 0.8
    trial.boat.go_to(trial.geo(40), 1.5)
    trial.until(lambda state: state.arrived, 40)
    assert (cmath.rect(1, math.radians(90 - trial.body.heading_deg)) / bow).real > 0.8


def test_reverse_gear_that_a_dead_controller_left_ends_with_the_mode(trial):
    trial.take()
    bow = cmath.rect(1, math.radians(90 - trial.body.heading_deg))
    astern = complex(*trial.body.position) - 8 * bow
    trial.boat.back_to(FRAME.to_geo((astern.real, astern.imag)), 0.5)
    trial.boat._guidance._astern = False  # as a new process knows nothing of it
    trial.take()
    ahead = astern + 30 * bow
    trial.boat.go_to(FRAME.to_geo((ahead.real, ahead.imag)), 1.5)
    trial.until(lambda state: state.arrived, 40)
    assert (cmath.rect(1, math.radians(90 - trial.body.heading_deg)) / bow).real > 0.8


def test_without_gps_the_position_is_distrusted_long_before_the_failsafe(trial):
    trial.take()
    trial.autopilot.set_fault("gps_loss", True)
    assert trial.until(lambda state: not state.position_trusted, 10) < 3
    assert trial.until(lambda state: state.mode == "HOLD", 20) > 4
    trial.clock.sleep(2)
    state = trial.boat.state()
    assert "EKF failsafe" in state.overridden
    assert state.position_age_s < 2
    trial.autopilot.set_fault("gps_loss", False)
    trial.until(lambda state: state.position_trusted and state.failsafe is None, 40)
    assert trial.boat.state().mode == "HOLD"


@on_each_version
def test_a_silent_sounder_grows_old_and_one_out_of_range_gives_no_depth(trial):
    trial.set(RNGFND1_MAX_CM=700)
    trial.until(lambda state: state.water_depth_m is None, 5)
    trial.autopilot.set_fault("sounder_silent", True)
    trial.until(lambda state: state.water_depth_age_s > 5, 10)


@on_each_version
def test_the_largest_fence_reads_back_and_leaves_the_circle_off_after_4_5(trial):
    trial.boat.set_parameter("FENCE_TYPE", 6)
    trial.boat.set_parameter("FENCE_RADIUS", 30)
    trial.take()
    ring = [trial.geo(200 * math.cos(n * math.tau / 78), 200 * math.sin(n * math.tau / 78)) for n in range(78)]
    trial.boat.set_fence(ring, [[trial.geo(*corner) for corner in ((-50, 0), (-60, 10), (-70, 0), (-60, -10))]])
    trial.boat.go_to(trial.geo(60), 2.0)
    trial.clock.sleep(50)
    whole_fence = trial.release.name == "4.5"
    assert trial.boat.state().arrived != whole_fence
    assert trial.count("FENCE_STATUS") > 5
    assert trial.boat.parameters(["FENCE_ENABLE"]) == {"FENCE_ENABLE": whole_fence}


@pytest.mark.parametrize(("count", "command", "size", "result"), [(85, 5001, 85, 4), (2, 5001, 2, 1), (3, 16, 3, 3)])
def test_a_bad_fence_is_refused_and_the_old_one_stays(trial, count, command, size, result):
    trial.boat.set_fence(trial.box(100), [])
    start = len(trial.heard)
    trial.send(mavlink.MAVLink_mission_count_message(1, 1, count, 1))
    for index, corner in enumerate(trial.box(50)[: count % 85]):
        trial.clock.sleep(1)
        fields = (index, 0, command, 0, 0, size, 0, 0, 0, *map(to_e7, corner), 0, 1)
        trial.send(mavlink.MAVLink_mission_item_int_message(1, 1, *fields))
    trial.clock.sleep(2)
    assert next(m.type for m in trial.heard[start:] if m.get_type() == "MISSION_ACK") == result
    assert trial.reply(mavlink.MAVLink_mission_request_list_message(1, 1, 1), "MISSION_COUNT").count == 4


def test_the_boat_stops_short_of_the_fence_and_never_arrives(trial):
    trial.take()
    trial.boat.set_fence(trial.box(30), [])
    trial.boat.go_to(trial.geo(60), 1.5)
    trial.clock.sleep(35)
    state = trial.boat.state()
    assert (state.fence_blocking, state.fence_breached, state.arrived, state.mode) == (True, False, False, "GUIDED")
    assert trial.off_m(trial.geo(28)) < 2


def test_a_breach_holds_the_boat_and_bars_arming(trial):
    trial.set(AVOID_ENABLE=0, FENCE_ACTION=2)
    trial.take()
    trial.boat.set_fence(trial.box(20), [])
    before = trial.autopilot.fence_breaches
    trial.boat.go_to(trial.geo(60), 1.0)
    trial.until(lambda state: state.overridden, 40)
    trial.clock.sleep(4)
    state = trial.boat.state()
    assert (state.mode, state.fence_breached, state.failsafe) == ("HOLD", True, None)
    assert "outside the fence" in state.overridden
    assert trial.autopilot.fence_breaches == before + 1
    trial.command(ARM, 0)
    trial.clock.sleep(2)
    with pytest.raises(DeviceError, match="breaching Polygon fence"):
        trial.boat.take_control(trial.geo(0), 10)


def test_rtl_goes_straight_to_the_pinned_home(trial):
    trial.boat.take_control(trial.geo(30, 10), 90)
    trial.command(mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH)
    trial.clock.sleep(40)
    assert trial.off_m(trial.geo(30, 10)) < 3.5
    assert "Autopilot: Reached destination" in [notice.text for notice in trial.boat.notices()]
    assert trial.count("MISSION_ITEM_REACHED") == 0


def test_a_pulsed_servo_returns_to_trim_and_a_set_one_does_not(trial):
    for _ in range(10):
        trial.boat.pulse_servo(9, 1700, 2.0)
        trial.clock.sleep(1.0)
        assert trial.autopilot.servo_us(9) == 1700
    trial.clock.sleep(2.0)
    assert trial.autopilot.servo_us(9) == 1500
    trial.boat.pulse_servo(9, 1700, 1.0)
    trial.boat.set_servo(9, 1300)
    trial.clock.sleep(5)
    assert trial.autopilot.servo_us(9) == 1300
    with pytest.raises(DeviceError, match="SERVO3_FUNCTION"):
        trial.boat.set_servo(3, 1500)


def test_the_tunnel_carries_bytes_both_ways_and_leaves_the_boat_armed(trial):
    trial.autopilot.attach_uart(5, Echo())
    trial.take()
    port, sent, received = trial.boat.tunnel(5, 9600), b"", b""
    port.read()
    trial.clock.sleep(2)
    for size in (1, 70, 71, 200):
        sent += (data := bytes(range(size)))
        port.write(data)
        for _ in range(30):
            trial.clock.sleep(0.1)
            received += port.read()
    assert received == sent
    assert trial.boat.state().armed


def test_a_reboot_keeps_the_fence_and_forgets_the_rest(trial):
    trial.boat.set_fence(trial.box(5000), [])
    trial.take()
    trial.boat.set_servo(9, 1300)
    assert trial.command(mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1) == 4
    trial.command(ARM, 0)
    trial.clock.sleep(2)
    assert trial.command(mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1) == 0
    trial.until(lambda state: state.mode == "MANUAL" and not state.position_trusted, 30)
    trial.clock.sleep(3)
    assert trial.autopilot.servo_us(9) == 0
    assert trial.reply(mavlink.MAVLink_mission_request_list_message(1, 1, 1), "MISSION_COUNT").count == 4
    trial.heard.clear()
    trial.clock.sleep(5)
    assert trial.count("FENCE_STATUS") == 0
    trial.take()
    trial.clock.sleep(20)
    trial.heard.clear()
    trial.clock.sleep(10)
    assert 18 <= trial.count("GLOBAL_POSITION_INT") <= 22
    assert trial.count("FENCE_STATUS") > 0
    assert trial.boat.state().position_age_s < 2
