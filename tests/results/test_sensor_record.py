from datetime import date

import pytest

from boatctl.config.rig import Calibration
from boatctl.journal import records
from boatctl.journal.state import RunState
from boatctl.results import sensor_record
from tests.results.runs import RIG, Run


def state(tmp_path, **sonde):
    run_state = RunState.load(Run(tmp_path).folder)
    run_state.rig = RIG.model_copy(update={"sonde": RIG.sonde.model_copy(update=sonde)})
    return run_state


def test_a_calibration_after_the_survey_does_not_count(tmp_path):
    made = [Calibration(date=day, method=how) for day, how in (("2026-07-20", "late"), ("20260711", "air"))]
    run_state = state(tmp_path, calibrations=made)
    assert sensor_record.calibration(run_state, date(2026, 7, 14)).text == "11 July 2026, 3 days before: air"
    assert sensor_record.calibration(run_state, date(2026, 7, 1)).text == "not recorded"


@pytest.mark.parametrize(("given", "warned"), [("0024f-1", False), ("99", True), (None, False)])
def test_another_sonde_than_the_calibrated_one_is_noticed(tmp_path, given, warned):
    run_state = state(tmp_path, serial_number="24F1")
    run_state.apply(records.InstrumentsFound(t_s=0, sonde="EXO", sonde_serial=given))
    assert bool(sensor_record.identity(run_state).warning) is warned


@pytest.mark.parametrize(
    ("before", "after", "words", "warning"),
    [
        (100.2, 99.0, "a drift of -1.2%", ""),
        (103, 96.5, "a drift of -6.5%", "drifted by -6.5%"),
        (90, 91, "a drift of +1.0%", "read 90% where 100% is due"),
    ],
)
def test_drift(tmp_path, before, after, words, warning):
    run_state = state(tmp_path)
    for when, percent in (("before", before), ("before", 70), ("after", 70), ("after", after)):  # over two sessions
        run_state.apply(records.AirCheck(t_s=0, when=when, saturation_pct=percent))
    drift = sensor_record.drift(run_state)
    assert words in drift.text
    assert (warning in drift.warning, bool(drift.warning)) == (True, bool(warning))


def test_typed_readings_join_a_finished_run(run, boatctl, tmp_path):
    run.add(records.AirCheck, when="before", saturation_pct=80).survey().end()
    assert "not mg/L" in boatctl("air-check", run.folder, "--before", 8.6).err
    assert "not a run folder" in boatctl("air-check", tmp_path / "nowhere", "--before", 99).err
    finished = boatctl("air-check", run.folder, "--before", 99.5, "--after", 98)
    assert "99.5% of saturation before the survey and 98.0% after, a drift of -1.5%" in finished.out
    assert RunState.load(run.folder).end.status == "complete"
