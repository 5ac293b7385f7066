import csv
import json
import math
import zipfile

import numpy as np
import pytest
import shapely
from shapely import Polygon

from boatctl.errors import InputError
from boatctl.lake import LatLon
from boatctl.readers import archive as archive_reader
from boatctl.readers.outline import read_areas, read_outline
from tests.lake.made import (
    FRAME,
    ISLAND,
    ISLAND_M2,
    LAUNCH,
    SHORE,
    SHORE_M2,
    closed,
    feature,
    geodesic_area_m2,
    kml,
    kml_placemark,
    shifted,
    write_geojson,
    write_gis,
)

WITH_ISLAND = Polygon(SHORE, [ISLAND])
KML = kml(kml_placemark("Étang", closed(SHORE), closed(ISLAND)))
TRACED = [tuple(xy) for xy in shapely.get_coordinates(Polygon(SHORE).exterior.segmentize(0.0002))]


def lat_lon(ring):
    return [[lat, lon] for lon, lat in ring]


def rows(template, ring=SHORE):
    return "".join(template.format(lat=lat, lon=lon, n=n) + "\n" for n, (lon, lat) in enumerate(ring, 1))


def gpx(*segments):
    points = (rows('<trkpt lat="{lat}" lon="{lon}"/>', segment) for segment in segments)
    body = "".join(f"<trkseg>{text}</trkseg>" for text in points)
    return f'<gpx version="1.1" creator="test" xmlns="http://www.topografix.com/GPX/1/1"><trk>{body}</trk></gpx>'


def plan(polygons=(), circles=(), items=()):
    fence = {"polygons": [{"inclusion": inside, "polygon": lat_lon(ring)} for inside, ring in polygons]}
    fence["circles"] = [{"inclusion": inside, "circle": {"center": [46, -89.7], "radius": r}} for inside, r in circles]
    return json.dumps({"fileType": "Plan", "geoFence": fence, "mission": {"items": items}})


def fence_rows(command, ring):
    return rows(f"{{n}}\t0\t3\t{command}\t{len(ring)}\t0\t0\t0\t{{lat}}\t{{lon}}\t0\t1", ring)


def dms(degrees, letters):
    whole, seconds = divmod(round(abs(degrees) * 3600, 2), 3600)
    return f"{whole:.0f}°{seconds // 60:02.0f}'{seconds % 60:05.2f}\"{letters[degrees < 0]}"


def written(tmp_path, name, text, encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


def assert_lake(outline, area_m2, islands):
    assert outline.water.area == pytest.approx(area_m2, rel=1e-3)
    assert len(outline.water.interiors) == islands
    assert outline.frame.origin == pytest.approx((46, -89.7), abs=0.002)


WITHOUT_ISLAND = {
    "unclosed.geojson": json.dumps({"type": "Polygon", "coordinates": [SHORE]}),
    "z and repeats.json": json.dumps(feature("Polygon", [[(*SHORE[0], 495.0), *SHORE, SHORE[-1]]])),
    "path.kml": kml(kml_placemark("path", TRACED[:-3], line=True)),
    "stretches.kml": kml(kml_placemark("a", TRACED[:80], line=True), kml_placemark("b", TRACED[:80:-1], line=True)),
    "track.gpx": gpx(TRACED[:50], TRACED[51:-2]),
    "survey.plan": plan(items=[{"command": 16}, {"complexItemType": "survey", "polygon": lat_lon(SHORE)}]),
    "area.poly": "#saved by Mission Planner 1.3.80\n" + rows("{lat} {lon}", closed(SHORE)),
    "german.poly": "#saved\n" + rows("{lat} {lon}").replace(".", ","),
    "fence.fen": "#saved by APM Planner\n46.0 -89.703\n" + rows("{lat} {lon}", closed(SHORE)),
    "header.csv": "lon,lat\n" + rows("{lon},{lat}"),
    "lat first.csv": rows("{lat}, {lon}"),
    "lon first.txt": rows("{lon} {lat} 495"),
    "numbered.csv": rows("{n},{lat},{lon}"),
    "titled.csv": "Shore of the lake, 2026\n\nID;Latitude (°N);LONGITUDE\n;;\n"
    + rows("{n};{lat};{lon}").replace(".", ","),
    "west.tsv": "Lat\tLongitude (°W)\n" + rows("{lat}\t{lon}").replace("-", ""),
    "typed.csv": "lat,lon\n" + "".join(f"{dms(lat, 'NS')},{dms(lon, 'EW')}\n" for lon, lat in SHORE),
    "typed bare.csv": "".join(f"{dms(lon, 'EW')} {dms(lat, 'NS')}\n" for lon, lat in SHORE),
}
ISLAND_KEPT = {
    "hole.geojson": json.dumps(shapely.geometry.mapping(WITH_ISLAND)),
    "hole.kml": KML,
    "drawn apart.kml": kml(kml_placemark("lake", closed(SHORE)), kml_placemark("rock", closed(ISLAND))),
    "folders.kml": kml(
        f"<Folder><name>Water</name>{kml_placemark('Island Lake', closed(SHORE))}</Folder>",
        f"<Folder><name>Islands</name>{kml_placemark('Big', closed(ISLAND), line=True)}</Folder>",
    ),
    "fence.plan": plan([(True, SHORE), (False, ISLAND)]),
    "fence.waypoints": "QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t46\t-89\t0\t1\n"
    + fence_rows(5001, SHORE)
    + fence_rows(5002, ISLAND),
    "rings.csv": "x,y\n" + rows("{lon},{lat}", closed(SHORE) + closed(ISLAND)),
}


@pytest.mark.parametrize("name", [*WITHOUT_ISLAND, *ISLAND_KEPT])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_formats_in_any_encoding(tmp_path, name, encoding):
    text = (WITHOUT_ISLAND | ISLAND_KEPT)[name]
    path = written(tmp_path, name, text if encoding == "utf-8" else text.replace("\n", "\r\n"), encoding)
    islands = name in ISLAND_KEPT
    assert_lake(read_outline(path), SHORE_M2 - islands * ISLAND_M2, islands)


@pytest.mark.parametrize(
    ("name", "crs"), [("a!b.gpkg", "EPSG:3857"), ("a.shp", "EPSG:32616"), ("a.geojson", "EPSG:2287")]
)
def test_gis_files_in_any_coordinate_system(tmp_path, name, crs):
    write_gis(tmp_path / name.replace("!", ""), [WITH_ISLAND], crs).rename(tmp_path / name)
    assert_lake(read_outline(tmp_path / name), SHORE_M2 - ISLAND_M2, 1)


def test_archives(tmp_path):
    write_gis(tmp_path / "a.shp", [WITH_ISLAND], NAME=["Étang"])
    with zipfile.ZipFile(tmp_path / "shape.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, f"../folder/{part.name.upper()}")
        archive.writestr("__MACOSX/._a.shp", "junk")
    with zipfile.ZipFile(tmp_path / "earth.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    for name in ("shape.zip", "earth.kmz"):
        outline = read_outline(tmp_path / name)
        assert_lake(outline, SHORE_M2 - ISLAND_M2, 1)
        assert outline.name == "Étang"


def test_projected_coordinates_need_their_system(tmp_path):
    path = write_gis(tmp_path / "a.shp", [WITH_ISLAND])
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"projected coordinates .* no coordinate system"):
        read_outline(path)
    assert_lake(read_outline(path, crs="EPSG:32616"), SHORE_M2 - ISLAND_M2, 1)


def test_fence_circles(tmp_path):
    outline = read_outline(written(tmp_path, "a.plan", plan(circles=[(True, 200), (False, 50)])))
    assert_lake(outline, math.pi * (200**2 - 50**2), 1)
    both = read_outline(written(tmp_path, "b.plan", plan([(True, SHORE)], [(True, 5000)])))
    assert_lake(both, SHORE_M2, 0)


def test_a_fence_as_no_go_means_its_exclusions(tmp_path):
    area = read_areas(written(tmp_path, "a.plan", ISLAND_KEPT["fence.plan"]), "no_go", FRAME, None, [])
    assert area.area == pytest.approx(ISLAND_M2, rel=1e-4)


@pytest.mark.parametrize("seam_deg", [0, 1e-6])
def test_adjoining_pieces_are_joined(tmp_path, seam_deg):
    halves = [
        WITH_ISLAND.intersection(shapely.box(*b)) for b in ((-90, 45, -89.7, 47), (-89.7 + seam_deg, 45, -89, 47))
    ]
    outline = read_outline(write_gis(tmp_path / "a.gpkg", halves))
    assert_lake(outline, SHORE_M2 - ISLAND_M2, 1)
    assert "2 adjoining pieces" in outline.notes[0]


@pytest.mark.parametrize("cut", [False, True])
def test_a_lake_across_the_antimeridian(tmp_path, cut):
    ring = [(179.99, 66), (-179.99, 66), (-179.99, 66.01), (179.99, 66.01)]
    halves = [[[(x, 66), (edge, 66), (edge, 66.01), (x, 66.01)]] for x, edge in ((179.99, 180), (-179.99, -180))]
    path = write_geojson(tmp_path / "a.geojson", feature("MultiPolygon", halves if cut else [[ring]]))
    assert read_outline(path).water.area == pytest.approx(geodesic_area_m2(ring), rel=1e-4)


def test_a_small_crossing_is_repaired_and_located(tmp_path):
    looped = [(-89.705, 45.995), (-89.6948, 45.995), (-89.695, 45.9948), *SHORE[2:]]
    outline = read_outline(write_geojson(tmp_path / "a.geojson", feature("Polygon", [looped])))
    assert_lake(outline, SHORE_M2, 0)
    assert "crosses itself near 45.995000, -89.695000" in outline.notes[0]


def test_a_no_go_area_keeps_its_loops(tmp_path):
    looped = [(-89.705, 45.995), (-89.6948, 45.995), (-89.695, 45.9948), *SHORE[2:]]
    area = read_areas([LatLon(lat, lon) for lon, lat in looped], "no_go", FRAME, None, [])
    assert area.contains(shapely.Point(FRAME.to_local(45.99495, -89.69495)))


def test_choosing_among_lakes(tmp_path):
    east = shifted(SHORE, 0.02, 0.9)
    path = write_geojson(
        tmp_path / "a.json", feature("Polygon", [east], name="East"), feature("Polygon", [SHORE], name="West")
    )
    with pytest.raises(InputError, match=r"--feature(.|\n)*1  'West'(.|\n)*2  'East'"):
        read_outline(path)
    with pytest.raises(InputError, match="no feature or layer 'North'"):
        read_outline(path, feature="North")
    assert read_outline(path, feature=2).name == read_outline(path, feature="east").name == "East"
    at_launch = read_outline(path, launch=LatLon(45.9955, -89.68))
    assert at_launch.name == "East"
    assert "is at the launch" in at_launch.notes[0]


def test_the_main_lake_is_taken_from_among_layers(tmp_path):
    write_gis(tmp_path / "a.gpkg", [Polygon(shifted(ISLAND, 0, 0.1))], layer="buffers")
    write_gis(tmp_path / "a.gpkg", [shapely.Point(SHORE[0]), shapely.Point(SHORE[1])], layer="sites")
    outline = read_outline(write_gis(tmp_path / "a.gpkg", [Polygon(SHORE)], layer="water"))
    assert_lake(outline, SHORE_M2, 0)
    assert "layer 'water'" in outline.notes[0]


def test_a_lake_inside_its_catchment_is_not_an_island(tmp_path):
    text = kml(kml_placemark("catchment", closed(shifted(SHORE, 0, 3))), kml_placemark("Mud Lake", closed(SHORE)))
    path = written(tmp_path, "a.kml", text)
    with pytest.raises(InputError, match="none is plainly the lake"):
        read_outline(path)
    assert_lake(read_outline(path, feature="Mud Lake"), SHORE_M2, 0)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.kml", kml(kml_placemark("half", TRACED[:120], line=True)), "is an open line"),
        (
            "a.kml",
            kml(kml_placemark("a", TRACED[:150], line=True), kml_placemark("b", shifted(closed(ISLAND), 0, 0.5))),
            "open line",
        ),
        ("a.csv", "lon,lat\n" + rows("{lon},{lat}", TRACED[:120]), "is an open line"),
        ("a.csv", "lon,lat\n" + rows("{lat},{lon}"), "look swapped"),
        ("a.csv", "lon,lat\n47,-122\n47.1,-122\n47,-122.1\n", "look swapped"),
        ("a.csv", "x,y\n290000,5095000\n291000,5095000\n290000,5096000\n", "projected coordinates"),
        ("a.csv", "x,y\n0,0\n80,0\n80,60\n0,60\n", "projected coordinates"),
        ("a.csv", "lon,lat\n" + rows("{lon},{lat}") + "-89.7,forty\n", "a.csv:7: lat: cannot read 'forty'"),
        ("a.csv", "lon,lat\n" + rows("{lon},{lat}") + "-89.7,\n", "a.csv:7: only half of a position"),
        ("a.csv", "lon,lat\n" + rows("{lon},{lat}", [SHORE[i] for i in (0, 1, 4, 2)]), "crosses itself"),
        ("a.csv", "lon,lat\n" + rows("{lon},{lat}", SHORE[:2]), "fewer than 3"),
        ("a.geojson", json.dumps(feature("Point", SHORE[0])), "only points"),
        ("a.geojson", json.dumps(feature("LineString", SHORE[:2])), "encloses no area"),
        ("a.geojson", json.dumps(feature("Polygon", SHORE)), "not valid GeoJSON"),
        ("a.geojson", '{"type": "Polygon",\n"coordinates": [[', "a.geojson:2: not valid JSON"),
        ("a.geojson", '{"type": "Polygon", "coordinates": [[[0, 0], [1, NaN], [1, 1]]]}', "not a number"),
        ("a.geojson", "[" * 100_000, "nested too deeply"),
        ("a.geojson", "", "is empty"),
        ("a.kml", KML[:-30], "not valid XML"),
        ("a.kml", '<!DOCTYPE kml [<!ENTITY a "b">]><kml/>', "entities"),
        ("a.kml", "<kml>" + "<Folder>" * 60, "nested deeper"),
        ("a.kml", "<OGRVRTDataSource/>", "neither KML nor GPX"),
        ("a.plan", plan(), "neither a geofence nor a survey"),
        ("a.txt", "QGC WPL 110\n" + fence_rows(16, SHORE), "no fence"),
        ("a.txt", "QGC WPL 110\n" + fence_rows(5001, SHORE).partition("\n")[2], "said to have 5 vertices"),
        ("a.zip", "PK\x03\x04 and no more", "cannot unzip"),
        ("a.gpkg", "SQLite format 3\0 and no more", "damaged"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read_outline(written(tmp_path, name, text))


@pytest.mark.parametrize(
    ("launch", "cause"),
    [((-89.7, 45.995), "look swapped"), ((45.995, 89.7), "wrong sign"), ((45.99, -89.7), "556 m from")],
)
def test_a_launch_far_from_the_lake(launch, cause):
    with pytest.raises(InputError, match=cause):
        read_outline([LatLon(lat, lon) for lon, lat in SHORE], launch=LatLon(*launch))


def test_a_launch_confirms_an_antarctic_lake():
    ring = [LatLon(-71.34 + north, 13.45 + east) for north, east in ((0, 0), (0, 0.02), (0.01, 0.02))]
    assert read_outline(ring, launch=ring[0]).frame.origin.lat == pytest.approx(-71.335, abs=0.001)


def test_limits(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", KML + " " * 2_000_000)
    monkeypatch.setattr(archive_reader, "MAX_UNZIPPED_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unzips to 2 MB, and the limit is 1 MB"):
        read_outline(tmp_path / "a.kmz")
    monkeypatch.setattr("boatctl.readers.outline.MAX_OUTLINE_VERTICES", 100)
    with pytest.raises(InputError, match="vertices, and the limit is 100"):
        read_outline([LatLon(lat, lon) for lon, lat in TRACED], launch=LAUNCH)


@pytest.mark.realdata
def test_real_outlines_match_their_index(shared):
    chosen = {"earth_path_outline.kml": "Search Area", "earth_three_areas.kmz": 1, "nybb_state_plane_feet.zip": 1}
    with (shared / "outlines/index.csv").open(encoding="utf-8") as index:
        for row in csv.DictReader(index):
            outline = read_outline(shared / "outlines" / row["file"], feature=chosen.get(row["file"]))
            middle = outline.frame.to_local(float(row["largest_part_lat"]), float(row["largest_part_lon"]))
            assert outline.water.area == pytest.approx(float(row["largest_part_area_m2"]), rel=1e-4), row["file"]
            assert math.dist(outline.water.centroid.coords[0], middle) < 0.005 * np.sqrt(outline.water.area)
