"""Water that is closed from the start, by the chart or the radio's reach, and in mid-run."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from boatctl.errors import InputError
from boatctl.journal import records
from boatctl.journal.state import RunState
from boatctl.lake import DepthChart, Lake, Site
from boatctl.runner import closures
from boatctl.runner.start_up import Operator
from boatctl.runner.state_machine import StateMachine
from sim.benchmarks.campaign.cases import pond, pond_run

FRAME = pond().lake.frame


def charted(bed_m, *, min_depth_m=0.5, range_m=None):
    """A lake of 400 by 200 m, launched at the middle of its west end."""
    x_m, y_m = (axis.ravel() for axis in np.meshgrid(np.arange(0, 401, 4.0), np.arange(-100, 101, 4.0)))
    keys = pond().mission.model_dump() | {"launch": FRAME.to_geo((0, 0))._asdict(), "limits": {"range_m": range_m}}
    keys["lake"]["min_depth_m"] = min_depth_m
    chart = DepthChart(np.column_stack([x_m, y_m, bed_m(x_m, y_m)]))
    return Site.build(pond().mission.model_validate(keys), Lake(FRAME, shapely.box(0, -100, 400, 100)), chart)


def reef_m(x_m, y_m):
    """A cone whose top is 0.1 m deep, and whose contour of 0.5 m is a circle of 20 m."""
    return np.minimum(0.1 + np.hypot(x_m - 200, y_m) / 50, 6.0)


def no_go(*corners):
    return records.NoGoArea(t_s=0, boundary=[tuple(FRAME.to_geo(corner)) for corner in corners])


def test_routes_and_stations_keep_off_a_charted_reef():
    site = charted(reef_m)
    assert site.lake.shallows.area == pytest.approx(math.pi * 20**2, rel=0.03)
    assert shapely.LineString(site.router.route(site.home, (380, 0))).distance(shapely.Point(200, 0)) > 24
    assert "shallower than 0.5 m" in site.objection_to((210, 0))
    assert Site.from_record(site.to_record()).reachable.equals(site.reachable)
    assert len(charted(reef_m, min_depth_m=0).router.route((20, 0), (380, 0))) == 2


def test_a_shallow_launch_has_a_channel_and_no_stations_in_it():
    site = charted(lambda x_m, y_m: x_m / 160)  # 0.5 m deep at 80 m out
    route = shapely.LineString(site.router.route(site.home, (300, 80)))
    assert site.lake.passable.covers(route)
    assert not site.lake.passable.intersects(shapely.Point(40, 50))
    assert site.reachable.bounds[0] == pytest.approx(85, abs=0.5)
    assert any("crosses charted shallows" in note for note in site.notes)


def test_the_range_bounds_the_stations():
    site = charted(reef_m, range_m=150)
    assert 140 < shapely.hausdorff_distance(shapely.Point(0, 0), site.reachable) < 150
    assert "limits.range_m" in site.objection_to((300, 0))
    assert any("unsurveyed" in note for note in site.notes)


@pytest.mark.parametrize(("keys", "cause"), [({"range_m": 4}, "range_m"), ({"min_depth_m": 9}, "min_depth_m")])
def test_a_limit_that_leaves_no_water_is_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        charted(reef_m, **keys)


@pytest.mark.parametrize("ideal", [False, True])
def test_an_area_closed_in_mid_run_gets_no_leg_and_no_cast(tmp_path, monkeypatch, ideal):
    area, corners = shapely.box(-6, 16, 6, 45), [(-6, 16), (6, 16), (6, 45), (-6, 45)]
    recorders = []
    monkeypatch.setattr("boatctl.runner.survey.StateMachine", lambda r: recorders.append(r) or StateMachine(r))

    def close(record, run_state):
        if record.type == "status" and record.phase == "transit" and not run_state.closures:
            recorders[0].write(no_go(*corners))

    summary = replace(pond_run(), ideal=ideal).run(tmp_path, Operator(listeners=[close]))
    run_state = RunState.load(tmp_path)
    assert (summary.status, len(run_state.closures)) == ("complete", 1)
    assert run_state.casts
    assert shapely.LineString(run_state.track[:, 1:]).distance(area) > 3
    assert not run_state.site.reachable.intersects(area)
    assert run_state.planned_site.reachable.intersects(area)


def test_an_area_that_would_strand_the_boat_is_refused(tmp_path):
    replace(pond_run(), ideal=True).run(tmp_path, Operator())
    run_state = RunState.load(tmp_path)
    run_state.position = (0.0, 30.0)
    assert "launch" in closures.objection(run_state, no_go((-9, -50), (9, -50), (0, -30)))
    assert "no way home" in closures.objection(run_state, no_go((-80, 0), (80, 0), (80, 5), (-80, 5)))
    assert "any of the lake" in closures.objection(run_state, no_go((200, 0), (210, 0), (210, 5)))
    assert closures.objection(run_state, no_go((-40, 0), (-30, 0), (-30, 5))) is None
