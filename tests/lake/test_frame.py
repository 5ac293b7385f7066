import math
import pickle

import pytest
import shapely
from pyproj import Geod
from shapely.geometry import shape

from boatctl.lake import Frame, LatLon
from tests.lake.made import geodesic_area_m2

GEOD = Geod(ellps="WGS84")


@pytest.mark.parametrize(("lat", "lon"), [(0, 0), (46, -89.7), (-16.8, 179.999), (67, -180), (-77.7, 162), (89.99, 10)])
def test_lengths_and_areas_are_geodesic_anywhere(lat, lon):
    ring = [GEOD.fwd(lon, lat, azimuth, 5000)[:2] for azimuth in range(0, 360, 10)]
    frame = pickle.loads(pickle.dumps(Frame.around(ring)))
    xy = frame.to_local_array(ring)
    assert shapely.Polygon(xy).area == pytest.approx(geodesic_area_m2(ring), rel=1e-5)
    assert math.dist(xy[0], xy[18]) == pytest.approx(10_000, abs=0.05)
    back = frame.to_geo(frame.to_local(ring[5][1], ring[5][0]))
    assert GEOD.inv(back.lon, back.lat, *ring[5])[2] < 0.01


def test_x_is_east_and_y_is_north():
    lon, lat, _ = GEOD.fwd(-89.7, 46, 30, 100)
    assert Frame(LatLon(46, -89.7)).to_local(lat, lon) == pytest.approx((50, 50 * 3**0.5), abs=1e-3)


def test_geojson_is_cut_at_the_antimeridian():
    frame = Frame(LatLon(-16.8, 180))
    parts = shape(frame.to_geojson(shapely.box(-300, -100, 100, 100, ccw=False))).geoms
    assert sorted(geodesic_area_m2(part.exterior.coords) for part in parts) == pytest.approx([2e4, 6e4], rel=1e-4)
    assert all(part.exterior.is_ccw and part.bounds[2] - part.bounds[0] < 1 for part in parts)
    track = shape(frame.to_geojson(shapely.LineString([(-300, 0), (100, 0), (-300, 50)])))
    assert [abs(line.bounds[0]) > 179 and line.length < 1 for line in track.geoms] == [True] * 3
