from dataclasses import replace

import pytest

from boatctl.runner.preflight import Need
from sim.benchmarks import failsafes
from sim.benchmarks.campaign.cases import pond_run, with_limit


class Dock(failsafes.Dock):
    def remarks(self, need=None):
        """All that did not pass, but for the pond's island, which is always in the way home."""
        self.preflight.connect()
        checks = [check for check in self.preflight.checks(need) if check.verdict != "pass"]
        assert all(check.remedy for check in checks)
        return {check.name: check.verdict for check in checks if check.name != "Return"}


def test_the_recommended_parameters_pass_and_nothing_is_changed():
    dock = Dock(pond_run())
    autopilot = dock.world.vehicle.autopilot
    before = dict(autopilot.parameters)
    assert dock.remarks(Need(100, 600)) == {}
    assert (dict(autopilot.parameters), autopilot.armed, autopilot.mode) == (before, False, "MANUAL")


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        pytest.param({"FRAME_CLASS": 1}, {"Frame": "fail", "Sounder": "warn"}, id="report 10, a rover"),
        pytest.param({"FS_ACTION": 1}, {"Failsafes": "fail"}, id="RTL without the transmitter"),
        pytest.param({"FS_ACTION": 2}, {"Failsafes": "warn"}, id="HOLD without the transmitter"),
        pytest.param({"FS_ACTION": 5}, {"Failsafes": "fail"}, id="disarming without the transmitter"),
        pytest.param({"BATT_FS_LOW_ACT": 2}, {"Failsafes": "warn"}, id="HOLD on a low battery"),
        pytest.param({"BATT_FS_CRT_ACT": 5}, {"Failsafes": "fail"}, id="disarming on a low battery"),
        pytest.param({"FS_EKF_ACTION": 0}, {"Failsafes": "fail"}, id="driving on without GPS"),
        pytest.param({"FS_CRASH_CHECK": 1}, {"Failsafes": "warn"}, id="the crash check"),
        pytest.param({"FENCE_ACTION": 5}, {"Fence": "warn"}, id="disarming on a breach"),
        pytest.param({"FENCE_ACTION": 2}, {"Fence": "warn"}, id="HOLD on a breach"),
        pytest.param({"AVOID_ENABLE": 0}, {"Fence": "warn"}, id="a fence that stops nothing"),
        pytest.param({"FS_ACTION": 3}, {"Failsafes": "fail"}, id="report 12, SmartRTL"),
        pytest.param({"BATT_FS_LOW_ACT": 1}, {"Failsafes": "fail"}, id="RTL on a low battery"),
        pytest.param(
            {"FS_GCS_ENABLE": 1, "FS_GCS_TIMEOUT": 120, "FS_ACTION": 2, "FS_THR_ENABLE": 0},
            {"Link failsafe": "warn"},
            id="HOLD without the laptop",
        ),
        pytest.param({"SYSID_MYGCS": 200}, {"Takeover": "warn"}, id="a joystick on 255 would be ignored"),
        pytest.param({"FENCE_ACTION": 1}, {"Fence": "warn"}, id="RTL on a breach"),
        pytest.param({"FENCE_TYPE": 2}, {"Fence": "warn"}, id="no polygons"),
        pytest.param({"FENCE_ENABLE": 1, "FENCE_TYPE": 6, "FENCE_RADIUS": 60}, {"Fence": "fail"}, id="the circle"),
        pytest.param({"RNGFND1_MAX_CM": 400}, {"Sounder": "warn"}, id="short range"),
        pytest.param({"LOIT_RADIUS": 0.5}, {"Resolution": "warn"}, id="device report 17, tight loiter"),
    ],
)
def test_a_bad_parameter_is_found_and_its_cure_works(parameters, expected):
    dock = Dock(pond_run(parameters=parameters))
    assert dock.remarks() == expected
    cures = {name: value for check in dock.preflight.checks(None) for name, value in check.parameters.items()}
    dock.preflight.set_parameters(cures)
    assert dock.remarks() == {}


@pytest.mark.parametrize(
    ("radius_m", "expected"),
    [(5, {"Margin": "warn"}), (6.5, {"Margin": "fail"}), (13, {"Margin": "fail", "Resolution": "fail"})],
)
def test_reports_10_and_11_resolution_and_margin_must_exceed_the_loiter_circle(radius_m, expected):
    assert Dock(pond_run(parameters={"LOIT_RADIUS": radius_m})).remarks() == expected


def test_report_12_a_straight_return_over_land_is_warned_of():
    dock = Dock(pond_run())
    dock.preflight.connect()
    assert {check.name: check.verdict for check in dock.preflight.checks(None)}["Return"] == "warn"


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("link_loss", {"Autopilot": "fail"}),
        ("gps_loss", {"Position": "fail"}),
        ("low_battery", {"Battery": "fail"}),
        ("sounder_silent", {"Sounder": "warn", "Arming": "fail"}),
        ("winch_reboot", {"Winch": "fail"}),
        ("winch_silent", {"Winch link": "fail"}),
        ("sonde_silent", {"Sonde link": "fail"}),
        ("sonde_zeros", {"Sonde": "fail"}),
        pytest.param("second_station", {}, id="a pilot's station shares our id"),
    ],
)
def test_a_fault_at_the_dock_is_found(kind, expected):
    dock = Dock(pond_run({"kind": kind, "at_s": 0}))
    dock.world.advance(0.2)
    assert dock.remarks() == expected


@pytest.mark.parametrize("start", [(40.0, 20.0), (0.0, -58.0)])
def test_a_boat_that_is_not_at_the_launch_or_is_inland_fails(start):
    assert Dock(pond_run(), start=start).remarks() == {"Position": "fail"}


def test_a_run_resumed_in_mid_lake_can_come_home_on_a_low_battery_with_a_dead_sonde():
    dock = Dock(pond_run({"kind": "low_battery", "at_s": 0}, {"kind": "sonde_zeros", "at_s": 0}), start=(40.0, 20.0))
    dock.preflight.connect()
    verdicts = {check.name: check.verdict for check in dock.preflight.checks(None, resuming=True)}
    assert (verdicts["Battery"], verdicts["Sonde"], "fail" in verdicts.values()) == ("warn", "warn", False)


def test_a_sonde_left_hanging_fails():
    dock = Dock(pond_run(), start=(0.0, -30.0))
    dock.world.instruments.line_out_m = 1.5
    assert dock.remarks() == {"Winch": "fail", "Sonde": "fail"}


def test_a_survey_beyond_the_battery_the_day_or_the_line_is_warned_of():
    run = pond_run()
    rig = run.rig.model_copy(update={"winch": run.rig.winch.model_copy(update={"line_length_m": 4.0})})
    dock = Dock(replace(run, site=with_limit(run.site, 1.0), rig=rig))
    assert dock.remarks(Need(energy_wh=1800, fits_day=False)) == {"Battery": "warn", "Time": "warn", "Line": "warn"}
