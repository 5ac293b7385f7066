"""Rule 9, and the boats that people own: three firmware versions, from the factory or as a BlueBoat."""

from dataclasses import replace

import pytest
import shapely

from boatctl.devices.ardupilot import read_parameter_file
from boatctl.devices.boat import Version
from boatctl.devices.wiring import checked_rig
from boatctl.examples import example
from boatctl.journal.state import RunState
from boatctl.lake import Lake, Site
from boatctl.runner.preflight_parameters import Settings, check_parameters
from boatctl.simulator.autopilot import parameters
from sim.benchmarks.campaign.cases import pond, pond_run
from sim.benchmarks.failsafes import CURRENT, Dock, fixed, left_alone

RELEASE_1 = {"FS_GCS_ENABLE": 1, "FS_GCS_TIMEOUT": 120, "FS_ACTION": 2}


def remarks(dock):
    dock.preflight.connect()
    return {c.name: c for c in dock.preflight.checks(None) if c.verdict != "pass" and c.name != "Return"}


def test_a_fixed_blueboat_rides_out_four_minutes_without_its_radio(tmp_path):
    outage = {"kind": "link_loss", "during": "transit", "at_s": 40, "for_s": 250}
    status, _, world = left_alone(fixed(pond_run(outage, defaults="blueboat", current=CURRENT)), tmp_path)
    assert (status, world.scorecard.aground_s, world.vehicle.hull.twin) == ("complete", 0, True)
    alarms = [event.message for event in RunState.load(tmp_path).events if getattr(event, "level", "") == "alarm"]
    assert alarms == ["The link to the boat is down. The boat finishes its leg and keeps station. Waiting for it."]


def test_a_stopped_boat_keeps_station_and_one_that_will_not_says_so(tmp_path):
    status, strayed_m, _ = left_alone(pond_run(current=CURRENT), tmp_path / "kept", stop_at_cast=True)
    assert (status, strayed_m < 3) == ("stopped", True)
    _, strayed_m, _ = left_alone(pond_run(current=CURRENT, parameters=RELEASE_1), tmp_path / "not", stop_at_cast=True)
    assert strayed_m > 20
    assert "After 120 s without boatctl, its link failsafe will cut" in RunState.load(tmp_path / "not").end.reason


@pytest.mark.parametrize("firmware", ["4.5", "4.6", "4.7"])
@pytest.mark.parametrize("defaults", ["factory", "blueboat"])
def test_fix_leaves_no_failsafe_that_drives_or_drifts_and_touches_no_sensor_or_receiver(firmware, defaults):
    dock = Dock(pond_run(firmware=firmware, defaults=defaults, parameters={"BATT_FS_LOW_ACT": 1, "BATT_FS_CRT_ACT": 5}))
    cures, stored = dock.fix(), dock.world.vehicle.autopilot.parameters
    assert all(name.startswith(("FS_", "BATT_FS_", "FENCE_ACTION", "FRAME_CLASS")) for name in cures)
    assert "FS_THR_ENABLE" not in cures
    keeping = 6 if firmware == "4.7" else 0
    assert [stored[name] for name in ("FS_ACTION", "FENCE_ACTION", "FS_EKF_ACTION")] == [keeping, keeping, 1]
    assert (stored["BATT_FS_LOW_ACT"], stored["BATT_FS_CRT_ACT"], stored["FS_GCS_ENABLE"] * keeping) == (0, 0, 0)
    assert set(remarks(dock)) <= {"Battery"}  # the factory's BATT_CAPACITY is the owner's to set


@pytest.mark.parametrize("name", ["ardurover.param", "ardurover-4.7.param"])
def test_our_parameter_files_leave_the_boats_sounder_receiver_and_battery_monitor_alone(name):
    names = read_parameter_file(example(f"hardware/{name}"))
    assert "FS_ACTION" in names
    assert not [name for name in names if name.startswith(("RNGFND", "SERIAL", "FS_THR", "RC", "BATT_MONITOR"))]


def test_4_7_is_checked_and_cured_under_its_own_names():
    dock = Dock(pond_run(firmware="4.7", parameters={"MAV_GCS_SYSID": 200, "RNGFND1_MAX": 4}))
    assert dock.fix() == {"MAV_GCS_SYSID_HI": 255, "RNGFND1_MAX": 8}
    assert remarks(dock) == {}


def test_a_parameter_that_does_not_answer_is_unknown_and_hides_no_other_fault():
    dock = Dock(pond_run(parameters={"BATT_FS_LOW_ACT": 1}))
    dock.preflight.connect()
    silent = ("SYSID_MYGCS", "FS_GCS_ENABLE", "FS_CRASH_CHECK")
    known = {name: value for name, value in dock.preflight.settings.values.items() if name not in silent}
    checks = check_parameters(Settings(Version(4, 7, 0), known), dock.devices.boat.state(), pond(), 255)
    found = {check.name: check for check in checks}
    assert (found["Takeover"].verdict, found["Link failsafe"].verdict) == ("warn", "warn")
    assert "MAV_GCS_SYSID" in found["Takeover"].finding
    assert (found["Failsafes"].verdict, "FS_CRASH_CHECK" in found["Failsafes"].finding) == ("fail", True)


def test_an_unknown_version_is_warned_of(monkeypatch):
    monkeypatch.setitem(parameters.VERSIONS, "4.7", Version(4, 9, 1))
    assert "4.9.1" in remarks(Dock(pond_run(firmware="4.7")))["Firmware"].finding


@pytest.mark.parametrize(("firmware", "fenced"), [("4.5", False), ("4.6", True)])
def test_on_4_5_the_default_circle_would_come_on_with_the_lake(firmware, fenced):
    lake = Lake(pond().lake.frame, shapely.box(-50, -45, 50, 500))
    run = pond_run(firmware=firmware, parameters={"FENCE_TYPE": 6})
    dock = Dock(replace(run, site=Site.build(pond().mission, lake, pond().chart)))
    assert ("Fence" not in remarks(dock), dock.preflight.may_fence) == (fenced, fenced)
    dock.fix()
    assert dock.preflight.may_fence


def test_an_rc_failsafe_with_no_receiver_fails_at_the_dock_and_is_left_to_the_owner():
    dock = Dock(fixed(pond_run(defaults="blueboat", parameters={"FS_THR_ENABLE": 1})))
    check = remarks(dock)["Takeover"]
    assert (check.verdict, check.parameters) == ("fail", {})


def test_nothing_is_tunnelled_while_a_second_boat_would_obey_it():
    rig = checked_rig(example("hardware/one-radio.yaml"))
    dock = Dock(pond_run({"kind": "second_boat", "at_s": 30}, rig=rig))
    assert remarks(dock) == {}
    dock.clock.sleep(30)
    heard = []
    dock.world.instruments.winch.receive = heard.append
    found = remarks(dock)
    assert (found["Tunnel"].verdict, found["Winch link"].verdict, any(heard)) == ("fail", "fail", False)


def test_a_signal_cuts_short_the_wait_for_a_silent_boat():
    dock = Dock(pond_run({"kind": "link_loss", "at_s": 0}))
    dock.world.advance(0.2)
    preflight = type(dock.preflight)(dock.devices, pond(), pond_run().rig, dock.clock, lambda: dock.clock.now_s() > 2)
    preflight.connect()
    assert dock.clock.now_s() < 2.5
