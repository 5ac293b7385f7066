"""The hull, and those habits of the simulated autopilot that the contract suite cannot provoke in SITL."""

import math

import pytest

from boatctl.config.rig import BatteryRig
from boatctl.config.scenario import Scenario
from boatctl.devices.ardupilot import read_parameter_file
from boatctl.devices.ardupilot.wire import Mode, mavlink
from boatctl.errors import DeviceError, InputError
from boatctl.examples import example
from boatctl.simulator.hull import Hull
from boatctl.simulator.sitl import SitlVehicle
from tests.boat.bench import Bench, geo, losing
from tests.boat.test_contract import Echo


def test_the_hull_keeps_its_limits_and_drains_by_the_power_law():
    hull = Hull((0, 0), 0, BatteryRig(capacity_wh=100, idle_w=10, propulsion_w_at_1_mps=20))
    hull.demand = (2.0, 180.0)
    for _ in range(5):
        hull.step(0.2)
    assert hull.speed_mps == pytest.approx(1.0)
    assert 0 < abs((hull.heading_deg + 180) % 360 - 180) < 55
    for _ in range(3595):
        hull.step(0.2)
    assert hull.used_wh == pytest.approx((10 + 20 * 2**3.33) * 0.2, rel=0.01)
    assert hull.charge_fraction == pytest.approx(1 - hull.used_wh / 100)
    hull.charge_fraction, (_, north_m) = 0.0, hull.position
    for _ in range(300):
        hull.step(0.2)
    assert not hull.under_power
    assert north_m - hull.position[1] == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize("speed_mps", [0.1, 0.5, 1.5, 4, 8])
def test_a_leg_reaches_its_speed_and_does_not_overshoot(speed_mps):
    bench, length_m = Bench().start(), 30 * speed_mps + 3
    bench.hull.current_mps = (0.02, 0.02)
    bench.boat.go_to(geo(0, length_m), speed_mps)
    bench.clock.sleep(15)
    assert bench.boat.state().speed_mps == pytest.approx(speed_mps, rel=0.1)
    bench.arrive()
    bench.clock.sleep(3)
    assert max(north_m for _, north_m in bench.track) == pytest.approx(length_m, abs=0.3)


@pytest.mark.parametrize("current_mps", [(0.1, 0), (0, -0.3), (0.7, 0.7)])
def test_reports_9_and_10_a_boat_keeps_station_on_the_downstream_rim_and_drifts_in_hold(current_mps):
    bench = Bench(parameters={"LOIT_RADIUS": 2}).start()
    bench.hull.current_mps = current_mps
    bench.boat.go_to(geo(0, 20), 1.5)
    bench.arrive()
    bench.clock.sleep(60)
    assert 1.2 < math.dist(bench.hull.position, (0, 20)) < 2.6
    bench.operator_commands(mavlink.MAV_CMD_DO_SET_MODE, 1, Mode.HOLD)
    start = bench.hull.position
    bench.clock.sleep(60)
    assert math.dist(bench.hull.position, start) == pytest.approx(55 * math.hypot(*current_mps), rel=0.1)


def test_a_boat_that_stops_head_to_a_current_seems_at_rest_and_is_then_carried_off():
    """SITL in 0.3 m/s: under 0.1 m/s on arrival, and 0.14 to 0.25 m/s before it reaches the rim."""
    bench = Bench(parameters={"LOIT_RADIUS": 2}).start()
    bench.hull.current_mps = (0, -0.3)
    bench.boat.go_to(geo(0, 20), 1.5)
    bench.arrive()
    bench.clock.sleep(1)
    assert abs(bench.hull.velocity_mps) < 0.1
    bench.clock.sleep(9)
    assert 0.14 < abs(bench.hull.velocity_mps) < 0.25


def test_report_10_a_rover_frame_keeps_no_station():
    bench = Bench(parameters={"FRAME_CLASS": 1}).start()
    bench.hull.current_mps = (0.3, 0)
    bench.clock.sleep(60)
    assert bench.hull.position[0] > 15
    assert bench.boat.state().water_depth_m is None


def test_without_gps_the_reported_position_wanders_off():
    bench = Bench().start()
    bench.autopilot.set_fault("gps_loss", True)
    bench.clock.sleep(40)
    lat, lon = bench.boat.state().position
    true_lat, true_lon = geo(*bench.hull.position)
    assert math.hypot((lat - true_lat) * 111_080, (lon - true_lon) * 82_480) == pytest.approx(47, abs=3)


def test_the_default_circle_stops_the_boat_at_298_m():
    bench = Bench(parameters={"FENCE_TYPE": 6, "FENCE_ENABLE": 1}).start()
    bench.boat.go_to(geo(0, 400), 4.0)
    bench.clock.sleep(90)
    assert bench.hull.position[1] == pytest.approx(298, abs=0.6)


def test_a_second_pulse_takes_the_only_timer():
    bench = Bench().start()
    bench.boat.pulse_servo(9, 1700, 1.0)
    bench.boat.pulse_servo(10, 1300, 1.0)
    bench.clock.sleep(5)
    assert (bench.autopilot.servo_us(9), bench.autopilot.servo_us(10)) == (1700, 1500)
    bench.boat.pulse_servo(1, 1300, 1.0)
    bench.clock.sleep(1)
    assert "refuses to pulse" in bench.notices()
    with pytest.raises(DeviceError, match="up to 32 s"):
        bench.boat.pulse_servo(9, 1700, 35)


def test_a_serial_timeout_disarms():
    bench = Bench().start()
    bench.operator_sends(mavlink.MAVLink_serial_control_message(105, 2, 150, 9600, 0, bytes(70)))
    assert not bench.autopilot.armed


def exchange(bench, port, data):
    port.write(data)
    received = b""
    for _ in range(15):
        bench.clock.sleep(0.1)
        received += port.read()
    return received


def test_the_tunnel_survives_a_lost_opening_doubled_replies_and_a_reboot():
    bench = Bench().start()
    bench.autopilot.attach_uart(5, Echo())
    port = bench.boat.tunnel(5, 9600)
    bench.up.rule = losing()
    assert exchange(bench, port, b"lost") == b""
    bench.up.rule, bench.down.rule = None, lambda _: [0, 0.3]
    for number in range(10):
        assert exchange(bench, port, b"%d" % number * 100) == b"%d" % number * 100
    assert sum(bool(m.baudrate) for m in bench.up.seen("SERIAL_CONTROL")) == 2
    bench.autopilot.set_fault("autopilot_reboot", True)
    assert b"again" in [exchange(bench, port, b"again") for _ in range(10)]
    assert {m.timeout for m in bench.up.seen("SERIAL_CONTROL")} == {0}
    bench.down.rule = losing()
    bench.clock.sleep(12)
    with pytest.raises(DeviceError, match="SERIAL5 is out of reach"):
        port.read()


def test_a_ground_station_can_list_the_parameters_and_get_the_version():
    bench = Bench()
    bench.operator_sends(mavlink.MAVLink_param_request_list_message(1, 0))
    bench.operator_commands(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
    bench.clock.sleep(1)
    values = bench.down.seen("PARAM_VALUE")
    assert [m.param_index for m in values] == list(range(values[0].param_count))
    assert bench.down.seen("AUTOPILOT_VERSION")[0].flight_sw_version == 67502847


def test_an_unknown_parameter_is_refused_with_the_near_miss():
    with pytest.raises(InputError, match=r"no parameter FS_ACTON\. Did you mean FS_ACTION"):
        Bench(parameters={"FS_ACTON": 1})


@pytest.mark.parametrize(("name", "actions"), [("ardurover.param", {0}), ("ardurover-4.7.param", {0, 6})])
def test_the_parameter_files_never_cut_the_motors_and_leave_sensors_and_receiver_alone(name, actions):
    values = read_parameter_file(example(f"hardware/{name}"))
    assert (values["FRAME_CLASS"], values["FS_GCS_ENABLE"], values["FS_EKF_ACTION"]) == (2, 0, 1)
    assert {values[name] for name in ("FS_ACTION", "FENCE_ACTION", "BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT")} <= actions
    assert not [name for name in values if name.startswith(("RNGFND", "SERIAL", "SERVO", "RC", "FS_THR", "WP_"))]


def test_parameter_files_are_read_as_ground_stations_write_them(tmp_path):
    path = tmp_path / "boat.param"
    path.write_text("#NOTE: saved\r\nWP_SPEED,1.5\r\n\r\nfs_action   2.000000 # hold\r\n", encoding="utf-8-sig")
    assert read_parameter_file(path) == {"WP_SPEED": 1.5, "FS_ACTION": 2}
    for line in ("WP_SPEED", "WP_SPEED,1,5", "WP_SPEED nan", "1 2"):
        path.write_text(f"FS_ACTION 2\n{line}\n", encoding="utf-8")
        with pytest.raises(InputError, match="line 2"):
            read_parameter_file(path)


def test_faults_that_sitl_cannot_have_are_refused_before_it_is_dialled():
    scenario = Scenario(faults=[{"kind": "low_battery", "at_s": 1}, {"kind": "gps_loss", "at_s": 1}])
    with pytest.raises(InputError, match=r"cannot be injected: low_battery\.$"):
        SitlVehicle("tcp:127.0.0.1:1", None, None, scenario, lambda: 1.0)
