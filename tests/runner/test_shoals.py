"""Shallows that no chart shows, judged by the simulator's true bed."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from boatctl.errors import NoRouteError
from boatctl.journal.file import read_journal
from boatctl.journal.state import RunState
from boatctl.lake.trail import way_along, way_back
from boatctl.mapping.evidence import Station
from boatctl.runner.shoals import ShoalWatch
from sim.benchmarks.campaign.cases import directed, pond, pond_run, visiting, with_limit
from sim.benchmarks.campaign.judge import Judge
from sim.benchmarks.shoals import made_up_run, reef, tour

BEYOND = [Station((200, 0), cast=False)]


def test_the_boat_backs_off_an_uncharted_reef_remembers_it_and_goes_round(tmp_path):
    run_state, world = tour(made_up_run(reef(0.2), tmp_path, charted=False), BEYOND, tmp_path / "run")
    assert (run_state.end.status, world.scorecard.aground_s) == ("complete", 0)
    assert world.keel.least_depth_m > 0.3
    assert run_state.track[:, 1].max() > 195
    assert run_state.site.lake.shoals.intersects(shapely.Point(105, 0))
    assert len([record for record in read_journal(tmp_path / "run") if record.type == "geofence"]) > 1


def test_with_the_rule_off_the_same_boat_runs_aground(tmp_path, monkeypatch):
    monkeypatch.setattr(ShoalWatch, "observe", lambda *_: None)
    _, world = tour(made_up_run(reef(0.2), tmp_path, charted=False), BEYOND, tmp_path / "run")
    assert world.scorecard.aground_s > 10


def test_a_boat_that_shallows_cut_off_goes_home_along_its_own_track(tmp_path):
    """A bar lies across the lake, with a gap that the boat happens to pass through on its way out."""

    def bar_m(x_m, y_m):
        return np.where(y_m > 40, 4.0, np.clip(0.1 + (abs(x_m - 60) - 6) / 8, 0.1, 4.0))

    stations = [Station(point, cast=False) for point in ((30, 60), (95, 60), (95, -50))]
    run = made_up_run(bar_m, tmp_path, charted=False)
    run_state, world = tour(run, stations, tmp_path / "run")
    assert (run_state.end.status, world.scorecard.aground_s) == ("complete", 0)
    assert math.dist(world.scorecard.position, run.site.home) < 5


def test_a_boat_that_finds_the_lake_low_keeps_time_for_a_shoal_and_then_takes_the_way_that_it_came(tmp_path):
    """The lake falls while the boat is out, so the straight way home is closed."""
    run = pond_run({"kind": "shallow_water", "at_s": 100, "amount": 1.5})
    run = directed(replace(run, site=with_limit(run.site, 0.11)))
    ruling = Judge(run).try_run(tmp_path, visiting([(0.0, 15.0), (25.0, 10.0)]))
    assert (ruling.broken, ruling.unpreventable) == ({}, {})
    assert len(RunState.load(tmp_path).closures) == 1


@pytest.mark.parametrize("limit_h", [0.12, 0.14])
def test_a_boat_that_plants_slowed_on_its_way_out_keeps_time_to_crawl_home(tmp_path, limit_h):
    """It waits on station for a sonde that never answers, until the last moment that it dares."""
    run = pond_run({"kind": "sonde_silent", "during": "raising"}, sensors={"weeds_m": 1.5})
    run = directed(replace(run, site=with_limit(run.site, limit_h)))
    ruling = Judge(run).try_run(tmp_path, visiting([(0.0, 15.0), (10.0, 15.0)]))
    assert "duration_h" in ruling.summary.reason
    assert ruling.summary.duration_s < limit_h * 3600


def sail(depths_m, *, start_m=50.0, launch=((20, 3.0),), homeward=False):
    """Northwards from the pond's launch, a sounding a metre. Gives the index of the shoal, and the least speed."""
    x_m, y_m = pond().home
    earlier = np.array([(x_m, y_m + out_m, depth_m) for out_m, depth_m in launch]).reshape(-1, 3)
    watch = ShoalWatch(SimpleNamespace(site=pond(charted=False), soundings=earlier, position=(x_m, y_m + start_m)))
    watch.homeward, slowest_mps = homeward, math.inf
    for index, depth_m in enumerate(depths_m):
        if watch.observe((x_m, y_m + start_m + (-index if homeward else index)), depth_m, index):
            return index, slowest_mps
        slowest_mps = min(slowest_mps, watch.speed_mps)
    return None, slowest_mps


def test_what_is_and_is_not_a_shoal():
    assert sail([5.0] * 9) == (None, 1.5)
    assert sail([5, 5, 5, 0.2, 5, 5])[0] is None  # a fish
    assert sail([16, 16, 16, 6, 6, 6, 6])[0] is None  # a layer, or a ledge
    assert sail(np.arange(2.0, 0, -0.07)) == (22, 0.5)  # the first reading under 0.5 m
    assert sail([1.4, 1.2, 1.0, 0.9, None, None, None, None])[0] in (5, 6)  # nearer than the sounder's least range
    assert sail([5, 5, 5, None, None, None, None])[0] is None


def test_a_shallow_launch_is_crossed_both_ways_but_not_where_it_gets_worse():
    shelf = [0.35] * 60 + [1.0] * 5
    assert sail(shelf, start_m=0, launch=()) == (None, 0.5)
    assert sail([0.35] * 30 + [0.2] * 5, start_m=0, launch=())[0] == 30
    assert sail(shelf[::-1], start_m=65, launch=tuple(enumerate(shelf)), homeward=True)[0] is None


def test_the_way_along_a_track_cuts_out_its_loops():
    track = shapely.get_coordinates(shapely.LineString([(0, 0), (50, 0), (50, 40), (30, 40), (30, -30)]).segmentize(2))
    way = way_along(track, (30, -30), (0, 0), shapely.Polygon())
    assert shapely.LineString(way).length == pytest.approx(60, abs=3)
    assert way_back(track, (30, -30), 12) == [(30, -30), pytest.approx((30, -18))]
    with pytest.raises(NoRouteError):
        way_along(track, (30, -30), (0, 0), shapely.box(10, -5, 15, 5))
