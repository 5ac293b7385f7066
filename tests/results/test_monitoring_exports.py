"""The files for agencies and for rLakeAnalyzer, held to their published layouts and to the bowl's arithmetic."""

import csv

import numpy as np
import openpyxl
import pytest
import rasterio
from pyproj import Transformer

from boatctl.journal import records
from tests.results.runs import DEEPEST_M, RADIUS_M, Run, bed_m, bowl, do_mg_l, reading

REPORT = {"project": "=1+1", "lake_id": "WBIC 1881900", "time_zone": "America/Chicago"}
DEEP_HOLE = {"lat": 46.0, "lon": -89.7}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    site = bowl(report=REPORT, survey={"stations": [DEEP_HOLE | {"name": "deep hole"}]})
    run = Run(tmp_path_factory.mktemp("run"), site).launch().sail((0, -160)).cast().sail((0, 0))
    run.cast(station=records.StationRecord(**DEEP_HOLE, label="fixed station 1, deep hole"))
    return run.failed_cast().end().folder


def test_wqx(boatctl, folder):
    finished = boatctl("export", folder, "--format", "wqx")
    assert "No upload" in finished.out
    assert "SIMULATED" in finished.out
    book = openpyxl.load_workbook(folder / "survey.xlsx")
    assert book.sheetnames == ["Projects", "Locations", "Results"]
    assert (book["Projects"]["A2"].value, book["Projects"]["A2"].data_type) == ("=1+1", "s")

    def rows(name):
        heading, *body = book[name].values
        return [dict(zip(heading, row, strict=True)) for row in body]

    places = {row["Monitoring Location ID"]: row for row in rows("Locations")}
    assert list(places) == ["WBIC-1881900-2607140801-1", "WBIC-1881900-deep-hole"]
    assert places["WBIC-1881900-deep-hole"]["Monitoring Location Longitude (-DDD.DDDD)"] == -89.7
    oxygen = [row for row in rows("Results") if row["Characteristic Name"] == "Dissolved oxygen (DO)"]
    assert len({row["Activity ID"] for row in oxygen}) == len(oxygen) == 7 + 17
    for row in oxygen:
        assert row["Monitoring Location ID"] in places
        assert row["Result Value"] == pytest.approx(do_mg_l(row["Activity Depth/Height Measure"]), abs=0.01)
        assert (row["Activity Start Date"], row["Activity Start Time"][:2]) == ("2026-07-14", "08")
        assert (row["Activity Start Time Zone"], row["Activity Type"]) == ("CDT", "Field Msr/Obs")


def test_wqx_takes_no_other_country_for_chicago(boatctl, tmp_path):
    run = Run(tmp_path, bowl(report={"time_zone": "Asia/Shanghai"})).launch().cast().end()
    boatctl("export", run.folder, "--format", "wqx")
    row = list(openpyxl.load_workbook(tmp_path / "survey.xlsx")["Results"].values)[1]
    assert row[6:8] == ("13:00:30", "UTC")


def test_rlakeanalyzer(boatctl, folder, tmp_path):
    assert boatctl("export", folder, "--format", "rLakeAnalyzer", "--out", tmp_path / "july.wtr").status == 0
    wtr, doobs = (list(csv.DictReader((tmp_path / f"july.{kind}").open(), delimiter="\t")) for kind in ("wtr", "doobs"))
    assert [row["datetime"] for row in wtr] == ["2026-07-14 08:01", "2026-07-14 08:05"]
    assert [row["wtr_9.0"] for row in wtr] == ["NaN", "15.000"]
    assert [row["doobs_4.0"] for row in doobs] == ["6.000", "6.000"]
    assert (tmp_path / "july.bth").read_text().startswith("Bathymetry Depths,Bathymetry Areas\n0,")
    depth_m, area_m2 = np.loadtxt(tmp_path / "july.bth", delimiter=",", skiprows=1).T
    assert area_m2 == pytest.approx(np.pi * RADIUS_M**2 * np.maximum(1 - depth_m / DEEPEST_M, 0), abs=2500)
    assert "another of this format's files" in boatctl("export", folder, "-f", "wtr", "-o", tmp_path / "a.bth").err


def test_the_chart_is_the_bed(boatctl, tmp_path):
    run = Run(tmp_path, bowl()).survey().end()
    assert boatctl("export", run.folder, "--format", "chart").status == 0
    with rasterio.open(tmp_path / "chart.tif") as tiff:
        for point in ((0, 0), (120, 40), (-30, -150)):
            lat, lon = run.site.lake.frame.to_geo(point)
            ((depth_m, _),) = tiff.sample([Transformer.from_crs(4326, tiff.crs, always_xy=True).transform(lon, lat)])
            assert depth_m == pytest.approx(bed_m(*point), abs=0.35)
        assert np.isnan(tiff.read(1)[0, 0])
    rows = {float(row["depth_m"]): row for row in csv.DictReader((tmp_path / "chart-hypsograph.csv").open())}
    low, area, high = (float(rows[8][f"area{end}_m2"]) for end in ("_low", "", "_high"))
    assert low < np.pi * RADIUS_M**2 / 2 < high
    assert area == pytest.approx(np.pi * RADIUS_M**2 / 2, rel=0.03)
    assert float(rows[0]["volume_below_m3"]) == pytest.approx(np.pi * RADIUS_M**2 * DEEPEST_M / 2, rel=0.04)


def test_no_chart_is_made_of_nothing(boatctl, tmp_path):
    run = Run(tmp_path, bowl(charted=False)).launch().sail((0, 0), sounder=False).end()
    assert "no soundings" in boatctl("export", run.folder, "--format", "chart").err
    assert "no good readings" in boatctl("export", run.folder, "--format", "wqx").err


def test_anoxic_water_that_reads_just_below_zero_stays_in_the_profile(boatctl, tmp_path):
    below_zero = {"do_mg_l": -0.1, "do_corrected_mg_l": 0.0, "flag": records.Flag.SUSPECT}
    spike = {"do_mg_l": 7.0, "do_corrected_mg_l": None, "flag": records.Flag.SUSPECT}
    changes = {2: {}, 8: {}, 12: below_zero, 13: spike, 15: below_zero}
    readings = [reading(m, "lowering", m).model_copy(update=change) for m, change in changes.items()]
    run = Run(tmp_path / "run").launch().sail((0, 0)).cast(readings=readings).end()
    assert boatctl("export", run.folder, "--format", "rlakeanalyzer").status == 0
    heading, row = (line.split("\t")[1:] for line in (run.folder / "survey.doobs").read_text("ascii").splitlines())
    assert (heading, row) == ([f"doobs_{m}.0" for m in (2, 8, 12, 15)], ["8.000", "2.000", "0.000", "0.000"])
