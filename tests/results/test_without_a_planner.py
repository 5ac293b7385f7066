"""Results come from the journal alone, so neither a planner nor a model that raises can cost a report."""

import json
from dataclasses import replace

import numpy as np

from boatctl.runner.start_up import Operator
from sim.benchmarks.campaign.cases import pond_run


def fail(*_, **__):
    raise np.linalg.LinAlgError("a covariance is not positive definite")


def test_a_finished_run_is_reported_the_same_with_no_planner_at_all(tmp_path, boatctl, monkeypatch):
    replace(pond_run(), ideal=True).run(tmp_path, Operator())
    before = [(tmp_path / name).read_bytes() for name in ("summary.json", "zone.geojson")]
    monkeypatch.setattr("boatctl.planning.select.make_planner", fail)
    assert boatctl("report", tmp_path).status == 0
    assert [(tmp_path / name).read_bytes() for name in ("summary.json", "zone.geojson")] == before
    assert "Strips" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a14_a_model_that_raises_sends_the_boat_home_and_still_leaves_a_map(tmp_path, monkeypatch):
    run = pond_run()
    survey = run.site.mission.survey.model_copy(update={"planner": "adaptive"})
    site = run.site.with_mission(run.site.mission.model_copy(update={"survey": survey}))

    def break_the_model(record, run_state):
        if len(run_state.casts) == 3:
            monkeypatch.setattr("boatctl.mapping.posterior.LakePosterior.__init__", fail)

    replace(run, site=site, ideal=True, report=True).run(tmp_path, Operator(listeners=[break_the_model]))
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert (summary["status"], summary["casts"], summary["partial"]) == ("stopped", 3, True)
    assert summary["hypoxic_area_m2"] > 0
    assert "the verdict of the nearest cast" in (tmp_path / "report.html").read_text(encoding="utf-8")
