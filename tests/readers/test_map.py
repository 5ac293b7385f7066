import csv
import json

import netCDF4
import pytest

from boatctl.journal.state import RunState
from boatctl.readers.cast_columns import CastSettings
from boatctl.readers.casts import read_casts
from boatctl.readers.oxygen import read_profile
from tests.lake.made import FRAME
from tests.readers.made import bed_m, rows, soundings, write, write_mission

STATIONS = {"Deep": (0, 0), "=North": (0, 170), "East": (260, 0), "West": (-320, 0)}
HEADER = "survey,station,time,lon,lat,water_depth_m,depth_m,do_mg_l,temp_c\n"


def casts(survey, time, oxycline_m):
    """Oxygen is 8 mg/L above the oxycline and 0.3 below it."""
    text = ""
    for name, xy in STATIONS.items():
        (lat, lon), water_m = FRAME.to_geo(xy), bed_m(*xy)
        levels = [(z, 8 if z < oxycline_m else 0.3, 20 - z) for z in [*range(int(water_m)), round(water_m - 0.5, 2)]]
        text += rows(f"{survey},{name},{time},{lon},{lat},{water_m},{{z}},{{do}},{{t}}", levels)
    return text


def table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


@pytest.fixture
def mission(tmp_path):
    """It has no launch."""
    write(tmp_path / "depth.csv", "lat,lon,depth_m\n" + "".join("{},{},{}\n".format(*row) for row in soundings()))
    return write_mission(tmp_path, "depth_chart: depth.csv", "report: {time_zone: America/Chicago}")


@pytest.fixture
def mapped(tmp_path, boatctl, mission, monkeypatch):
    """Maps a text with no report, which is the slow part."""
    monkeypatch.setattr("boatctl.results.report.render_report", lambda results: "")
    return lambda text, *options: boatctl(
        "map", mission, write(tmp_path / "a.csv", text), "--out", tmp_path / "out", *options
    )


def test_a_survey_becomes_a_run_folder_whose_exports_read_back(tmp_path, boatctl, mission):
    path = write(
        tmp_path / "two.csv", HEADER + casts("june", "2031-06-01", 20) + casts("july", "2031-07-01T09:30", 7.5)
    )
    points = "".join(
        "{1},{0},{2}\n".format(*FRAME.to_geo(xy), depth)
        for xy, depth in (((50, 0), 11), ((0, -330), ""), ((5000, 0), 3))
    )
    at, out = write(tmp_path / "points.csv", "lon,lat,water_depth_m\n" + points), tmp_path / "out"
    refused = boatctl("map", mission, path, "--out", out)
    assert (refused.status, "june: 4 casts, 2031-06-01" in refused.err, out.exists()) == (2, True, False)

    assert boatctl("map", mission, path, "--out", out, "--survey", "July", "--at", at).status == 0
    summary = json.loads((out / "summary.json").read_bytes())
    # The sonde is under 7.5 m where the bed is under 8 m: a third of the pond's 50 ha.
    assert (summary["simulated"], summary["casts"], summary["hypoxic_area_m2"]) == (
        False,
        4,
        pytest.approx(167_000, rel=0.3),
    )
    assert [(row["time"], row["hypoxic"]) for row in table(out / "casts.csv")] == [
        ("2031-07-01T14:30:00Z", verdict) for verdict in ("true", "true", "false", "false")
    ]
    deep, shallow, ashore = (row["probability"] for row in table(out / "at.csv"))
    assert (float(deep) > 0.8, float(shallow) < 0.2, ashore) == (True, True, "")
    state = RunState.load(out)
    assert ([cast.station.label for cast in state.casts], state.start.sources) == (list(STATIONS), ["two.csv"])
    assert str(tmp_path) not in (out / "report.html").read_text(encoding="utf-8")
    assert "already holds" in boatctl("map", mission, path, "--out", out, "--survey", "june").err

    for kind in ("wqx", "rlakeanalyzer", "netcdf"):
        assert boatctl("export", out, "--format", kind).status == 0
    with netCDF4.Dataset(out / "survey.nc") as exported:
        assert exported.source == "casts already taken, from two.csv"
    for written in (out / "profiles.csv", *out.glob("*.xlsx"), *out.glob("*.doobs")):
        assert len(read_casts(written, CastSettings()).casts) == 4
        profile = read_profile(written)
        assert (profile.do_mg_l[0], profile.do_mg_l[-1], profile.temp_c[0]) == (8, 0.3, 20)


def test_bottom_values_alone_at_another_threshold(tmp_path, mapped):
    text = "lon,lat,do_mg_l\n-89.7,46,1.0\n-89.702,46,2.5\n-89.704,46,7\n-80,46,0.1\n"
    assert "1 cast outside the lake left out" in mapped(text, "--below", 3).out
    found = RunState.load(tmp_path / "out").casts
    assert [(cast.hypoxic, cast.depth_source, cast.time_known) for cast in found] == [
        (verdict, "chart", "none") for verdict in (True, True, False)
    ]


def test_a_cast_that_stops_in_mid_water_does_not_clear_the_bed(tmp_path, mapped):
    assert "stopped well above the bed" in mapped("lon,lat,depth_m,do_mg_l\n-89.7,46,0,9\n-89.7,46,5,8\n").out
    assert table(tmp_path / "out/casts.csv")[0]["hypoxic"] == ""
    assert json.loads((tmp_path / "out/summary.json").read_bytes())["finding"] == "inconclusive"


def test_one_station_on_many_dates(tmp_path, mapped):
    text = "date,depth,do_mg_l\n" + rows("2031-07-01,{z},{do}") + rows("2031-07-02,{z},{do}")
    assert "--position LAT,LON" in mapped(text, "--each").err
    assert "taken as metres, which fits" in mapped(text, "--each", "--position", "46,-89.7").out
    (cast,) = RunState.load(tmp_path / "out/2031-07-02").casts
    assert (cast.time.isoformat(), cast.time_known) == ("2031-07-02T17:00:00+00:00", "date")


def test_positions_from_a_table_of_stations(tmp_path, mapped):
    stations = write(tmp_path / "s.csv", "Station ID,Name,Lat,Lon,Depth (ft)\nLA-03,Deep,46,-89.7,41\n")
    text = "site,depth,do_mg_l\n" + rows("la 3,{ft},{do}") + rows("Elsewhere,{ft},{do}")
    assert "--unit depth=m, or =ft" in mapped(text, "--stations", stations).err
    assert "no position left out, at 'Elsewhere'" in mapped(text, "--stations", stations, "--unit", "depth=ft").out
    (row,) = table(tmp_path / "out/casts.csv")
    assert (row["lat"], row["water_depth_m"], row["bottom_do_mg_l"]) == ("46.0", "12.497", "0.1")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("lon,lat,depth_m,do_mg_l\n" + rows("46,-89.7,{z},{do}"), (), "look swapped"),
        ("date,lon,lat,depth_m,do_mg_l\n" + rows("1/8/2031,-89.7,46,{z},{do}"), (), "--date-order"),
        ("lon,lat,level,do_mg_l\n" + rows("-89.7,46,{z},{do}"), (), "--column depth=NAME"),
        (HEADER + casts("a", "2031-06-01", 8), ("--column", "deep=x"), "expected one of depth"),
        (HEADER + casts("a", "2031-06-01", 8), ("--below", "nan"), "--below"),
    ],
    ids=range(5),
)
def test_refusals_write_nothing(tmp_path, mapped, text, options, cause):
    finished = mapped(text, *options)
    assert (finished.status, cause in finished.err, (tmp_path / "out").exists()) == (2, True, False)
