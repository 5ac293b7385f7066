import contextlib
import json
from datetime import timedelta

import pytest

from boatctl.devices.clock import VirtualClock
from boatctl.errors import InputError, JournalError
from boatctl.journal import records
from boatctl.journal.file import JOURNAL_NAME, Journal, read_journal
from boatctl.journal.state import RunState
from boatctl.planning.select import make_planner
from boatctl.runner.session import start_record
from boatctl.simulator import dry_run
from sim.benchmarks.campaign.cases import pond_run


def event(number):
    return records.Event(t_s=number, level="info", message=f"größer {number}")


@pytest.fixture(scope="module")
def start():
    run = pond_run()
    return start_record(run.site, run.rig, make_planner(run.site), VirtualClock(), seed=0, simulated=True)


@pytest.fixture
def path(tmp_path, start):
    with contextlib.closing(Journal(tmp_path)) as journal:
        for record in (start, event(1), event(2)):
            journal.append(record)
    return tmp_path / JOURNAL_NAME


def times(path):
    return [record.t_s for record in read_journal(path.parent)]


@pytest.mark.parametrize("padding", [b"", b"\0" * 40])
def test_a_last_line_torn_anywhere_is_passed_over_and_mended(path, padding):
    whole = path.read_bytes()
    last = len(whole.splitlines()[-1])
    for missing in (2, 9, 12, last - 1, last, last + 1):  # the newline, and on into a two-byte letter
        path.write_bytes(whole[:-missing] + padding)
        assert times(path) == [0, 1]
        with contextlib.closing(Journal(path.parent, resume=True)) as journal:
            journal.append(event(3))
        assert times(path) == [0, 1, 3]


@pytest.mark.parametrize("padding", [b"", b"\0" * 40])
def test_a_whole_record_that_lacks_only_its_newline_is_kept(path, padding):
    path.write_bytes(path.read_bytes()[:-1] + padding)
    assert times(path) == [0, 1, 2]
    with contextlib.closing(Journal(path.parent, resume=True)) as journal:
        journal.append(event(3))
    assert times(path) == [0, 1, 2, 3]


def test_damage_in_the_middle_is_named_and_nothing_is_cut(path):
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(lines[0] + b"{oops\n" + lines[2])
    with pytest.raises(InputError, match="line 2"):
        times(path)


def test_a_run_is_never_overwritten(path):
    before = path.read_bytes()
    with pytest.raises(InputError, match="already holds"):
        Journal(path.parent)
    assert path.read_bytes() == before


def test_two_writers_cannot_share_a_run(path):
    with contextlib.closing(Journal(path.parent, resume=True)), pytest.raises(InputError, match="Another boatctl"):
        Journal(path.parent, resume=True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda fields: fields.update(format=99), "newer boatctl"),
        (lambda fields: fields["site"]["mission"].update(name="another"), "was changed"),
        (lambda fields: fields.pop("rig"), "start record"),
    ],
)
def test_report_18_progress_belongs_to_one_mission_and_one_format(path, change, cause):
    first, rest = path.read_bytes().split(b"\n", 1)
    fields = json.loads(first)
    change(fields)
    path.write_bytes(json.dumps(fields).encode() + b"\n" + rest)
    with pytest.raises(InputError, match=cause):
        times(path)


def test_the_gap_before_a_resume_counts_until_the_next_launch(start):
    run_state = RunState(start)
    run_state.apply(records.Resumed(t_s=100, time=start.time + timedelta(seconds=3700)))
    assert run_state.unattended_s == 3600
    run_state.apply(records.Launched(t_s=110))
    assert run_state.unattended_s == 0


def test_on_a_full_disk_the_spare_room_takes_the_record_in_hand(tmp_path, start, monkeypatch):
    monkeypatch.setattr(dry_run, "SPARE_BYTES", 100)
    disk = {"full": False}
    with contextlib.closing(dry_run.JournalOnSimulatedDisk(tmp_path, lambda: disk["full"])) as journal:
        journal.append(start)
        disk["full"] = True
        journal.append(event(1))
        journal.sync()
        assert "No space left" in journal.fault
        journal.append(event(2))
        with pytest.raises(JournalError):
            journal.sync()
        assert times(tmp_path / JOURNAL_NAME) == [0, 1]
        disk["full"] = False
    assert times(tmp_path / JOURNAL_NAME) == [0, 1, 2]
