import json

import numpy as np
import pytest
import shapely
from shapely import LineString, Point

from boatctl.mapping.evidence import Evidence
from boatctl.mapping.outline import outline_map
from boatctl.planning.select import make_planner
from boatctl.simulator.ideal import IdealRig, ideal_survey
from boatctl.simulator.lake import SimLake, stratified
from boatctl.simulator.surfaces import level
from tests.planning.lakes import BOX, SPINE, site_of, survey

SKELETON = shapely.union_all([LineString([(-900, 0), (900, 0)]), LineString([(0, 0), (0, 700)])])
TEE = SKELETON.buffer(100)


def trough(site):
    """Its sides slope evenly, and it widens and narrows, so that no strip's edge is its neighbour's."""
    bed = lambda xy: 10 * (1 - np.abs(xy[:, 1]) / 200) * (1 + 0.3 * np.sin(xy[:, 0] / 90))  # noqa: E731
    return SimLake(site.lake, bed, stratified(level(4.5)))


def sail(site, choices=None):
    return ideal_survey(site, make_planner(site, choices=choices), trough(site), IdealRig())


def test_a_derived_spine_branches_into_a_side_arm_and_maps_it():
    done = survey(site_of(TEE, strips=7), SKELETON.buffer(60))
    assert [kind for kind, _ in done.planner.guides].count("spine") == 2
    assert all(done.zone.contains(Point(place)) for place in [(-700, 0), (700, 0), (0, 550)])
    assert done.error < 0.2
    rebuilt = make_planner(done.site, choices=json.loads(json.dumps(done.planner.choices)))
    for count in range(0, len(done.visits), 9):
        assert rebuilt.next_station(Evidence((0, 0), done.visits[:count])) == done.visits[count].station


def test_a_given_spine_and_a_journal_with_no_arms_have_none():
    given = make_planner(site_of(TEE, spine=[(-850, 0), (850, 0)]))
    resumed = make_planner(site_of(TEE), choices={"spine_m": [[-850, 0], [850, 0]]})
    for planner in (given, resumed):
        assert [kind for kind, _ in planner.guides].count("spine") == 1


@pytest.mark.parametrize("search", ["optimal", "dqs"])
def test_soundings_and_profiles_save_casts_and_cost_no_accuracy(search):
    site = site_of(search=search, m=3)
    steered = sail(site)
    plain = sail(site, {"spine_m": make_planner(site).choices["spine_m"]})
    assert len(steered.casts) < 0.75 * len(plain.casts)
    zone = outline_map(site, steered.coverage).zone
    for strip in (line for kind, line in make_planner(site).guides if kind == "strip"):
        edge = shapely.get_coordinates(strip.intersection(zone.boundary))
        assert trough(site).depths_m(edge) == pytest.approx([5.0], abs=0.35)  # 5 m along a slope of 0.065 at most


def test_a_given_spine_is_not_steered_by_soundings():
    site = site_of(BOX, spine=SPINE)
    blind = ideal_survey(site, make_planner(site), trough(site), IdealRig(sounder=False))
    assert [cast.station for cast in sail(site).casts] == [cast.station for cast in blind.casts]
