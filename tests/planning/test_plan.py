import json

import pytest
import yaml
from shapely import box

from boatctl.devices.wiring import checked_rig
from boatctl.forecast.ensemble import expected_need, forecast
from boatctl.lake import DepthChart
from tests.planning.lakes import FRAME, site_of

POND = box(-110, -50, 110, 50)
RIG = checked_rig(None)


def grid_site(**mission):
    """Two rows of five stations, 40 m apart, over 10.5 m of water."""
    chart = DepthChart([(x, y, 10.5) for x in range(-120, 121, 20) for y in range(-60, 61, 20)])
    return site_of(POND, chart=chart, planner="grid", resolution_m=20, mission=mission)


@pytest.fixture
def mission(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.cpu_count", lambda: 1)

    def write(**keys):
        shore = [FRAME.to_geo(point)._asdict() for point in POND.exterior.coords[:-1]]
        text = {"lake": {"shoreline": shore}, "launch": dict(shore[0]), "survey": {"strips": 3, "resolution_m": 10}}
        (path := tmp_path / "pond.yaml").write_text(yaml.safe_dump(text | keys), encoding="utf-8")
        return path

    return write


def test_a_grids_forecast_is_its_casts_and_its_track():
    found = forecast(grid_site(cast={"time_s": 600}, boat={"speed_mps": 1}), RIG, runs=7)
    assert found.casts.p10 == found.casts.p90 == 10
    # Nine legs between stations, and 38 m to the first and 72 m from the last.
    assert found.distance_m.median == pytest.approx(9 * 40 + 38 + 72, abs=5)
    assert found.duration_s.p10 < 10 * 600 + 470 < found.duration_s.p90
    assert found.duration_s.median == pytest.approx(10 * 600 + 470, rel=0.04)
    # Electronics all the time, thrusters under way, and the winch for 20 m of line a cast.
    assert found.energy_wh.median == pytest.approx((15 * 6470 + 22 * 470 + 15 * 500) / 3600, rel=0.06)


def test_with_no_cast_time_in_the_mission_the_winch_sets_it():
    slow = RIG.model_copy(update={"winch": RIG.winch.model_copy(update={"speed_mps": RIG.winch.speed_mps / 4})})
    extra_s = (
        forecast(grid_site(), slow, runs=1).duration_s.median - forecast(grid_site(), RIG, runs=1).duration_s.median
    )
    assert extra_s == pytest.approx(10 * 20 * 3 / RIG.winch.speed_mps, rel=0.05)


def test_workers_do_not_change_the_forecast():
    site = site_of(POND, strips=2, search="tpqs", m=2, error_probability=0.05)
    assert forecast(site, RIG, runs=2, workers=2) == forecast(site, RIG, runs=2)


def test_plan_prints_settings_and_ranges_and_draws_a_map(boatctl, mission, tmp_path):
    done = boatctl("plan", mission(name="[red]$x^$", survey={"search": "dqs", "strips": 3}), "--runs", 2)
    assert done.status == 0
    assert all(text in done.out for text in ("[red]$x^$", "search: dqs, m: ", "Energy", "Map: pond-plan.png"))
    assert "Warning" not in done.out
    assert (tmp_path / "pond-plan.png").read_bytes().startswith(b"\x89PNG")


def test_compare_ranks_every_method_by_time(boatctl, mission):
    plan = json.loads(boatctl("plan", mission(), "--runs", 1, "--compare", "--json", "--map", "map.svg").out)
    assert {"optimal", "bisection", "dqs", "pqs", "tpqs", "proactive", "grid"} <= {
        rival["method"] for rival in plan["comparison"]
    }
    times_s = [rival["duration_s"]["median"] for rival in plan["comparison"]]
    assert times_s == sorted(times_s)
    # The adaptive planner goes on until its target is met, which on a rough pond can take longer than any fixed plan.
    assert [rival["method"] for rival in plan["comparison"] if rival["method"] != "adaptive"][-1] == "grid"
    assert plan["spine"][0]["lat"] == pytest.approx(46, abs=0.001)
    assert plan["map"] == "map.svg"


def test_a_survey_too_big_for_the_battery_is_warned_of(boatctl, mission):
    (warning,) = json.loads(boatctl("plan", mission(boat={"speed_mps": 15}), "--runs", 1, "--json").out)["warnings"]
    assert "does not fit the battery" in warning


def test_a_forecast_turns_home_by_the_battery_and_preflight_is_told_the_whole_need():
    site = grid_site(cast={"time_s": 600}, boat={"speed_mps": 1})
    small = RIG.model_copy(update={"battery": RIG.battery.model_copy(update={"capacity_wh": 25})})
    found = forecast(site, small, runs=1)
    # 20 Wh lie above the reserve. A cast takes 2.8 Wh and the leg to it 0.4, and the way home must be left.
    assert found.casts.median in (4, 5)
    assert (found.stopped_by_battery, found.stopped_by_day) == (1, 0)
    assert found.energy_wh.p90 < 20
    assert expected_need(site, small).energy_wh == pytest.approx(32, rel=0.1)


def test_a_forecast_turns_home_by_the_limit_as_a_run_would(boatctl, mission):
    found = forecast(grid_site(cast={"time_s": 600}, boat={"speed_mps": 1}, limits={"duration_h": 1}), RIG, runs=2)
    # Five casts and the way out and back take about 3,400 s, and a sixth would pass the hour.
    assert (found.casts.median, found.fraction_done.median) == (5, 0.5)
    assert found.duration_s.p90 <= 3600
    (warning,) = json.loads(boatctl("plan", mission(limits={"duration_h": 0.1}), "--runs", 1, "--json").out)["warnings"]
    assert "does not fit the day" in warning


@pytest.mark.parametrize(
    ("keys", "options", "says"),
    [
        ({}, ["--map", "map.docx"], "must end in"),
        ({}, ["--map", "nowhere/map.png"], "no folder"),
        ({"survey": {"planner": "remote"}}, [], "no forecast"),
    ],
)
def test_plan_refuses_what_it_cannot_do(boatctl, mission, keys, options, says):
    done = boatctl("plan", mission(**keys), *options)
    assert done.status == 2
    assert says in done.err
