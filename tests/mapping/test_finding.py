"""A failure is never taken for good oxygen, and hypoxia that was read is never left unsaid."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely

from boatctl.mapping.estimate import Coverage
from boatctl.mapping.evidence import Station, Visit
from boatctl.mapping.finding import Finding, unchecked_deeps
from boatctl.mapping.zone import SurveyMap
from boatctl.simulator.lake import measured, stratified
from boatctl.simulator.surfaces import level
from tests.adaptive.bowls import bowl_m, twin_m
from tests.mapping.casts import RING, bowl, casts, evidence, on_a_line_of, twin
from tests.results.runs import Run, reading

AIRED, DEEP_HYPOXIA = stratified(level(100.0)), stratified(level(12.0))
SHALLOWS = [(270, 0), (-270, 0), (0, 180), (0, -180)]


def mapped(site, visits, done=1.0, **more):
    survey_map = SurveyMap(site, evidence(visits, **more), Coverage(done))
    assert survey_map.model is not None
    return survey_map


@pytest.mark.parametrize("charted", [True, False])
def test_good_casts_in_the_deep_water_clear_the_lake(charted):
    survey_map = mapped(bowl(charted), casts(bowl(charted), AIRED, RING))
    assert survey_map.conclusion.finding is Finding.CLEAR
    assert survey_map.estimate.unsurveyed.is_empty
    assert ("a deep hole may have been missed" in survey_map.conclusion.reason) == (not charted)


def test_one_cast_and_the_soundings_on_the_way_to_it_do_not_clear_an_uncharted_lake():
    track = np.column_stack([np.linspace(-290, 0, 98), np.zeros(98)])
    soundings = np.column_stack([track, bowl_m(track)])
    survey_map = mapped(bowl(False), casts(bowl(False), AIRED, [(0, 0)]), soundings=soundings)
    assert survey_map.conclusion.finding is Finding.INCONCLUSIVE


@pytest.mark.parametrize("charted", [True, False])
def test_a_line_that_is_too_short_cannot_clear_the_bed(charted):
    visits = [on_a_line_of(4.0, visit) for visit in casts(bowl(charted), DEEP_HYPOXIA, RING + SHALLOWS)]
    if not charted:
        visits = [replace(visit, water_depth_m=None) if visit.short_of_bed else visit for visit in visits]
    survey_map = mapped(bowl(charted), visits)
    assert survey_map.conclusion.finding is Finding.INCONCLUSIVE
    assert "9 casts may not have reached the bed" in survey_map.conclusion.reason
    assert survey_map.estimate.unsurveyed.contains(shapely.Point(0, 0).buffer(30))


def test_a_short_cast_can_show_hypoxia_and_its_profile_draws_the_zone():
    visits = [on_a_line_of(9.0, visit) for visit in casts(bowl(), stratified(level(7.5)), RING[:3])]
    survey_map = mapped(bowl(), visits)
    assert survey_map.conclusion.finding is Finding.HYPOXIC
    assert survey_map.estimate.zone.area == pytest.approx(bowl().lake.water.area / 2, rel=0.05)


def test_every_basin_needs_its_own_cast():
    west = casts(twin(), AIRED, [(-400, 0), (-300, 0), (-500, 50), (0, 0)], twin_m)
    survey_map = mapped(twin(), west)
    assert survey_map.conclusion.finding is Finding.INCONCLUSIVE
    assert survey_map.estimate.unsurveyed.contains(shapely.Point(400, 0))
    (deep,) = unchecked_deeps(twin(), evidence(west))
    assert np.hypot(*(deep - (400, 0))) < 40
    conclusion = mapped(twin(), west + casts(twin(), AIRED, [tuple(deep)], twin_m)).conclusion
    assert conclusion.finding is Finding.CLEAR
    assert "2 basins" in conclusion.reason


def test_oxygen_that_is_running_out_does_not_clear_water_a_little_deeper():
    visits = casts(bowl(), stratified(level(14.6)), [(100, 0), *RING[1:]])  # the deepest reads 4 mg/L at 13.7 m
    assert mapped(bowl(), visits).conclusion.finding is Finding.INCONCLUSIVE


def test_a_layer_in_mid_water_meets_the_bed_though_no_cast_ended_in_it():
    oxygen = measured(np.array([0, 4, 5, 7, 8, 16]), np.array([9, 8, 0.3, 0.3, 7, 7]))
    assert mapped(bowl(), casts(bowl(), oxygen, RING[:5])).conclusion.finding is Finding.HYPOXIC


def test_echoes_from_a_layer_are_no_proof_of_shallow_water():
    site, track = bowl(charted=False), np.column_stack([np.arange(-180.0, 180, 5), np.zeros(72), np.full(72, 6.0)])
    survey_map = mapped(site, casts(site, DEEP_HYPOXIA, SHALLOWS), least_depths=track)
    assert survey_map.conclusion.finding is Finding.INCONCLUSIVE
    assert survey_map.model.bed_m[survey_map.model.cells.nearest(track[:, :2])].min() > 6


@pytest.mark.parametrize("charted", [True, False])
def test_a_layer_that_no_cast_went_through_does_not_clear_the_water_under_it(charted):
    site, xy = bowl(charted), np.mgrid[-280:281:10.0, -180:181:20.0].reshape(2, -1).T
    xy = xy[shapely.contains_xy(site.lake.water, xy)]
    shallows = casts(site, DEEP_HYPOXIA, SHALLOWS)
    layer_m = max(visit.water_depth_m for visit in shallows)
    lost = Visit(Station((0, 0)), (0, 0), None)
    soundings = np.column_stack([xy, np.minimum(bowl_m(xy), layer_m)])
    assert mapped(site, [*shallows, lost], soundings=soundings).conclusion.finding is Finding.INCONCLUSIVE


def test_a_chart_that_a_cast_has_shown_to_be_too_deep_does_not_stand_in_the_way():
    def drawn_down_m(xy):
        return 0.6 * bowl_m(xy)

    xy = np.array(RING, dtype=float)
    visits, soundings = casts(bowl(), AIRED, RING, drawn_down_m), np.column_stack([xy, drawn_down_m(xy)])
    assert mapped(bowl(), visits, soundings=soundings).conclusion.finding is Finding.CLEAR


def test_a_model_that_fails_clears_nothing(monkeypatch):
    monkeypatch.setattr("boatctl.mapping.zone.LakeMap", None)
    survey_map = SurveyMap(bowl(), evidence(casts(bowl(), AIRED, RING)), Coverage(1.0))
    assert survey_map.conclusion.finding is Finding.INCONCLUSIVE
    assert "model of the lake failed" in survey_map.estimate.caveat


def report(run, boatctl):
    said = boatctl("report", run.folder).out
    summary = json.loads((run.folder / "summary.json").read_bytes())
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "No hypoxic zone was found" not in said + page
    return summary, said, page


def test_stations_that_failed_do_not_take_their_neighbours_verdict(tmp_path, boatctl):
    run = Run(tmp_path).launch()
    for point in [(0, -180), (180, 0), (0, 180), (-180, 0)]:
        run.sail(point).cast()
    for point in [(-70, 0), (0, 0), (70, 0)]:
        readings = [reading(depth_m, "lowering", depth_m) for depth_m in range(5)]
        note = "The line does not reach the bed."
        run.sail(point).cast(hypoxic=None, bottom_do_mg_l=6.0, flag=3, note=note, readings=readings)
    summary, said, page = report(run.end(), boatctl)
    assert (summary["status"], summary["finding"], summary["partial"]) == ("complete", "inconclusive", True)
    assert summary["unsurveyed_area_m2"] + summary["hypoxic_area_m2"] > 0.45 * summary["lake_area_m2"]
    assert summary["finding_reason"] in said
    assert summary["finding_reason"] in page


def test_a_run_that_stops_after_three_hypoxic_casts_says_so(tmp_path, boatctl):
    run = Run(tmp_path).launch()
    for y in (-60, 0, 60):
        run.sail((0, y)).cast()
    summary, said, _ = report(run.end("stopped", "The battery ran low."), boatctl)
    assert (summary["finding"], summary["partial"]) == ("hypoxic", True)
    assert summary["hypoxic_area_m2"] > 0.3 * summary["lake_area_m2"]
    assert "of hypoxic water" in said
