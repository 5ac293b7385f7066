"""A script's stations. The journal remembers each by its id, so no request is ever carried out twice."""

import asyncio
import math
import time
from typing import Annotated, Literal

from fastapi import HTTPException
from pydantic import BaseModel, ConfigDict, Field

from boatctl.console.pipe import RunClient
from boatctl.console.run import POLL_S, Run
from boatctl.journal import records
from boatctl.lake import Point
from boatctl.mapping.evidence import Station

# It keeps a script's ids apart from the labels that mean something to the run, such as "manual".
_LABEL = "script "
_SAME_PLACE_M = 0.5


class Body(BaseModel):
    """The JSON of a request, in which nothing is guessed at."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True)


class Place(Body):
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]


class StationRequest(Place):
    id: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:-]{1,64}$")]
    """Your own name for this station. To ask again after a timeout, send the same one."""


class StationResult(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    state: Literal["pending", "cast", "skipped"]
    cast: records.Cast | None = None
    reason: str | None = None
    """Why it was skipped."""


class Stations:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.earlier_lines = run.earlier_lines
        """It serves one session, which began after so many lines."""
        self._offered: Station | None = None
        self._finished = False

    async def visit(self, request: StationRequest, wait_s: float) -> StationResult:
        """Send the boat there unless that has been done, and wait for what comes of it."""
        frame = self.run.run_state.site.lake.frame
        station = Station(frame.to_local(request.lat, request.lon), _LABEL + request.id)
        deadline_s = time.monotonic() + wait_s
        while not (line := self.run.tail.station_lines.get(station.label)):
            self._offer(station)
            if time.monotonic() >= deadline_s:
                return StationResult(id=request.id, state="pending")
            await asyncio.sleep(POLL_S)
        record = self.run.tail.record(line)
        assert isinstance(record, records.Cast | records.Passed)
        _check_same_place(station, frame.to_local(record.station.lat, record.station.lon))
        if isinstance(record, records.Cast):
            return StationResult(id=request.id, state="cast", cast=record)
        return StationResult(id=request.id, state="skipped", reason=record.reason)

    def finish(self) -> None:
        """The survey is complete once the station in hand is done."""
        if not self._finished:
            self._link().offer(None)
            self._finished = True

    def _offer(self, station: Station) -> None:
        if reason := self.run.run_state.site.objection_to(station.point):
            raise HTTPException(422, reason)
        link, offered = self._link(), self._offered
        if offered and offered.label == station.label:
            _check_same_place(station, offered.point)
        elif self._finished:
            raise HTTPException(410, "The script has finished the survey, and the boat is coming home.")
        elif offered and offered.label not in self.run.tail.station_lines:
            raise HTTPException(409, f"The boat is busy with {offered.label.removeprefix(_LABEL)}. Wait for its cast.")
        else:
            self._offered = station
            link.offer(station)

    def _link(self) -> RunClient:
        """The link to a run that can still take stations."""
        run, tail = self.run, self.run.tail
        if (planner := run.run_state.site.mission.survey.planner) != "remote":
            raise HTTPException(409, f"This mission's planner is {planner}. For a script, set survey.planner: remote.")
        if run.over:
            raise HTTPException(
                410, f"The run has ended. {run.run_state.end.reason if run.run_state.end else ''}".strip()
            )
        if run.link is None:
            raise HTTPException(409, "This console only reads the journal. Use the address that the run printed.")
        if run.run_state.state == "returning" and tail.latest("state", tail.lines) > run.earlier_lines:
            raise HTTPException(410, "The boat is coming home, and takes no more stations.")
        return run.link


def _check_same_place(station: Station, earlier: Point) -> None:
    if not math.dist(station.point, earlier) <= _SAME_PLACE_M:
        raise HTTPException(409, f"The id {station.label.removeprefix(_LABEL)} was used for another position.")
