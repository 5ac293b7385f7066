"""Files as the first release stored them. They must open in every later one, so never regenerate them."""

import json
import shutil
from pathlib import Path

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
