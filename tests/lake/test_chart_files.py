import numpy as np
import pytest
import shapely
from pyproj import Transformer

from boatctl.errors import InputError
from boatctl.readers.chart import read_chart
from boatctl.readers.chart_columns import ChartSettings
from tests.lake.made import FRAME, SHORE, feature, kml, kml_placemark, write_geojson, write_gis

WATER = FRAME.project(shapely.Polygon(SHORE))
XY = np.mgrid[-300:301:50, -300:301:50].reshape(2, -1).T.astype(float)
LON_LAT = FRAME.to_geo_array(XY)


def bed_m(xy):
    return 8 + 0.02 * xy[:, 0]


def table(tmp_path, header, row="{lon},{lat},{m}", extra=""):
    lines = [
        row.format(lon=lon, lat=lat, m=m, ft=m / 0.3048, below=-m, above_datum=495 - m, mixed=m - 8)
        for (lon, lat), m in zip(LON_LAT, bed_m(XY), strict=True)
    ]
    text = "\n".join([header, *lines, extra])
    (tmp_path / "depth.csv").write_text(text.replace(".", ",") if ";" in row else text, encoding="utf-8")
    return tmp_path / "depth.csv"


def assert_bed(chart):
    assert chart.depths_m([(-120, 30), (75, -110)]) == pytest.approx([5.6, 9.5], abs=0.02)


@pytest.mark.parametrize(
    ("header", "row", "settings"),
    [
        ("lon,lat,depth_m", "{lon},{lat},{m}", {}),
        ("Survey of 2026\n\nLatitude;Longitude;Depth (ft)", "{lat};{lon};{ft}", {}),
        ("LONG,LAT,WaterDepthFeet,depth_error", "{lon},{lat},{ft},1", {}),
        ("lon,lat,depth\ndeg,deg,ft", "{lon},{lat},{ft}", {}),
        ("lon,lat,depth", "{lon},{lat},{ft} ft", {}),
        ("lon,lat,depth,units", "{lon},{lat},{ft},feet", {}),
        ("lon,lat,depth_ft,depth_m", "{lon},{lat},{ft},{m}", {}),
        ("lon,lat,depth_m", "{lon},{lat},{below}", {}),
        ("x,y,elevation_m", "{lon},{lat},{below}", {}),
        ("lon,lat,depth", "{lon},{lat},{ft}", {"unit": "ft"}),
        ("lon,lat,elev_m", "{lon},{lat},{above_datum}", {"surface_elevation_m": 495}),
        ("lon,lat,bottom", "{lon},{lat},{m}", {"settings": ChartSettings("bottom"), "unit": "m", "sign": "positive"}),
        ("", "{lon} {lat} {below}", {"unit": "m"}),
    ],
)
def test_tables(tmp_path, header, row, settings):
    assert_bed(read_chart(table(tmp_path, header, row), FRAME, WATER, **settings))


@pytest.mark.parametrize(
    ("header", "row", "settings", "question"),
    [
        ("lon,lat,depth", "{lon},{lat},{m}", {}, "metres or feet"),
        ("lon,lat,depth_m", "{lon},{lat},{m}", {"unit": "ft"}, "lake.depth_unit says ft"),
        ("lon,lat,depth_m", "{lon},{lat},{m} ft", {}, "contradicts"),
        ("lon,lat,depth_cm", "{lon},{lat},{m}", {"unit": "m"}, "is in cm"),
        ("lon,lat,elevation_m", "{lon},{lat},{above_datum}", {}, "surface_elevation_m"),
        ("lon,lat,z_m", "{lon},{lat},{m}", {}, "depth_sign"),
        ("lon,lat,depth_m", "{lon},{lat},{mixed}", {}, "depth_sign"),
        ("lon,lat,depth_m", "{lon},{lat},{m}", {"sign": "negative"}, "above the water"),
        ("lon,lat,bottom", "{lon},{lat},{m}", {}, "needs a column named depth_m"),
        ("lon,lat,depth_1,depth_2", "{lon},{lat},{m},{ft}", {}, "could each be the depth"),
        ("lon,lat,depth_m", "{lat},{lon},{m}", {}, "look swapped"),
        ("lon,lat,depth_m", "{lon},{lat},3,5", {}, "decimal comma"),
        ("lon,lat,depth_m", "{lon},{lat},", {}, "no depths"),
    ],
)
def test_what_cannot_be_known_is_asked(tmp_path, header, row, settings, question):
    with pytest.raises(InputError, match=question):
        read_chart(table(tmp_path, header, row), FRAME, WATER, **settings)


def test_marks_for_no_data_are_not_depths(tmp_path):
    notes = []
    extra = "".join(f"-89.70{n}1,46.0001,{mark}\n" for n, mark in enumerate(["-9999", "NA", "", "9999.9", "3.4e38"]))
    chart = read_chart(table(tmp_path, "lon,lat,depth_m", extra=extra), FRAME, WATER, notes=notes)
    assert len(chart.points) == len(XY)
    assert "5 row(s)" in notes[0]


def test_thinning_keeps_the_shoals(tmp_path, monkeypatch):
    monkeypatch.setattr("boatctl.readers.chart.MAX_CHART_POINTS", 40)
    chart = read_chart(table(tmp_path, "lon,lat,depth_m", extra="-89.699,46.001,0.4"), FRAME)
    assert len(chart.points) <= 40
    assert chart.least_depth_m(FRAME.to_local(46.001, -89.699), 1) == 0.4


def contour_lines():
    return [(FRAME.to_geo_array([(x, -300), (x, 300)]).tolist(), 8 + 0.02 * x) for x in range(-300, 301, 100)]


def test_contours_in_gis_files(tmp_path):
    lines, depths_m = zip(*contour_lines(), strict=True)
    feet = [depth_m / 0.3048 for depth_m in depths_m]
    shapefile = write_gis(tmp_path / "a.shp", [shapely.LineString(line) for line in lines], DEPTH_FT=feet)
    assert_bed(read_chart(shapefile, FRAME, WATER))
    named = kml(*(kml_placemark(f"{depth_m:g} m", line, line=True) for line, depth_m in contour_lines()))
    (tmp_path / "a.kml").write_text(named, encoding="utf-8")
    assert_bed(read_chart(tmp_path / "a.kml", FRAME, WATER))


def test_points_in_gis_files(tmp_path):
    assert_bed(read_chart(write_gis(tmp_path / "a.gpkg", shapely.points(LON_LAT), depth_m=bed_m(XY)), FRAME, WATER))
    points = [feature("Point", [*lon_lat, -depth_m]) for lon_lat, depth_m in zip(LON_LAT, bed_m(XY), strict=True)]
    assert_bed(read_chart(write_geojson(tmp_path / "a.geojson", *points), FRAME, WATER, unit="m"))


def test_geotiff_with_a_gap(tmp_path):
    import rasterio

    west, north = Transformer.from_crs(4326, 32616, always_xy=True).transform(*FRAME.to_geo((-300, 300))[::-1])
    row, column = np.mgrid[:60, :60]
    lon_lat = Transformer.from_crs(32616, 4326, always_xy=True).transform(west + 10 * column + 5, north - 10 * row - 5)
    xy = FRAME.to_local_array(np.reshape(lon_lat, (2, -1)).T)
    centimetres = np.where(np.hypot(*(xy - (150, 150)).T) < 50, -32768, np.rint(-100 * bed_m(xy))).reshape(60, 60)
    layout = {"width": 60, "height": 60, "count": 1, "dtype": "int16", "nodata": -32768, "compress": "lzw"}
    with rasterio.open(
        tmp_path / "a.tif", "w", crs="EPSG:32616", transform=rasterio.Affine(10, 0, west, 0, -10, north), **layout
    ) as raster:
        raster.write(centimetres.astype("int16"), 1)
        raster.scales = [0.01]
    with pytest.raises(InputError, match="metres or feet"):
        read_chart(tmp_path / "a.tif", FRAME, WATER)
    chart = read_chart(tmp_path / "a.tif", FRAME, WATER, unit="m")
    assert_bed(chart)
    assert chart.depth_m((150, 150)) is None
