"""Each export is read back by GDAL or xarray."""

import csv
import json
import sys
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pytest
import shapely
import xarray
from pyproj import Geod

from tests.results.runs import GUIDES, RADIUS_M, ZONE_AREA_M2, Run, bowl, disc

WGS84 = Geod(ellps="WGS84")
NAME = "=1+1 <b>Mývatn</b> & \x07"
NOTE = "@SUM(A1);=2+2 <img src=x>"


@pytest.fixture
def folder(tmp_path, fixed_map):
    """Three good casts and a failed one, on a lake with an island."""
    site = bowl(name=NAME, island=disc(25, (100, 60)), no_go=disc(20, (-100, 60)))
    return Run(tmp_path / "run", site).survey().failed_cast(NOTE).end().folder


def export(boatctl, folder, format_name):
    finished = boatctl("export", folder, "--format", format_name)
    assert finished.status == 0, finished.err
    (path,) = folder.glob("survey.*")
    assert finished.out.endswith(f"Wrote {path}\n")
    return path


def read(path, **options):
    meta, _, geometries, columns = pyogrio.raw.read(path, **options)
    return None if geometries is None else shapely.from_wkb(geometries), dict(zip(meta["fields"], columns, strict=True))


@pytest.mark.parametrize("format_name", ["geojson", "kml", "gpkg"])
def test_gdal_reads_the_layers(boatctl, folder, format_name):
    path = export(boatctl, folder, format_name)

    def layer(name):
        return read(path, where=f"layer = '{name}'") if format_name == "geojson" else read(path, layer=name)

    def area_m2(name):
        return WGS84.geometry_area_perimeter(shapely.force_2d(layer(name)[0][0]))[0]

    assert area_m2("zone") == pytest.approx(ZONE_AREA_M2, rel=1e-3)
    assert area_m2("lake") == pytest.approx(np.pi * (RADIUS_M**2 - 25**2), rel=1e-3)
    assert area_m2("no_go") == pytest.approx(np.pi * 20**2, rel=1e-2)
    assert WGS84.geometry_length(layer("track")[0][0]) == pytest.approx(714, abs=1)
    assert len(layer("strips")[0]) == 3
    points = layer("casts")[0]
    assert len(points) == 4
    assert (points[1].x, points[1].y) == pytest.approx((-89.7, 46.0), abs=1e-7)


def test_a_geopackage_keeps_types_gaps_and_readings(boatctl, folder, monkeypatch):
    monkeypatch.setattr("boatctl.results.exports.geopackage._BATCH_ROWS", 10)
    path = export(boatctl, folder, "GeoPackage")
    casts, readings = read(path, layer="casts")[1], read(path, layer="readings")[1]
    np.testing.assert_allclose(casts["bottom_do_mg_l"], [4.74, 0, 4.74, np.nan])
    np.testing.assert_array_equal(casts["hypoxic"], [0, 1, 0, np.nan])
    assert (casts["survey"][0], casts["note"][3]) == (NAME, NOTE)
    assert list(readings["depth_m"][readings["cast"] == 2]) == [*range(16), 15.5, 0.5]
    assert pyogrio.read_info(path, layer="zone")["crs"] == "EPSG:4326"


def test_csv_holds_no_formula_and_keeps_negative_numbers(boatctl, folder):
    path = export(boatctl, folder, "csv")
    with path.open(encoding="utf-8-sig", newline="") as stream:
        last = list(csv.DictReader(stream))[-1]
    assert (last["survey"], last["note"]) == (f"'{NAME}", "'@SUM(A1);'=2+2 <img src=x>")
    columns = read(path, AUTODETECT_TYPE="YES")[1]
    assert list(columns["cast"]) == [1, 2, 3, 4]
    assert columns["lon"] == pytest.approx([-89.7] * 4)


def test_kml_balloons_show_notes_as_text(boatctl, folder):
    root = ElementTree.parse(export(boatctl, folder, "kml")).getroot()
    assert root.findtext(".//{*}name").endswith("(SIMULATED)")
    balloon = root.findall(".//{*}description")[-1].text
    assert "&lt;img src=x&gt;" in balloon
    assert "<img" not in balloon


def test_xarray_reads_the_profiles(boatctl, folder, monkeypatch):
    monkeypatch.setattr("boatctl.results.exports.netcdf._BATCH_ROWS", 10)
    with xarray.open_dataset(export(boatctl, folder, "nc")) as data:
        assert (data.attrs["featureType"], data.cast.attrs["cf_role"]) == ("profile", "profile_id")
        assert data.attrs["title"].startswith("SIMULATED")
        assert list(data.row_size.values) == [8, 18, 8, 1]
        assert data.sizes[data.row_size.attrs["sample_dimension"]] == 35
        assert str(data.time.values[1]).startswith("2026-07-14T13:05:4")  # 30 s, 197 m and one cast after 13:00
        np.testing.assert_array_equal(data.hypoxic, [0, 1, 0, np.nan])
        second = data.isel(obs=slice(8, 26))
        np.testing.assert_allclose(second.depth, [*range(16), 15.5, 0.5])
        np.testing.assert_allclose(second.oxygen, np.clip(10 - second.depth, 0, 9))
        np.testing.assert_allclose(second.temperature, 24 - second.depth)
        assert second.oxygen_saturation.isnull().all()


@pytest.mark.filterwarnings("ignore:The ioos_sos checker is deprecated")
def test_the_netcdf_passes_the_ioos_cf_checker(boatctl, folder, tmp_path):
    checker = pytest.importorskip("compliance_checker.runner", reason="compliance-checker is not installed")
    path, verdict = export(boatctl, folder, "netcdf"), tmp_path / "verdict.txt"
    checker.CheckSuite.load_all_available_checkers()
    passed, crashed = checker.ComplianceChecker.run_checker(
        str(path), ["cf:1.8"], verbose=0, criteria="strict", output_filename=str(verdict)
    )
    assert passed, verdict.read_text(encoding="utf-8")
    assert not crashed


def test_netcdf_without_its_extra(boatctl, folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    finished = boatctl("export", folder, "--format", "netcdf")
    assert finished.status == 2
    assert "pip install netCDF4" in finished.err


def test_a_plan_sails_every_strip_on_water_and_inside_its_fence(boatctl, folder, fixed_map):
    plan = json.loads(export(boatctl, folder, "qgc").read_text(encoding="utf-8"))

    def local(lat, lon):
        azimuth_deg, _, distance_m = WGS84.inv(-89.7, 46.0, lon, lat)
        return distance_m * np.sin(np.radians(azimuth_deg)), distance_m * np.cos(np.radians(azimuth_deg))

    items = plan["mission"]["items"]
    assert plan["fileType"] == "Plan"
    assert {item["command"] for item in items} == {16}, "a return to launch would go straight"
    tour = shapely.LineString([local(*item["params"][4:6]) for item in items])
    assert tour.coords[0] == tour.coords[-1] == pytest.approx(local(*plan["mission"]["plannedHomePosition"][:2]))
    keep_out = disc(25 + 9.5, (100, 60)).union(disc(20 + 9.5, (-100, 60)))
    assert disc(RADIUS_M).difference(keep_out).contains(tour)
    strips = shapely.union_all([shapely.from_wkt(line) for kind, line in GUIDES if kind == "strip"])
    assert tour.buffer(2).contains(strips.intersection(disc(189)).difference(keep_out.buffer(1.5)))
    polygons = plan["geoFence"]["polygons"]
    boundary, *holes = (shapely.Polygon([local(*point) for point in polygon["polygon"]]) for polygon in polygons)
    assert [polygon["inclusion"] for polygon in polygons] == [True, False, False]
    assert boundary.difference(shapely.union_all(holes)).contains(tour)


@pytest.mark.parametrize("format_name", ["csv", "geojson", "kml", "gpkg", "plan"])
def test_a_run_with_no_casts(boatctl, run, format_name):
    assert export(boatctl, run.folder, format_name).stat().st_size > 0


def test_out_names_a_file_or_a_folder_and_may_give_the_format(boatctl, folder, tmp_path):
    new = tmp_path / "new!"  # to GDAL, the mark of a path inside an archive
    assert boatctl("export", folder, "--format", "gpkg", "--out", f"{new}/").status == 0
    assert boatctl("export", folder, "--format", "gpkg", "--out", new).status == 0
    assert boatctl("export", folder, "--out", new / "lake.KML").status == 0
    assert sorted(path.name for path in new.iterdir()) == ["lake.KML", "survey.gpkg"]
    assert len(read((new / "survey.gpkg").rename(tmp_path / "moved.gpkg"), layer="casts")[0]) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--format", "xlsx"], "no export format 'xlsx'. Use --format with one of: csv, geojson, kml"),
        ([], "No format was given"),
        (["--format", "csv", "--out", "journal.jsonl"], "cannot be made again"),
        (["--format", "kml", "--out", "journal.jsonl/lake.kml"], "Cannot write"),
        (["--format", "netcdf"], "made no cast"),
    ],
)
def test_refusals(boatctl, run, monkeypatch, arguments, message):
    monkeypatch.chdir(run.folder)
    journal = (run.folder / "journal.jsonl").read_bytes()
    finished = boatctl("export", ".", *arguments)
    assert finished.status == 2
    assert message in finished.err
    assert [path.read_bytes() for path in run.folder.iterdir()] == [journal]
