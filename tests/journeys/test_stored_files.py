"""Files as the first release stored them. They must open in every later one, so never regenerate them."""

import asyncio
import json
import shutil
from pathlib import Path

import pytest

from boatctl.console.run import Run

FORMAT_1 = Path(__file__).parent / "format-1"
CASTS = [
    "1,2026-08-01T14:01:14Z,46.0001163,-89.699876,6.74,0.0,true,1",
    "2,2026-08-01T14:03:02Z,46.0000878,-89.6997274,6.3,0.0,true,1",
]


def test_mission_rig_and_scenario_open(boatctl):
    files = [FORMAT_1 / "mission.yaml", "--rig", FORMAT_1 / "rig.yaml", "--scenario", FORMAT_1 / "scenario.yaml"]
    checked = json.loads(boatctl("check", *files, "--json").out)
    assert (round(checked["area_m2"]), checked["islands"]) == (140 * 90 - 24 * 8, 1)


def test_a_journal_is_reported_and_resumed(tmp_path, boatctl):
    shutil.copy(FORMAT_1 / "journal.jsonl", tmp_path)
    assert boatctl("report", tmp_path).status == 0
    assert (tmp_path / "casts.csv").read_text(encoding="utf-8").splitlines()[1:] == CASTS
    assert boatctl("resume", tmp_path, "--yes").status == 0
    assert (tmp_path / "casts.csv").read_text(encoding="utf-8").splitlines()[1:3] == CASTS


# The area is what release 1 itself reported of each journal. The outline by strips is the same today, and the
# figure of its model lies within the interval of today's.
@pytest.mark.parametrize(("name", "casts", "area_m2"), [("strips", 6, 486.7), ("adaptive", 3, 6548.7)])
def test_a_run_that_release_1_stopped_is_reported_replayed_and_finished(tmp_path, boatctl, name, casts, area_m2):
    shutil.copy(FORMAT_1 / f"stopped-{name}.jsonl", tmp_path / "journal.jsonl")
    assert boatctl("report", tmp_path, "--estimate", "model").status == 0
    assert boatctl("report", tmp_path, "--estimate", "planner").status == 0
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert (summary["status"], summary["casts"], summary["partial"]) == ("stopped", casts, True)
    low_m2, high_m2 = summary.get("hypoxic_area_interval_m2") or [summary["hypoxic_area_m2"]] * 2
    assert 0.99 * low_m2 <= area_m2 <= 1.01 * high_m2
    replay = Run(tmp_path)
    assert replay.state(replay.tail.nth("cast", 1)).survey_state == "casting"
    assert asyncio.run(replay.maps.zone(replay.tail.lines)).area_m2 > 0
    before = (tmp_path / "casts.csv").read_text(encoding="utf-8")
    assert boatctl("resume", tmp_path, "--yes").status == 0
    assert (tmp_path / "casts.csv").read_text(encoding="utf-8").startswith(before)
