import json
import pickle

import numpy as np
import pytest
import shapely
import yaml
from shapely import box

from boatctl.config.mission import Mission
from boatctl.errors import InputError
from boatctl.examples import example
from boatctl.lake import DepthChart, Site
from boatctl.readers.site import load_site
from tests.lake.made import FRAME, ISLAND, ISLAND_M2, LAUNCH, SHORE, SHORE_M2, lake, shifted

SQUARE = box(-100, -100, 100, 100)


def mission(launch, margin_m=10):
    return Mission.model_validate(
        {"lake": {"shoreline": "gone.kml", "margin_m": margin_m}, "launch": FRAME.to_geo(launch)._asdict()}
    )


def corners(ring):
    return [{"lat": lat, "lon": lon} for lon, lat in ring]


def load_inline(tmp_path, survey=None, **keys):
    content = {"lake": {"shoreline": corners(SHORE), **keys}, "launch": LAUNCH._asdict(), "survey": survey or {}}
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(content), encoding="utf-8")
    return load_site(tmp_path / "m.yaml")


@pytest.mark.parametrize(("launch", "home"), [((120, 5), (97, 5)), ((99, 5), (97, 5)), ((95, 5), (95, 5))])
def test_home_is_three_metres_off_the_shore(launch, home):
    site = Site.build(mission(launch), lake(SQUARE))
    assert site.home == pytest.approx(home, abs=0.01)
    assert site.reachable.equals(box(-90, -90, 90, 90))


def test_water_beyond_a_closed_neck_is_not_reachable():
    dumbbell = shapely.union_all([SQUARE, box(100, 0, 200, 15), box(200, -100, 400, 100)])
    site = Site.build(mission((400, 0)), lake(dumbbell))
    assert site.reachable.bounds[0] > 190
    assert "50% of the navigable water will not be visited" in site.notes[0]
    assert site.with_mission(mission((400, 0), margin_m=5)).reachable.bounds[0] == -95


@pytest.mark.parametrize(
    ("water", "cause"),
    [
        (lake(SQUARE, margin_m=101), "no point of the lake is more than 100.0 m"),
        (lake(SQUARE, no_go=box(90, -10, 110, 10)), "launch lies in a no-go area"),
        (lake(SQUARE, no_go=box(85, -200, 90, 200)), "launch is cut off"),
    ],
)
def test_impossible_sites(water, cause):
    with pytest.raises(InputError, match=cause):
        Site.build(mission((99, 0)), water)


def test_a_record_gives_back_exactly_the_same_site():
    rng = np.random.default_rng(0)
    water = shapely.Point(0.1, 0.2).buffer(300 / 7).difference(shapely.Point(1 / 3, 9).buffer(5))
    no_go = shapely.MultiPoint([(-20, 0), (0, -20)]).buffer(np.pi)
    chart = DepthChart(rng.uniform((-40, -40, 0), (40, 40, 9), (5000, 3)))
    site = Site.build(mission((42, 0), 2), lake(water, 2, no_go), chart, water.buffer(-20), ["a note"])
    text = json.dumps(site.to_record(), allow_nan=False)
    assert len(text) < 9 * len(chart.points)
    for copy in (Site.from_record(json.loads(text)), pickle.loads(pickle.dumps(site))):
        assert (copy.mission, copy.home, copy.notes) == (site.mission, site.home, site.notes)
        assert copy.notes[0] == "a note"
        assert (copy.reachable.wkb, copy.earlier_zone.wkb) == (site.reachable.wkb, site.earlier_zone.wkb)
        assert np.array_equal(copy.chart.points, chart.points)
        assert copy.router.route(copy.home, (-30, 10)) == site.router.route(site.home, (-30, 10))


def test_inline_islands_and_no_go_areas(tmp_path):
    ashore = shifted(ISLAND, 0.01)
    site = load_inline(tmp_path, islands=[corners(ISLAND)], no_go=[corners(shifted(ISLAND, 0.003)), corners(ashore)])
    assert site.lake.water.area == pytest.approx(SHORE_M2 - ISLAND_M2, rel=1e-4)
    assert site.lake.open_water.area == pytest.approx(SHORE_M2 - 2 * ISLAND_M2, rel=1e-4)
    assert site.notes[0].startswith("lake.no_go[2] does not touch the lake")


def test_a_swapped_no_go_area_or_spine_is_refused(tmp_path):
    swapped = corners([(lat, lon) for lon, lat in ISLAND])
    with pytest.raises(InputError, match=r"no_go\[1\] .* swapped"):
        load_inline(tmp_path, no_go=[swapped])
    with pytest.raises(InputError, match=r"survey\.spine"):
        load_inline(tmp_path, survey={"spine": swapped})


def test_a_fixed_station_on_land_is_refused_by_its_number(tmp_path):
    x, y = shapely.Polygon(ISLAND).centroid.coords[0]
    with pytest.raises(InputError, match=r"survey\.stations\[1\].* on land"):
        load_inline(tmp_path, islands=[corners(ISLAND)], survey={"stations": corners([(x, y)])})


def test_the_demo_lake_is_the_size_of_the_field_trial():
    site = load_site(example("missions/demo.yaml"))
    assert site.lake.water.area / 4046.856 == pytest.approx(9.4, abs=0.01)
    assert "simulated" in site.mission.name
