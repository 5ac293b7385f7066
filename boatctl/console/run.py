"""A run as its console knows it: live with a link to it, live in another process, or finished."""

import asyncio
import itertools
import math
import time
from pathlib import Path
from typing import Literal, TypeVar

import shapely
from pydantic import BaseModel, ConfigDict

from boatctl.config.mission import PlannerName
from boatctl.console.hazards import Hazard, hazards
from boatctl.console.maps import Maps
from boatctl.console.pipe import Reply, Resume, RunClient
from boatctl.console.tail import JournalTail
from boatctl.journal import records
from boatctl.journal.state import RunState
from boatctl.runner.questions import Question
from boatctl.runner.state_machine import ENDED, OrderRequest
from boatctl.runner.vessel import AT_LAUNCH_M

Kind = TypeVar("Kind", bound=records.Timed)

POLL_S = 0.05
_STALE_S = 4.0  # a run that no console attends writes a status every 2 s
_RESULTS_S = 120.0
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
    hazards: list[Hazard] = []
    """What is wrong with the boat, for as long as it lasts."""
    question: Question | None = None
    """What the run is waiting to be told."""
    resumable: bool = False
    """The run has ended early, and this console can take it up again."""


class Run:
    """Used from the event loop only."""

    def __init__(self, folder: Path, link: RunClient | None = None) -> None:
        self.tail = JournalTail(folder)
        self.link = link
        while self.tail.catch_up():
            pass
        self.earlier_lines = self.tail.lines if link else 0
        """Those from before the linked process took the run up."""
        self.acknowledged_line = self.tail.lines if link or self.over else 0
        """No alarm up to here needs attention."""
        self.maps = Maps(self.tail)

    @property
    def run_state(self) -> RunState:
        assert self.tail.run_state is not None, "the run has not begun"
        return self.tail.run_state

    @property
    def begun(self) -> bool:
        return self.tail.run_state is not None

    @property
    def over(self) -> bool:
        """Nothing more is to come, unless it is resumed."""
        return self.unattended or self._end_line(self.tail.lines) > 0

    @property
    def unattended(self) -> bool:
        """The linked process has left or has finished its session, and all that it wrote has been read."""
        return self.link is not None and not self._in_session and not self.tail.catch_up()

    @property
    def resumable(self) -> bool:
        """It may be said a little early: while the results are being written, a resume waits for them."""
        if self.link is None or self.link.gone or not self.begun or not self.over:
            return False
        end = self.run_state.end
        return self.link.session.resumable or (self._in_session and end is not None and end.status != "complete")

    @property
    def has_radio(self) -> bool:
        """Whether its statuses come from an autopilot."""
        return not self.run_state.start.ideal and not self.run_state.start.crew

    @property
    def moored(self) -> bool:
        """The boat never left, or it has come home."""
        run_state = self.run_state
        homeward = run_state.leg is None or run_state.leg.label == "home"
        return homeward and math.dist(run_state.position, run_state.site.home) < AT_LAUNCH_M

    @property
    def report(self) -> Path | None:
        """The report's file, unless there is none or it is about to be written again."""
        path = self.tail.folder / "report.html"
        return path if self.over and not self._in_session and path.is_file() else None

    @property
    def problem(self) -> str | None:
        """What kept the last session from beginning, or from writing its results."""
        return self.link.session.error if self.link else None

    @property
    def _in_session(self) -> bool:
        return self.link is not None and not self.link.gone and not self.link.session.idle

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
        silent = (expected and tail.age_s > _STALE_S) or (self.link is not None and not self._in_session)
        status = self.latest(records.Status, line)
        question = self.link.session.question if live and self.link and self._in_session else None
        return State(
            name=mission.name,
            simulated=self.run_state.start.simulated,
            planner=mission.survey.planner,
            activity="ended" if ended else "paused" if paused else "running" if reporting else "starting",
            survey_state=survey_state,
            event_id=line,
            t_s=tail.time_s(line),
            age_s=round(tail.age_s, 2),
            stale=live and not ended and silent and not question,
            status=status,
            leg=self.latest(records.Leg, line),
            casts=tail.count("cast", line),
            distance_m=round(tail.distance_m(line), 1),
            end=self.latest(records.End, line) if ended else None,
            hazards=hazards(status, ended=ended or not reporting),
            question=question,
            resumable=live and self.resumable,
        )

    def cast(self, number: int) -> records.Cast:
        """The cast, with its readings."""
        cast = self.tail.record(self.tail.nth("cast", number))
        assert isinstance(cast, records.Cast)
        return self.run_state.as_amended(cast)

    def preflight(self, line: int) -> records.PreflightTable | None:
        """The table of the session that the line belongs to."""
        tail = self.tail
        return (
            self.latest(records.PreflightTable, line)
            if tail.latest("preflight", line) > tail.latest("resumed", line)
            else None
        )

    def revision_notes(self) -> list[str]:
        """What this session's resume had to say of the mission file. It says that before its `Resumed` record."""
        resumed_line = self.tail.latest("resumed", self.tail.lines)
        return [entry.text for entry in self.tail.entries if self.earlier_lines < entry.line < resumed_line]

    async def objection_to(self, request: OrderRequest) -> str | None:
        """What is wrong with an order's place. The run checks again, but is spared the work for one that is no good."""
        if self.over or request.fault:
            return None if self.over else request.fault
        run_state = self.run_state
        if request.name == "no_go":
            area = records.NoGoArea(t_s=0, boundary=list(request.points))
            return await self.maps.objection_to_area(area, run_state.position)
        if request.name == "cast_at":
            return await self.maps.objection_to_station(run_state.site.lake.frame.to_local(*request.points[0]))
        return None

    async def order(self, request: OrderRequest) -> str | None:
        """None if it is taken, and otherwise why not."""
        if self.over:
            return ENDED
        return await self.link.ask(request) if self.link else _ONLY_WATCHING

    async def reply(self, text: str, question_number: int | None = None) -> str | None:
        """Answer the run's question: the one with this number, or else the one that is open."""
        if self.link is None:
            return _ONLY_WATCHING
        return await self.link.ask(Reply(question_number or self.link.session.question_number, text))

    async def resume(self, *, home: bool) -> str | None:
        """None if the run is being taken up again, and otherwise why not."""
        if self.link is None:
            return _ONLY_WATCHING
        if not self.resumable:
            return "There is nothing to resume here." if self.over else "The run is still going."
        deadline_s = time.monotonic() + _RESULTS_S
        while self.resumable and not self.unattended and time.monotonic() < deadline_s:
            await asyncio.sleep(POLL_S)
        if not (self.resumable and self.unattended):
            return "The run is not ready to be resumed. Look at its terminal."
        self.earlier_lines = self.acknowledged_line = self.tail.lines
        return await self.link.ask(Resume(home))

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
        waiting = line == self.tail.lines and end_line <= self.earlier_lines and self._in_session
        return end_line if end_line > self.tail.latest("resumed", line) and not waiting else 0
