import math
import random

import pytest
import shapely
from shapely import LineString, Point, Polygon

from boatctl.devices.ardupilot.wire import Encoder
from boatctl.errors import DeviceError
from boatctl.lake import Frame, Lake, Router, polygons
from boatctl.lake.enclose import enclose
from boatctl.lake.fence import design_fence, stored_bytes
from tests.boat.bench import FRAME, Bench, geo, losing


def blob(rng, radius_m, centre=(0, 0), vertices=150):
    waves = [(order, rng.uniform(0, 0.5 / order), rng.uniform(0, math.tau)) for order in (2, 3, 5, 9, 17)]
    angles = [index * math.tau / vertices for index in range(vertices)]
    radii = [radius_m * (1 + sum(size * math.sin(order * a + phase) for order, size, phase in waves)) for a in angles]
    return Polygon(
        [(centre[0] + r * math.cos(a), centre[1] + r * math.sin(a)) for r, a in zip(radii, angles, strict=True)]
    )


def design_and_check(lake, home=None, routes=10):
    home = home or polygons(lake.open_water.buffer(-3))[0].exterior.coords[0]
    router = Router(lake)
    reachable = router.reachable_from(home)
    fence = design_fence(lake, reachable, home, router)
    rings = [fence.boundary, *fence.exclusions]
    assert 4 + sum(2 + 8 * len(ring) for ring in rings) < 672
    assert all(len(ring) >= 3 and ring[0] != ring[-1] for ring in rings)
    assert fence.area.is_valid
    assert fence.area.equals(Polygon(fence.boundary, fence.exclusions))
    ends = reachable.exterior.interpolate([index / routes for index in range(routes)], normalized=True)
    for needed in (reachable, Point(home).buffer(10), *(LineString(router.route(home, (p.x, p.y))) for p in ends)):
        assert fence.area.contains(needed)
        assert fence.area.boundary.distance(needed) > 7.8
    return fence


def test_the_store_is_counted_as_the_firmware_does():
    assert stored_bytes([79, 4]) == 672
    assert stored_bytes([83]) < 672 < stored_bytes([84])


def test_a_simple_lake_is_fenced_inside_its_shore_and_round_its_island():
    island, no_go = shapely.box(200, 100, 240, 140), shapely.box(60, 100, 100, 130)
    lake = Lake(FRAME, shapely.box(0, 0, 400, 240).difference(island), no_go, 15)
    fence = design_and_check(lake, home=(200, 3))
    assert fence.area.difference(lake.open_water).within(Point(200, 3).buffer(25))
    assert len(fence.exclusions) == 2
    assert "off the shore everywhere but at the launch" in fence.notes[1]
    assert fence.notes[2:] == [f"{name}: 1 fenced, 0 in part, 0 not at all." for name in ("Islands", "No-go areas")]


def test_the_fence_follows_the_way_out_of_a_winding_cove():
    cove = LineString([(100, 1), (100, -60), (220, -60)]).buffer(6)
    design_and_check(Lake(FRAME, shapely.box(0, 0, 300, 200).union(cove), margin_m=10), home=(218, -60))


@pytest.mark.parametrize(("seed", "margin_m"), list(enumerate([0, 3, 10, 10, 25, 60])))
def test_ragged_lakes_with_many_islands_fit_and_say_what_is_left_out(seed, margin_m):
    rng = random.Random(seed)
    centres = [(x, y) for x in range(-500, 501, 200) for y in range(-500, 501, 200)]
    islands = shapely.union_all([blob(rng, rng.uniform(3, 30), centre, 12) for centre in centres])
    lake = Lake(FRAME, polygons(blob(rng, 1500).difference(islands))[0], margin_m=margin_m)
    fence = design_and_check(lake, routes=4)
    assert fence.area.area < 1.1 * lake.water.area
    left_out = sum(fence.area.contains(Polygon(ring)) for ring in lake.water.interiors)
    assert left_out > 0
    assert fence.notes[2].endswith(f" {left_out} not at all.")


def test_a_circle_is_enclosed_nearly_as_tightly_as_by_a_regular_polygon():
    circle = Point(0, 0).buffer(1000, quad_segs=64)
    assert enclose(circle, lambda sizes: sum(sizes) <= 16).area < 1.01 * 16 * 1000**2 * math.tan(math.pi / 16)


@pytest.mark.parametrize("vertices", [4, 12, 30])
def test_a_spiral_is_enclosed_without_crossing_itself(vertices):
    turns = [(10 + n) * complex(math.cos(n / 5), math.sin(n / 5)) for n in range(100)]
    spiral = LineString([(z.real, z.imag) for z in turns]).buffer(14, quad_segs=2)
    result = enclose(spiral, lambda sizes: sum(sizes) <= vertices)
    assert result.is_valid
    assert result.buffer(1e-6).contains(spiral)
    assert len(result.exterior.coords) - 1 <= vertices


@pytest.mark.realdata
@pytest.mark.parametrize(
    "name", ["acton", "big_muskellunge", "erie_central", "knox", "mendota", "sparkling", "trout_bog"]
)
def test_real_lakes(shared, name):
    outline = polygons(shapely.from_geojson((shared / "lakes" / name / "shore.geojson").read_text(encoding="utf-8")))[0]
    frame = Frame.around(shapely.get_coordinates(outline))
    lake = Lake(frame, frame.project(outline))
    assert design_and_check(lake, routes=2).area.area < 1.1 * lake.water.area


SQUARE = [geo(-50, -50), geo(50, -50), geo(50, 50), geo(-50, 50)]


@pytest.fixture
def bench():
    bench = Bench()
    bench.boat.connect(10)
    return bench


def test_a_fence_that_would_fill_the_store_is_not_sent(bench):
    with pytest.raises(DeviceError, match="needs 672 bytes"):
        bench.boat.set_fence([geo(n, n * n) for n in range(79)], [SQUARE])
    assert not bench.up.seen("MISSION_COUNT")


def test_a_fence_is_uploaded_once_even_if_its_ack_is_lost_and_changes_no_parameter(bench):
    before = dict(bench.autopilot.parameters)
    bench.down.rule = lambda m: [] if m.get_type() == "MISSION_ACK" and m.type == 0 else [0]
    for _ in range(2):
        bench.boat.set_fence(SQUARE, [])
    assert len(bench.up.seen("MISSION_COUNT")) == 1
    assert bench.autopilot.parameters == before


def test_a_fence_that_reads_back_differently_is_not_enabled(bench):
    def shift(message):
        if message.get_type() != "MISSION_ITEM_INT":
            return [0]
        message.x += 1
        bench.up.inject(Encoder(*message.get_msgbuf()[5:7]).encode(message))
        return []

    bench.up.rule = shift
    with pytest.raises(DeviceError, match="does not read back"):
        bench.boat.set_fence(SQUARE, [])
    assert not bench.up.seen("COMMAND_LONG", 207)


def test_a_fence_type_without_polygons_and_a_silent_store_are_named(bench):
    bench.boat.set_parameter("FENCE_TYPE", 2)
    with pytest.raises(DeviceError, match="FENCE_TYPE"):
        bench.boat.set_fence(SQUARE, [])
    bench.down.rule = losing("MISSION_COUNT")
    with pytest.raises(DeviceError, match="list its fence"):
        bench.boat.set_fence(SQUARE, [])


def test_the_largest_fence_gets_through_a_bad_radio(bench):
    bench.spoil(3, 0.3).boat.set_fence([geo(40 * math.cos(n / 13.3), 40 * math.sin(n / 13.3)) for n in range(83)], [])
    bench.hull.position = (41.0, 0.0)
    assert bench.clock.wait_for(lambda: bench.boat.state().fence_breached, 20)
