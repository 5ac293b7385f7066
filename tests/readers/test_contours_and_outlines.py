import shutil

import pytest
import shapely

from boatctl.errors import InputError
from boatctl.readers.chart import read_chart
from boatctl.readers.outline import read_outline
from boatctl.readers.site import load_site
from tests.lake.made import FRAME, feature, geodesic_area_m2, kml, kml_placemark, write_geojson, write_gis
from tests.readers.made import POND, osm, ring, write, write_workbook
from tests.readers.samples import CONTOURS, ISLAND, ISLAND_M2, MAPS, OUTLINES, POND_M2, halves


def assert_pond(outline, islands=1):
    assert outline.water.area == pytest.approx(POND_M2 - islands * ISLAND_M2, rel=1e-4)
    assert len(outline.water.interiors) == islands


@pytest.mark.parametrize("kind", MAPS)
def test_a_contour_map_is_both_outline_and_chart(tmp_path, kind):
    path = write_geojson(tmp_path / "a.geojson", *MAPS[kind])
    outline = read_outline(path)
    assert_pond(outline)
    chart = read_chart(path, outline.frame, outline.water)
    places = outline.frame.to_local_array(FRAME.to_geo_array([(-250, 0), (0, 150), (0, 0)]))
    assert chart.depths_m(places) / 0.3048 == pytest.approx([15, 25, 30], abs=0.3)


def test_contours_drawn_in_google_earth_with_a_folder_for_each(tmp_path):
    folders = [
        f"<Folder><name>{n}</name>{kml_placemark(f'{ft} ft', p, line=True)}</Folder>"
        for n, (p, ft) in enumerate(CONTOURS)
    ]
    outline = read_outline(write(tmp_path / "a.kml", kml(*folders)))
    assert_pond(outline)
    assert outline.name == ""


def test_contours_of_height_start_from_the_highest(tmp_path):
    lines = [feature("LineString", points, elev_ft=900 - ft) for points, ft in CONTOURS]
    assert_pond(read_outline(write_geojson(tmp_path / "a.geojson", *lines)))


def test_with_no_shore_the_outermost_contour_is_taken_and_named(tmp_path):
    lines = [feature("LineString", points, depth_ft=ft) for points, ft in [*CONTOURS[2:], (ring(20, 150), 0)]]
    outline = read_outline(write_geojson(tmp_path / "a.geojson", *lines))
    assert outline.water.area == pytest.approx(geodesic_area_m2(ring(300)) - geodesic_area_m2(ring(20)), rel=1e-4)
    assert "depth_ft is 10" in outline.notes[0]


def test_a_shore_in_another_layer_gains_the_contours_islands(tmp_path):
    write_gis(tmp_path / "a.gpkg", [shapely.Polygon(POND)], layer="shore", name=["Mud Lake"])
    lines, feet = zip(*CONTOURS, strict=True)
    write_gis(tmp_path / "a.gpkg", [shapely.LineString(line) for line in lines], layer="contours", depth_ft=feet)
    assert_pond(read_outline(tmp_path / "a.gpkg"))


def test_rings_within_rings_that_give_no_depth_are_asked_about(tmp_path):
    nest = [(POND, 0), (ring(180), 10), (ring(90), 20)]
    path = write_geojson(tmp_path / "a.geojson", *(feature("Polygon", [points], ID=ft) for points, ft in nest))
    with pytest.raises(InputError, match="--depth-column"):
        read_outline(path)
    assert_pond(read_outline(path, depth_column="ID"), 0)


def test_lakes_that_each_have_a_depth_are_not_contours(tmp_path):
    lakes = [feature("Polygon", [POND], depth_m=12), feature("Polygon", [ring(50, 900)], depth_m=3)]
    assert not read_outline(write_geojson(tmp_path / "a.geojson", *lakes)).has_contours


def test_init_takes_one_lake_of_many_and_uses_its_contours_as_the_chart(tmp_path, boatctl):
    other = [
        feature("Polygon", [ring(radius_m, 2000)], Depth_ft=ft, Lake="NP") for radius_m, ft in ((390, 0), (100, 80))
    ]
    path = write_geojson(tmp_path / "a.geojson", *other, *MAPS["nested polygons"])
    assert "Lake=Mud Lake" in boatctl("init", path, "-o", tmp_path / "m.yaml").err
    assert boatctl("init", path, "--feature", "mud lake", "-o", tmp_path / "m.yaml").status == 0
    site = load_site(tmp_path / "m.yaml")
    assert_pond(site.lake)
    assert site.chart.points[:, 2].max() == pytest.approx(30 * 0.3048)


def test_init_does_not_guess_the_unit_of_contours(tmp_path, boatctl):
    lines = [feature("LineString", points, DEPTH=-ft) for points, ft in CONTOURS if points is not ISLAND]
    arguments = "init", write_geojson(tmp_path / "a.geojson", *lines), "-o", tmp_path / "m.yaml", "--force"
    assert "--depth-unit" in boatctl(*arguments).out
    site = load_site(tmp_path / "m.yaml")
    assert_pond(site.lake, 0)
    assert site.chart is None
    assert "0 to 9.144 m deep" in boatctl(*arguments, "--depth-unit", "ft").out


@pytest.mark.parametrize("wanted", ["MP", "lakeid=mp", 2004200, "DOW=02004200"])
def test_any_attribute_picks_a_lake(tmp_path, wanted):
    lakes = [
        feature("Polygon", [ring(410, 2000)], LakeID="NP", DOW="1"),
        feature("Polygon", [POND], LakeID="MP", DOW="02004200"),
    ]
    assert_pond(read_outline(write_geojson(tmp_path / "a.geojson", *lakes), feature=wanted), 0)


def test_a_file_geodatabase_loose_or_zipped(tmp_path):
    folder = write_gis(tmp_path / "pond.gdb", [shapely.Polygon(POND, [ISLAND])], layer="lakes", name=["Mud Lake"])
    assert_pond(read_outline(tmp_path / shutil.make_archive(str(tmp_path / "a"), "zip", tmp_path, "pond.gdb")))
    assert_pond(
        load_site(write(tmp_path / "m.yaml", "lake: {shoreline: pond.gdb}\nlaunch: {lat: 46, lon: -89.7}")).lake
    )
    assert read_outline(folder).name == "Mud Lake"


def test_openstreetmap_takes_the_water_and_not_the_park_round_it(tmp_path):
    park = (ring(600), {"leisure": "park"})
    assert_pond(read_outline(write(tmp_path / "a.osm", osm([(POND, {"natural": "water"}), park]))), 0)
    members = "".join(
        f'<member type="way" ref="{n}" role="{r}"/>' for n, r in enumerate(["outer", "outer", "inner"], 1)
    )
    relation = f'<relation id="9">{members}<tag k="natural" v="water"/><tag k="name" v="Mud"/></relation>'
    ways = [(points, {}) for points in (*halves(POND), ISLAND)]
    assert_pond(read_outline(write(tmp_path / "a.osm", osm([*ways, park], relation))))
    with pytest.raises(InputError, match="lacks some of the nodes or ways of Mud"):
        read_outline(write(tmp_path / "a.osm", osm(ways[:2], relation)))


@pytest.mark.parametrize("name", ["overpass.json", "ways.osm"])
def test_overpass_json_and_an_islet_that_is_only_tagged(tmp_path, name):
    assert_pond(read_outline(write(tmp_path / name, OUTLINES[name])))


def test_an_outline_in_a_workbook(tmp_path):
    assert_pond(read_outline(write_workbook(tmp_path / "a.xlsx", Shore=[("lon", "lat"), *POND])), 0)
