import csv
import errno
import filecmp
import json
import math
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest
import shapely
from pyproj import Geod
from shapely.geometry import shape

from boatctl.examples import example
from boatctl.journal import records
from boatctl.journal.state import RunState
from boatctl.mapping.estimate import Estimate
from tests.results.runs import CAST_S, ZONE_AREA_M2, Run, bowl, disc, reading, write_summary

WGS84 = Geod(ellps="WGS84")
FILES = {"journal.jsonl", "summary.json", "casts.csv", "profiles.csv", "zone.geojson", "track.geojson"}


def names(folder):
    return {path.name for path in folder.iterdir()}


def load(folder, name):
    return json.loads((folder / name).read_text(encoding="utf-8"))


def rows(folder, name):
    with (folder / name).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def geometry(folder, name):
    (feature,) = load(folder, name)["features"]
    return shape(feature["geometry"])


def test_summary_of_a_whole_survey(run):
    returned = write_summary(run.survey().end().folder, report=False)

    summary = load(run.folder, "summary.json")
    out_m = 160 + 197  # from the berth, 3 m off the shore, to the last cast
    assert names(run.folder) == FILES
    assert (summary["status"], summary["simulated"], summary["partial"]) == ("complete", True, False)
    assert summary["casts"] == returned.casts == 3
    assert summary["distance_m"] == pytest.approx(2 * out_m, abs=1)
    assert summary["duration_s"] == pytest.approx(2 * out_m + 3 * CAST_S, abs=1)
    assert summary["survey_s"] == pytest.approx(320 + 3 * CAST_S, abs=1)
    assert summary["hypoxic_area_m2"] == pytest.approx(ZONE_AREA_M2, rel=1e-3)
    assert "hypoxic_area_interval_m2" not in summary


def test_an_interval_is_given_where_the_planner_has_one(run, fixed_map):
    fixed_map.result = Estimate(disc(100), area_interval_m2=(25_000, 40_000))
    write_summary(run.survey().end().folder, report=False)
    assert load(run.folder, "summary.json")["hypoxic_area_interval_m2"] == [25_000, 40_000]


def test_casts_and_profiles(run):
    run.launch(after_s=63).sail((0, 0)).cast().failed_cast().sail((0, 160)).cast().end()
    write_summary(run.folder, report=False)

    lines = (run.folder / "casts.csv").read_text(encoding="utf-8").splitlines()
    assert lines[0] == "cast,time,lat,lon,water_depth_m,bottom_do_mg_l,hypoxic,flag"
    assert lines[1].startswith("1,2026-07-14T13:04:")
    assert lines[1].endswith("Z,46.0,-89.7,16.0,0.0,true,1")
    assert lines[2].endswith(",16.0,,,4")
    assert lines[3].endswith(",5.76,4.74,false,1")
    first = [row for row in rows(run.folder, "profiles.csv") if row["cast"] == "1"]
    assert [float(row["depth_m"]) for row in first] == [*range(16), 15.5, 0.5]
    assert [row["phase"] for row in first[-2:]] == ["lowering", "raising"]
    silent = next(row for row in rows(run.folder, "profiles.csv") if row["cast"] == "2")
    assert (silent["do_mg_l"], silent["flag"], silent["note"]) == ("", "9", "the sonde was silent")


@pytest.mark.parametrize("origin", [(46.0, -89.7), (-16.8, 179.9995), (-16.8, -180.0), (78.0, 15.0)])
def test_zone_and_track_measure_true_on_the_ellipsoid(tmp_path, fixed_map, origin):
    run = Run(tmp_path, bowl(origin=origin)).launch().sail((120, -107)).sail((-120, -107)).cast().end()
    write_summary(tmp_path, report=False)

    zone, track = geometry(tmp_path, "zone.geojson"), geometry(tmp_path, "track.geojson")
    assert zone.is_valid
    assert WGS84.geometry_area_perimeter(zone)[0] == pytest.approx(ZONE_AREA_M2, rel=1e-3)
    assert WGS84.geometry_length(track) == pytest.approx(math.dist(run.site.home, (120, -107)) + 240, rel=1e-3)
    for part in (*shapely.get_parts(zone), *shapely.get_parts(track)):
        assert part.bounds[2] - part.bounds[0] < 1, "it must not go the long way round the world"


def test_a_journal_with_only_its_start(run, fixed_map):
    fixed_map.result = Estimate(shapely.Polygon(), unsurveyed=disc(190), fraction_done=0)
    summary = write_summary(run.folder)

    assert (summary.status, summary.casts, summary.duration_s, summary.survey_s) == ("stopped", 0, 0, 0)
    assert "no end record" in summary.reason
    assert summary.hypoxic_volume_m3 is None
    assert rows(run.folder, "casts.csv") == rows(run.folder, "profiles.csv") == []
    assert load(run.folder, "zone.geojson")["features"] == load(run.folder, "track.geojson")["features"] == []


def test_what_was_not_surveyed_is_marked_until_a_resume_finishes_it(run, fixed_map):
    north = shapely.box(-200, 0, 200, 200)
    fixed_map.result = Estimate(disc(100).difference(north), disc(100).intersection(north), fraction_done=0.5)
    summary = write_summary(run.survey().end("stopped", "Low battery.").folder, report=False)
    assert summary.partial
    assert summary.unsurveyed_area_m2 == pytest.approx(math.pi * 100**2 / 2, rel=1e-3)
    assert geometry(run.folder, "unsurveyed.geojson").bounds[1] == pytest.approx(46.0)
    assert load(run.folder, "zone.geojson")["features"][0]["properties"]["partial"] is True

    fixed_map.result = Estimate(disc(100))
    run.add(records.Resumed, time="2026-07-15T08:00:00Z")
    assert write_summary(run.folder, report=False).status == "stopped"
    assert write_summary(run.end().folder, report=False).status == "complete"
    assert names(run.folder) == FILES


def test_the_files_agree_while_the_journal_is_still_growing(run):
    run_state = RunState.load(run.launch().sail((0, 0)).cast().folder)
    run.cast()
    write_summary(run.folder, run_state, report=False)
    assert {row["cast"] for row in rows(run.folder, "profiles.csv")} == {"1"}


def test_the_journal_alone_gives_the_files_that_the_run_wrote(tmp_path, boatctl):
    first, again = tmp_path / "first", tmp_path / "again"
    assert boatctl("run", example("missions/demo.yaml"), "--sim", "--ideal", "--out", first).status == 0
    again.mkdir()
    shutil.copy(first / "journal.jsonl", again)
    assert boatctl("report", again).status == 0
    for name in FILES | {"report.html"}:
        assert filecmp.cmp(first / name, again / name, shallow=False), name


def test_a_file_open_in_excel_is_named_and_the_rest_are_written(run, boatctl, monkeypatch):
    (run.survey().end().folder / "casts.csv").write_text("old", encoding="utf-8")
    replace = Path.replace

    def as_on_windows(draft, path):
        if path.name == "casts.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    finished = boatctl("report", run.folder)
    assert finished.status == 1
    assert "casts.csv: it is open in another program" in finished.err
    assert (run.folder / "casts.csv").read_text(encoding="utf-8") == "old"
    assert names(run.folder) == FILES | {"report.html"}


def test_a_full_disk_leaves_the_old_file_whole(run, boatctl, monkeypatch):
    write_summary(run.survey().end().folder, report=False)
    before = (run.folder / "summary.json").read_bytes()

    def fill_up(path, text, encoding):
        path.write_bytes(text[:10].encode(encoding))
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_up)
    finished = boatctl("report", run.folder)
    assert finished.status == 1
    assert "summary.json: the disk is full" in finished.err
    assert (run.folder / "summary.json").read_bytes() == before
    assert names(run.folder) == FILES


def test_a_folder_that_holds_no_run(tmp_path, boatctl):
    finished = boatctl("report", tmp_path)
    assert (finished.status, names(tmp_path)) == (2, set())
    assert "not a run folder" in finished.err


def test_readings_are_streamed(tmp_path, fixed_map):
    def peak_bytes(casts):
        run = Run(tmp_path / str(casts)).launch().sail((0, 160))
        for _ in range(casts):
            run.cast(readings=[reading(t_s, "bottom", 5.0) for t_s in range(100)])
        run_state = RunState.load(run.folder)
        tracemalloc.start()
        write_summary(run.folder, run_state, report=False)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(1)  # for the imports
    assert peak_bytes(40) < 1.5 * peak_bytes(4)


def test_matplotlib_is_not_imported_for_the_data_files():
    code = "import sys, boatctl.results.exports; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
