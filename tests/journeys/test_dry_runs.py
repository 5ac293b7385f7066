"""The commands as a user types them."""

import csv
import json

import pytest
from pymavlink import mavutil

from sim.benchmarks.campaign.cases import write_pond
from sim.benchmarks.kills import SAFE

RUN_FILES = {
    "journal.jsonl",
    "summary.json",
    "casts.csv",
    "profiles.csv",
    "zone.geojson",
    "track.geojson",
    "report.html",
    "telemetry.tlog",
    "simulation.json",
}


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def assert_complete_and_safe(folder):
    scorecard = read(folder / "simulation.json")
    assert read(folder / "summary.json")["status"] == "complete"
    assert {name: scorecard[name] for name in SAFE} == SAFE
    assert scorecard["distance_from_launch_m"] < 6
    return scorecard


@pytest.mark.figures
def test_the_demo_leaves_the_whole_run_folder(tmp_path, boatctl):
    demo = boatctl("demo", "--out", tmp_path)
    assert (demo.status, "SIMULATED" in demo.out, "\x1b" in demo.out) == (0, True, False)
    assert {path.name for path in tmp_path.iterdir()} >= RUN_FILES
    scorecard = assert_complete_and_safe(tmp_path)
    assert read(tmp_path / "summary.json")["hypoxic_area_m2"] == pytest.approx(
        scorecard["true_hypoxic_area_m2"], rel=0.15
    )
    log = mavutil.mavlink_connection(str(tmp_path / "telemetry.tlog"))
    senders = {log.recv_match(type="HEARTBEAT").get_srcSystem() for _ in range(10)}
    log.close()
    assert senders == {1, 255}

    again = boatctl("demo", "--out", tmp_path)
    assert (again.status, "already holds a run" in again.err) == (2, True)


def test_one_seed_gives_the_same_casts_twice_and_another_does_not(tmp_path, boatctl):
    mission, tables = write_pond(tmp_path), []
    for number, seed in enumerate((7, 7, 8)):
        assert boatctl("run", mission, "--sim", "--seed", seed, "--out", tmp_path / str(number)).status == 0
        tables.append((tmp_path / str(number) / "casts.csv").read_bytes())
    assert tables[0] == tables[1] != tables[2]


@pytest.mark.parametrize("ideal", [[], ["--ideal"]])
def test_a_dry_run_cut_off_in_mid_cast_resumes(tmp_path, boatctl, ideal):
    out = tmp_path / "run"
    boatctl("run", write_pond(tmp_path), "--sim", *ideal, "--out", out)
    lines = (out / "journal.jsonl").read_bytes().splitlines(keepends=True)
    third = [number for number, line in enumerate(lines) if b'"type":"cast"' in line][2]
    (out / "journal.jsonl").write_bytes(b"".join(lines[:third]) + lines[third][:50])
    assert boatctl("resume", out, "--yes").status == 0
    assert_complete_and_safe(out)
    with (out / "casts.csv").open(encoding="utf-8-sig", newline="") as table:
        numbers = [int(row["cast"]) for row in csv.DictReader(table)]
    assert numbers == list(range(1, len(numbers) + 1))
    whole = (out / "journal.jsonl").read_bytes()
    assert whole.startswith(b"".join(lines[:third]))
    assert (boatctl("resume", out, "--yes").status, (out / "journal.jsonl").read_bytes()) == (0, whole)


@pytest.mark.parametrize(
    ("options", "scenario", "cause"),
    [
        ([], None, "--rig FILE for hardware, --crew for your own boat, or --sim"),
        (["--ideal", "--rig", "r.yaml"], None, "belongs to a dry run"),
        (["--sim", "--rig", "missing.yaml"], None, "missing.yaml"),
        (["--sim", "--speedup", "nan"], None, "--speedup"),
        (["--sim"], "faults: [{kind: link_los, at_s: 5}]", "link_loss"),
        (["--sim"], "faults: [{kind: link_loss}]", "at_s or during"),
        (["--sim"], "depth: nowhere.csv", "nowhere.csv"),
        (["--sim"], "parameters: {NO_SUCH: 1}", "NO_SUCH"),
        (["--sim", "--ideal"], "faults: [{kind: link_loss, at_s: 5}]", "no devices to fail"),
    ],
)
def test_bad_input_is_exit_2_and_leaves_nothing(tmp_path, boatctl, options, scenario, cause):
    if scenario:
        (tmp_path / "scenario.yaml").write_text(scenario, encoding="utf-8")
        options = [*options, "--scenario", tmp_path / "scenario.yaml"]
    run = boatctl("run", write_pond(tmp_path), *options, "--out", tmp_path / "run")
    assert (run.status, cause in run.err, (tmp_path / "run").exists()) == (2, True, False)


def test_a_mission_that_the_boat_cannot_hold_to_is_exit_2(tmp_path, boatctl):
    mission = write_pond(tmp_path)
    mission.write_text(mission.read_text(encoding="utf-8").replace("resolution_m: 12.0", "resolution_m: 0.5"), "utf-8")
    run = boatctl("run", mission, "--sim", "--out", tmp_path / "run")
    assert (run.status, "Raise survey.resolution_m" in run.out, "resume" in run.out) == (2, True, False)
    assert run.out.count("a straight line home crosses land") == 1  # a warning is shown in the table alone


def test_the_ending_is_told_even_if_a_result_cannot_be_written(tmp_path, boatctl):
    (tmp_path / "run" / "track.geojson").mkdir(parents=True)
    (scenario := tmp_path / "s.yaml").write_text("faults: [{kind: autopilot_reboot, during: transit}]", "utf-8")
    run = boatctl("run", write_pond(tmp_path), "--sim", "--scenario", scenario, "--out", tmp_path / "run")
    assert (run.status, "may be drifting" in run.out, "track.geojson" in run.err) == (1, True, True)


def test_resuming_what_is_no_run_is_exit_2(tmp_path, boatctl):
    run = boatctl("resume", tmp_path)
    assert (run.status, "not a run folder" in run.err, list(tmp_path.iterdir())) == (2, True, [])


def test_sim_does_not_overwrite_a_rig_that_someone_wrote(tmp_path, boatctl):
    (rig := tmp_path / "rig.yaml").write_text("name: mine", encoding="utf-8")
    assert boatctl("sim", write_pond(tmp_path), "--write-rig", rig).status == 2
    assert rig.read_text(encoding="utf-8") == "name: mine"


@pytest.mark.realdata
def test_sparkling_over_the_wire(tmp_path, boatctl, shared):
    lake = shared / "lakes/sparkling"
    boatctl("run", lake / "mission.yaml", "--sim", "--scenario", lake / "scenario.yaml", "--out", tmp_path)
    assert assert_complete_and_safe(tmp_path)["zone_error"] <= 0.10


@pytest.mark.realdata
def test_lake_erie_takes_the_papers_time(tmp_path, boatctl, shared):
    lake = shared / "lakes/erie_central"
    boatctl("run", lake / "mission.yaml", "--sim", "--ideal", "--scenario", lake / "scenario.yaml", "--out", tmp_path)
    assert assert_complete_and_safe(tmp_path)["zone_error"] <= 0.09
    assert read(tmp_path / "summary.json")["survey_s"] == pytest.approx(1.44 * 86400, rel=0.10)
