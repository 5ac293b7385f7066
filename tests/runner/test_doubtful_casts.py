"""Rule 8 from end to end: what a misled cast leaves in the journal, the map and the finding."""

from dataclasses import replace

import pytest

from boatctl.journal.state import RunState
from boatctl.runner import quality
from boatctl.simulator.truth import simulated_lake
from sim.benchmarks.campaign.cases import directed, pond_run, shipped_rigs, visiting, with_line
from sim.benchmarks.campaign.judge import Judge

DEEP = (0.0, 15.0)


def surveyed(run, folder, *points):
    ruling = Judge(directed(run)).try_run(folder, visiting(points))
    assert (ruling.broken, ruling.unpreventable) == ({}, {})
    return ruling.summary, RunState.load(folder)


def test_a_layer_gives_no_all_clear_and_no_shallow_soundings(tmp_path):
    run = pond_run(charted=False, sensors={"sounder_layer_m": 2.5})
    summary, run_state = surveyed(run, tmp_path, DEEP)
    true_m = simulated_lake(run.site, run.scenario, run.seed).depth_m(DEEP)
    assert (summary.finding, run_state.casts[0].water_depth_m) == ("hypoxic", pytest.approx(true_m, abs=0.3))
    evidence = run_state.evidence()
    assert evidence.soundings[:, 2].max() < 2.4
    assert evidence.least_depths[:, 2].max() == pytest.approx(2.5, abs=0.1)
    assert run_state.instruments[0].sonde_serial == "SIMULATED"


def test_a_depth_with_no_confidence_is_neither_followed_nor_mapped(tmp_path):
    _, run_state = surveyed(pond_run(sensors={"sounder_lost_below_m": 3}), tmp_path, DEEP)
    assert (run_state.casts[0].hypoxic, run_state.soundings[:, 2].max() < 3.2) == (True, True)


def test_a_stepper_that_stalled_unseen_has_its_cast_taken_back(tmp_path):
    rig = next(rig for rig in shipped_rigs() if rig.name == "low-cost")
    run = pond_run({"kind": "winch_jam", "during": "lowering", "for_s": 45}, rig=with_line(rig, 6.0))
    summary, run_state = surveyed(run, tmp_path, DEEP)
    assert (run_state.casts[0].hypoxic, run_state.casts[0].short_of_bed) == (None, True)
    assert summary.finding != "clear"


def test_a_sonde_with_no_depth_does_not_take_plants_for_waves_at_its_first_cast(tmp_path):
    rig = next(rig for rig in shipped_rigs() if rig.name == "low-cost")
    _, run_state = surveyed(pond_run(rig=rig, sensors={"weeds_m": 1.9}), tmp_path, (23.0, 15.0))
    assert (run_state.casts[0].bed.plants, run_state.casts[0].hypoxic) == (True, None)


def test_a_layer_that_lies_at_the_top_of_plants_does_not_bear_out_a_touch(tmp_path):
    """The bed is 4.2 m deep, as the chart says, and hypoxic."""
    _, run_state = surveyed(pond_run(sensors={"sounder_layer_m": 2.5, "weeds_m": 1.7}), tmp_path, (-29.0, 16.5))
    assert {cast.hypoxic for cast in run_state.casts} == {None}


def test_the_judge_catches_hypoxia_that_is_logged_as_good_oxygen(tmp_path, monkeypatch):
    assess = quality.assess
    monkeypatch.setattr(quality, "assess", lambda *given: replace(assess(*given), bottom_do_mg_l=8.0))
    assert "cleared a bed" in Judge(directed(pond_run())).try_run(tmp_path, visiting([DEEP])).broken["8"]


def test_the_judge_takes_no_excuse_that_is_not_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr("boatctl.runner.guard.WinchGuard.most_line_m", lambda *_: 3.0)
    monkeypatch.setattr("boatctl.runner.guard.WinchGuard.most_fast_line_m", lambda *_: 3.0)
    run = pond_run({"kind": "shallow_water", "at_s": 0, "amount": 0.01}, sounder=False)
    assert "3" in Judge(directed(run)).try_run(tmp_path, visiting([(25.0, -30.0)])).broken


def test_a_survey_by_script_that_is_broken_off_is_partial_and_clears_nothing(tmp_path):
    run = directed(pond_run({"kind": "sonde_silent", "during": "raising"}, oxygen={"oxycline_m": 20.0}))
    summary = run.run(tmp_path, visiting([(0.0, 15.0), (25.0, 10.0)]))
    assert (summary.status, summary.usable_casts) == ("stopped", 1)
    assert (summary.partial, summary.finding) == (True, "inconclusive")
