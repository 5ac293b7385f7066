"""A run as its console knows it: live with a link to it, live in another process, or finished."""

import asyncio
import itertools
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeVar

import shapely
from pydantic import BaseModel, ConfigDict

from boatctl.config.mission import PlannerName
from boatctl.console import scene
from boatctl.console.pipe import RunClient
from boatctl.console.tail import JournalTail
from boatctl.journal import records
from boatctl.journal.state import RunState
from boatctl.mapping.estimate import Coverage
from boatctl.mapping.evidence import Evidence
from boatctl.mapping.zone import map_zone
from boatctl.planning.planner import Planner
from boatctl.planning.select import catch_up, planner_of, replayed_map

Kind = TypeVar("Kind", bound=records.Timed)

POLL_S = 0.05
_STALE_S = 4.0  # a run that no console attends writes a status every 2 s
_ZONES_KEPT = 64
_ONLY_WATCHING = "This console only reads the journal. For controls, start or resume the run with --console."


class State(BaseModel):
    """How a run stands."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    name: str
    simulated: bool
    planner: PlannerName
    activity: Literal["starting", "running", "paused", "ended"]
    survey_state: records.SurveyState
    """The state of the survey's state machine."""
    event_id: int
    """The last event that this state takes in. The stream can be joined after it."""
    t_s: float
    age_s: float
    """Real seconds since the run last wrote anything."""
    stale: bool
    """The run has not ended, and yet has gone silent. Do not trust `status`."""
    status: records.Status | None
    leg: records.Leg | None
    """The route being sailed, or the last one."""
    casts: int
    distance_m: float
    end: records.End | None


class Run:
    """Used from the event loop only. What is slow goes to one thread, with a site of its own."""

    def __init__(self, folder: Path, link: RunClient | None = None) -> None:
        self.tail = JournalTail(folder)
        self.link = link
        while self.tail.catch_up():
            pass
        self.earlier_lines = self.tail.lines if link else 0
        """Those from before the linked process took the run up."""
        self.acknowledged_line = self.tail.lines if link or self.over else 0
        """No alarm up to here needs attention."""
        self._worker = ThreadPoolExecutor(1)
        self._zones: dict[int, Future[scene.Zone]] = {}

    @property
    def run_state(self) -> RunState:
        assert self.tail.run_state is not None, "the run has not begun"
        return self.tail.run_state

    @property
    def begun(self) -> bool:
        return self.tail.run_state is not None

    @property
    def over(self) -> bool:
        """Nothing more is to come."""
        return self.gone or self._end_line(self.tail.lines) > 0

    @property
    def gone(self) -> bool:
        """The linked process has left, and all that it wrote has been read."""
        return bool(self.link and self.link.goodbye and not self.tail.catch_up())

    def latest(self, kind: type[Kind], line: int) -> Kind | None:
        found = self.tail.latest(kind.model_fields["type"].default, line)
        record = self.tail.record(found) if found else None
        return record if isinstance(record, kind) else None

    def state(self, line: int | None = None) -> State:
        """The run as it is now, or as it was at a line of the journal."""
        tail, mission = self.tail, self.run_state.site.mission
        live, line = line is None, line or tail.lines
        ended, (survey_state, paused) = self._end_line(line) > 0, tail.survey_state(line)
        session_line = max(tail.latest("resumed", line), self.earlier_lines if live else 0)
        reporting = tail.latest("status", line) > session_line
        # An ideal boat reports nothing while it casts, and no run does while it connects.
        expected = (reporting and not self.run_state.start.ideal) or self.link is None
        silent = (expected and tail.age_s > _STALE_S) or bool(self.link and self.link.goodbye)
        return State(
            name=mission.name,
            simulated=self.run_state.start.simulated,
            planner=mission.survey.planner,
            activity="ended" if ended else "paused" if paused else "running" if reporting else "starting",
            survey_state=survey_state,
            event_id=line,
            t_s=tail.time_s(line),
            age_s=round(tail.age_s, 2),
            stale=live and not ended and silent,
            status=self.latest(records.Status, line),
            leg=self.latest(records.Leg, line),
            casts=tail.count("cast", line),
            distance_m=round(tail.distance_m(line), 1),
            end=self.latest(records.End, line) if ended else None,
        )

    def cast(self, number: int) -> records.Cast:
        """The cast, with its readings."""
        cast = self.tail.record(self.tail.nth("cast", number))
        assert isinstance(cast, records.Cast)
        return cast

    async def order(self, name: records.OrderName) -> str | None:
        """None if it is taken, and otherwise why not."""
        if self.over:
            return "The run has ended."
        return await self.link.order(name) if self.link else _ONLY_WATCHING

    async def zone(self, line: int) -> scene.Zone:
        count = self.tail.count("knowledge", line)
        if count not in self._zones:
            if len(self._zones) >= _ZONES_KEPT:
                del self._zones[next(iter(self._zones))]
            self._zones[count] = self._worker.submit(self._estimate, *self.tail.knowledge(count))
        return await asyncio.shield(asyncio.wrap_future(self._zones[count]))

    async def lake(self) -> scene.Features:
        work = self._worker.submit(lambda: scene.lake_features(self._own.site, self._own.guides))
        return await asyncio.wrap_future(work)

    def base_map(self) -> list[scene.Feature] | None:
        """None while it is being made."""
        return self._base_map.result() if self._base_map.done() else None

    def route_ahead(self, state: State) -> list[tuple[float, float]]:
        """The points of the leg that the boat has not passed."""
        leg, status, frame = state.leg, state.status, self.run_state.site.lake.frame
        if leg is None or status is None or status.lat is None or status.lon is None or len(leg.route) < 3:
            return leg.route[1:] if leg else []
        points = [frame.to_local(*place) for place in leg.route]
        stretches = shapely.linestrings(list(itertools.pairwise(points)))
        nearest = shapely.distance(stretches, shapely.Point(frame.to_local(status.lat, status.lon))).argmin()
        return leg.route[int(nearest) + 1 :]

    def _end_line(self, line: int) -> int:
        """An end counts until the run is taken up again."""
        end_line = self.tail.latest("end", line)
        waiting = line == self.tail.lines == self.earlier_lines and self.link is not None and not self.link.goodbye
        return end_line if end_line > self.tail.latest("resumed", line) and not waiting else 0

    @cached_property
    def _base_map(self) -> Future[list[scene.Feature]]:
        return self._worker.submit(lambda: scene.base_map(self._own.site, self._own.guides))

    @cached_property
    def _own(self) -> RunState:
        """The worker thread's copy, since prepared geometry may not be shared between threads."""
        own = RunState(self.run_state.start)
        return own if own.start.guides is not None else catch_up(own)

    @cached_property
    def _replayed_planner(self) -> Planner:
        return planner_of(self._own)

    def _estimate(self, evidence: Evidence, coverage: Coverage) -> scene.Zone:
        own = self._own
        if own.start.guides is None:  # release 1 journalled no progress, so its planner is replayed
            return scene.zone_features(own.site, replayed_map(own.site, self._replayed_planner, evidence))
        return scene.zone_features(own.site, map_zone(own.site, evidence, coverage, own.guides))
