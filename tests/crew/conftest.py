import contextlib
import itertools
import math
import threading
import time

import pytest

from boatctl.config.rig import CrewRig
from boatctl.crew import entries, run
from boatctl.crew.desk import Desk
from boatctl.journal.file import Journal, read_journal
from boatctl.journal.state import RunState
from boatctl.runner.session import Session
from boatctl.runner.start_up import Operator
from tests.planning.lakes import FRAME, site_of

OXIC, HYPOXIC = [(1, 8.6), (8.5, 8.1), (9.5, 7.9)], [(1, 8.6), (8, 4.0), (9, 1.0), (9.5, 0.4)]


class Day:
    """A crew's session on a thread, on a box of water 1,000 by 400 m."""

    def __init__(self, folder, work):
        self.folder, self.desk, self.operator = folder, Desk(), Operator()
        self._ids = itertools.count(len(list(read_journal(folder))) if (folder / "journal.jsonl").exists() else 0)
        self._thread = threading.Thread(target=work, args=(self.desk, self.operator), daemon=True)
        self._thread.start()

    def wait_for(self, condition):
        deadline_s = time.monotonic() + 60
        while not (found := condition(self.desk.briefing)):
            assert time.monotonic() < deadline_s
            time.sleep(0.01)
        return found

    def next(self):
        self.wait_for(lambda briefing: briefing.stage != "planning")
        return self.desk.briefing.destination if self.desk.briefing.stage == "station" else None

    def enter(self, kind, **fields):
        return self.desk.submit(kind.model_validate({"id": next(self._ids)} | fields)).result(60)

    def cast(self, readings=OXIC, at=None, **fields):
        lat, lon = FRAME.to_geo(at) if at else (self.next().lat, self.next().lon)
        rows = [{"depth_m": depth_m, "do_mg_l": do_mg_l} for depth_m, do_mg_l in readings]
        return self.enter(entries.TypedCast, **{"lat": lat, "lon": lon, "water_depth_m": 10, "readings": rows} | fields)

    def end(self):
        self.operator.orders.want_stop()
        self._thread.join(60)

    def finish(self):
        self.enter(entries.Finish)
        self._thread.join(60)
        return self.state

    @property
    def state(self):
        return RunState.load(self.folder)


def point(place):
    return FRAME.to_local(place.lat, place.lon)


def metres(a, b):
    return math.dist(point(a), point(b))


@pytest.fixture
def day(tmp_path, monkeypatch):
    """Begins a session, or with `resume=True` takes it up again. No results are made, since they are slow."""
    monkeypatch.setattr(Session, "results", lambda self, report: None)
    days = []

    def begin(site=None, rig=None, *, resume=False, gear=None):
        site, rig = site or site_of(planner="grid", resolution_m=120), rig or CrewRig()

        def work(desk, operator):
            with contextlib.nullcontext(gear) if gear else run.connected_gear(rig) as kit:
                if not resume:
                    return run.begin(site, rig, tmp_path, kit, desk, operator)
                with contextlib.closing(Journal(tmp_path, resume=True)) as journal:
                    return run.resume(journal, RunState.load(tmp_path), None, kit, desk, operator)

        days.append(Day(tmp_path, work))
        days[-1].next()
        return days[-1]

    yield begin
    for each in days:
        each.end()
