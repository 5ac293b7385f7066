"""Whole runs of the demo lake, and the results that the model adds."""

import json
import shutil
from pathlib import Path

import pytest
import shapely
from shapely.geometry import shape

ROOT = Path(__file__).resolve().parents[2]
SCENARIO = ROOT / "sim/scenarios/demo.yaml"


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_over_the_wire_through_a_takeover_and_a_resume(boatctl, tmp_path):
    shutil.copy(ROOT / "missions/demo.geojson", tmp_path)
    mission, scenario, run = tmp_path / "demo.yaml", tmp_path / "scenario.yaml", tmp_path / "run"
    demo = (ROOT / "missions/demo.yaml").read_text(encoding="utf-8")
    mission.write_text(demo.replace("strips: 5", "planner: adaptive"), encoding="utf-8")
    faults = [
        {"kind": "sonde_zeros", "during": "lowering", "for_s": 60},
        {"kind": "pilot_takeover", "at_s": 500, "during": "transit", "for_s": 20},
    ]
    truth = {"depth": str(SCENARIO.with_name("demo_depth.csv")), "oxygen": {"oxycline_m": 7.9}, "faults": faults}
    scenario.write_text(json.dumps(truth), encoding="utf-8")

    stopped = boatctl("run", mission, "--sim", "--scenario", scenario, "--out", run)
    assert stopped.status == 3
    assert "best estimate so far" in stopped.out
    assert boatctl("resume", run, "--yes").status == 0

    summary, simulation = read(run / "summary.json"), read(run / "simulation.json")
    low_m2, high_m2 = summary["hypoxic_area_interval_m2"]
    assert not summary["partial"]
    assert simulation["zone_error"] < 0.08
    assert low_m2 < simulation["true_hypoxic_area_m2"] < high_m2
    assert "Map of the probability of hypoxia" in (run / "report.html").read_text(encoding="utf-8")


def test_strips_are_mapped_by_the_model_and_keep_their_outline(boatctl, tmp_path):
    run = tmp_path / "run"
    assert (
        boatctl("run", ROOT / "missions/demo.yaml", "--sim", "--ideal", "--scenario", SCENARIO, "--out", run).status
        == 0
    )
    before = {path: path.read_bytes() for path in run.iterdir()}
    assert boatctl("report", run, "--estimate", "model").status == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    assert read(run / "summary.json") == read(run / "model/summary.json")
    (outline,) = read(run / "outline.geojson")["features"]
    assert boatctl("report", run, "--estimate", "planner").status == 0
    assert read(run / "zone.geojson")["features"][0]["geometry"] == outline["geometry"]
    assert not (run / "probability.geojson").exists()

    summary = read(run / "model/summary.json")
    assert summary["hypoxic_area_m2"] == pytest.approx(read(run / "simulation.json")["true_hypoxic_area_m2"], rel=0.03)
    assert (
        summary["hypoxic_volume_interval_m3"][0]
        < summary["hypoxic_volume_m3"]
        < summary["hypoxic_volume_interval_m3"][1]
    )
    bands = read(run / "model/probability.geojson")["features"]
    assert [band["properties"]["probability_from"] for band in bands] == [0, 0.05, 0.25, 0.5, 0.75, 0.95]
    zone = shape(read(run / "model/zone.geojson")["features"][0]["geometry"])
    assert sum(shapely.area([shape(band["geometry"]) for band in bands[3:]])) == pytest.approx(zone.area, rel=0.001)
    assert "a statistical model" in (run / "model/report.html").read_text(encoding="utf-8")
