"""A cone-shaped lake whose deep water loses oxygen at a steady rate, so that every figure is arithmetic."""

import json
import math
from datetime import date, timedelta

import numpy as np
import pytest

from boatctl.lake import Frame, LatLon
from tests.results.runs import Run, bowl
from tests.results.test_report import MARKUP, Page

RADIUS_M, DEEPEST_M, CLEARANCE_M = 300.0, 20.0, 0.5
FRAME = Frame(LatLon(46.0, -89.7))
DAYS = (0, 20, 45, 60)


def cone(folder, do_mg_l, days=DAYS):
    """Map folders of the cone, one for each day, from three profiles of do_mg_l(day, depth_m)."""
    ring = [FRAME.to_geo((RADIUS_M * math.cos(a), RADIUS_M * math.sin(a))) for a in np.linspace(0, math.tau, 90)]
    outline = {"type": "Polygon", "coordinates": [[(lon, lat) for lat, lon in [*ring[:-1], ring[0]]]]}
    (folder / "shore.geojson").write_text(json.dumps(outline))
    grid = [(x, y) for x in range(-300, 301, 15) for y in range(-300, 301, 15) if math.hypot(x, y) <= RADIUS_M]
    chart = [f"{FRAME.to_geo(xy).lon},{FRAME.to_geo(xy).lat},{bed_m(xy)}" for xy in grid]
    (folder / "depth.csv").write_text("\n".join(["lon,lat,depth_m", *chart]))
    lake = "lake: {shoreline: shore.geojson, depth_chart: depth.csv}"
    (folder / "mission.yaml").write_text(f"name: {json.dumps(MARKUP)}\n{lake}\n")
    rows = ["survey,station,time,lat,lon,water_depth_m,depth_m,do_mg_l,temp_c"]
    for day in days:
        when = date(2026, 6, 1) + timedelta(day)
        for station, xy in enumerate(((0, 0), (120, 0), (-60, 180))):
            lat, lon = FRAME.to_geo(xy)
            for depth_m in [*np.arange(0, bed_m(xy) - 0.6, 0.5), bed_m(xy) - CLEARANCE_M]:
                temp_c = np.interp(depth_m, (4, 6), (22, 8))
                values = f"{bed_m(xy)},{depth_m},{do_mg_l(day, depth_m)},{temp_c}"
                rows.append(f"{when},{station},{when},{lat},{lon},{values}")
    (folder / "casts.csv").write_text("\n".join(rows))
    return "map", folder / "mission.yaml", folder / "casts.csv", "--each", "--out", folder / "maps"


def bed_m(xy):
    return DEEPEST_M * (1 - math.hypot(*xy) / RADIUS_M)


def test_the_factors_of_a_rising_oxycline(boatctl, tmp_path):
    def oxycline_m(day):
        return 15 - day / 7.5

    mapped = boatctl(*cone(tmp_path, lambda day, depth_m: np.clip(2 - 2 * (depth_m - oxycline_m(day)), 0, 9)))
    assert mapped.status == 0, mapped.err
    out = tmp_path / "maps" / "season"
    out.mkdir()
    finished = boatctl("season", *sorted((tmp_path / "maps").iterdir(), reverse=True), tmp_path / "maps", "--out", out)
    assert finished.status == 0, finished.err
    season = json.loads((out / "season.json").read_text())

    assert [survey["time"][:10] for survey in season["surveys"]] == [
        "2026-06-01",
        "2026-06-21",
        "2026-07-16",
        "2026-07-31",
    ]
    for name, deeper_m in (("hypoxic", 0.0), ("anoxic", 0.5)):
        shares = [(1 - (oxycline_m(day) + deeper_m + CLEARANCE_M) / DEEPEST_M) ** 2 for day in DAYS]
        low, high = season[f"{name}_factor_interval_days"]
        assert season[f"{name}_factor_days"] == pytest.approx(np.trapezoid(shares, DAYS), rel=0.05)
        assert low < np.trapezoid(shares, DAYS) < high
    page = Page(out, "season.html")
    assert not season["simulated"]
    assert page.source.count("<svg") == 3
    assert MARKUP in page.text
    assert not page.tags & {"script", "img"}


def test_the_oxygen_demand_leaves_out_dates_after_oxygen_ran_out(boatctl, tmp_path):
    boatctl(*cone(tmp_path, lambda day, depth_m: 9 if depth_m < 4 else max(9 - day / 10, 0), (0, 30, 60, 120)))
    assert boatctl("season", tmp_path / "maps", "--out", tmp_path).status == 0
    season = json.loads((tmp_path / "season.json").read_text())
    # The water below the metalimnion is a cone, whose mean thickness is a third of its height.
    assert season["hypolimnion_top_m"] == pytest.approx(6, abs=0.01)
    expected = 0.1 * (DEEPEST_M - season["hypolimnion_top_m"]) / 3
    low, high = season["oxygen_demand_interval_g_m2_day"]
    assert season["oxygen_demand_g_m2_day"] == pytest.approx(expected, rel=0.03)
    assert 0.7 * expected < low < expected < high < 1.3 * expected
    assert "longest gap between surveys is 60 days" in season["notes"][0]


@pytest.mark.figures
def test_other_lakes_are_refused_and_dry_runs_are_marked(boatctl, tmp_path):
    here = Run(tmp_path / "here").survey().end().folder
    next_door = Run(tmp_path / "next", bowl(origin=(46.003, -89.7))).survey().end().folder
    empty = Run(tmp_path / "empty").launch().end().folder
    refused = boatctl("season", here, next_door, "--out", tmp_path / "season")
    assert (refused.status, (tmp_path / "season").exists()) == (2, False)
    assert "different lakes" in refused.err
    assert "not a run folder" in boatctl("season", tmp_path / "nowhere").err

    finished = boatctl("season", here, empty, "--out", tmp_path / "season")
    season = json.loads((tmp_path / "season" / "season.json").read_text())
    assert finished.out.startswith("SIMULATED. 1 survey")
    assert (season["simulated"], season["hypoxic_factor_days"]) == (True, None)
    assert "empty is left out" in season["notes"][0]
    assert "14 Jul, SIMULATED" in Page(tmp_path / "season", "season.html").text
