"""The crew's part of version 1 of the HTTP API. It is a contract: add to it, and change nothing."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from boatctl.console.api import Problem, TheRun
from boatctl.console.run import POLL_S
from boatctl.crew import entries
from boatctl.crew.desk import Briefing, Desk
from boatctl.crew.entries import Receipt
from boatctl.crew.gpx import as_gpx

_PATIENCE_S = 120.0
_BUSY = "The run is still planning, or is busy with a live cast. Send the same request again."
_STATUSES = {entries.ConflictError: 409, entries.EndedError: 410, entries.UnsavedError: 507}


class NextStation(BaseModel):
    lat: float
    lon: float
    label: str


class Queried(Problem):
    queries: tuple[str, ...] = ()


@dataclass
class Attendance:
    """What the routes share with the server that waits for them."""

    desk: Desk
    headline: str | None = None
    """The result, once the report is written."""
    page_seen_s: float = float("-inf")
    report_fetched: bool = False


def _attendance(request: Request) -> Attendance:
    attendance: Attendance = request.app.state.attendance
    return attendance


TheAttendance = Annotated[Attendance, Depends(_attendance)]

_REFUSALS: dict[int | str, dict[str, Any]] = {
    403: {"model": Problem, "description": "The token is the read-only one"},
    409: {"model": Problem, "description": "It does not fit the state of the run"},
    410: {"model": Problem, "description": "The run has ended"},
    422: {"model": Queried, "description": "Bad input, or a likely slip, which `confirmed` overrides"},
    507: {"model": Problem, "description": "The journal cannot be written"},
}

router = APIRouter()


async def refuse(request: Request, error: Exception) -> JSONResponse:
    queries = {"queries": error.queries} if isinstance(error, entries.QueryError) else {}
    status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 422)
    return JSONResponse({"detail": str(error), **queries}, status)


async def _settled(desk: Desk) -> Briefing:
    deadline_s = time.monotonic() + _PATIENCE_S
    while (briefing := desk.briefing).stage == "planning":
        if time.monotonic() > deadline_s:
            raise HTTPException(503, _BUSY, {"Retry-After": "1"})
        await asyncio.sleep(POLL_S)
    return briefing


def _submitter(attendance: TheAttendance, run: TheRun) -> Callable[[entries.Entry], Awaitable[Receipt]]:
    async def submit(entry: entries.Entry) -> Receipt:
        try:
            receipt = await asyncio.wait_for(asyncio.wrap_future(attendance.desk.submit(entry)), _PATIENCE_S)
        except TimeoutError:
            raise HTTPException(503, _BUSY, {"Retry-After": "1"}) from None
        while run.tail.catch_up():  # so that the sender's next request sees it
            pass
        return receipt

    return submit


Submit = Annotated[Callable[[entries.Entry], Awaitable[Receipt]], Depends(_submitter)]


@router.get("/next", response_model=NextStation, responses={204: {"description": "The survey is done"}})
async def next_station(attendance: TheAttendance) -> NextStation | Response:
    """Where to cast next. It waits for the planner, and stays the same until something is entered."""
    briefing = await _settled(attendance.desk)
    if briefing.stage != "station" or (station := briefing.destination) is None:
        return Response(status_code=204)
    return NextStation(lat=station.lat, lon=station.lon, label=station.label)


@router.get("/next.gpx", response_class=Response, responses={204: {"description": "The run has ended"}})
async def next_gpx(attendance: TheAttendance) -> Response:
    """The next station, or the launch, as a GPX waypoint with the route to it."""
    if (destination := (await _settled(attendance.desk)).destination) is None:
        return Response(status_code=204)
    headers = {"Content-Disposition": 'attachment; filename="next.gpx"', "Cache-Control": "no-store"}
    return Response(as_gpx(destination), media_type="application/gpx+xml", headers=headers)


@router.get("/briefing")
async def briefing(attendance: TheAttendance) -> Briefing:
    """The next station with its route and reason, the position, the pace, and a live cast as it goes."""
    return attendance.desk.briefing


@router.post("/casts", responses=_REFUSALS)
async def add_cast(submit: Submit, cast: entries.TypedCast) -> Receipt:
    """Add a cast, wherever it was made. The answer comes once it is on the disk."""
    return await submit(cast)


@router.post("/corrections", responses=_REFUSALS)
async def correct(submit: Submit, correction: entries.Correction) -> Receipt:
    """Change a cast. The journal keeps both versions."""
    return await submit(correction)


@router.post("/withdrawals", responses=_REFUSALS)
async def withdraw(submit: Submit, withdrawal: entries.Withdrawal) -> Receipt:
    """Take a cast out of the map. It stays in the tables, flagged as failed."""
    return await submit(withdrawal)


@router.post("/skip", responses=_REFUSALS)
async def skip(submit: Submit, station: entries.Skip) -> Receipt:
    """Go without the next station. Send what `GET /next` gave."""
    return await submit(station)


@router.post("/notes", responses=_REFUSALS)
async def add_note(submit: Submit, note: entries.Note) -> Receipt:
    """Write a line in the log."""
    return await submit(note)


@router.post("/air", responses=_REFUSALS)
async def add_air_reading(submit: Submit, reading: entries.AirReading) -> Receipt:
    """What the meter reads in air, before or after the survey. The two show its drift."""
    return await submit(reading)


@router.post("/position", status_code=204, responses=_REFUSALS)
async def position(attendance: TheAttendance, position: entries.Position) -> None:
    """Where the boat is now."""
    attendance.desk.positions.append(position)


@router.post("/lowering", responses=_REFUSALS)
async def begin_live_cast(submit: Submit, cast: entries.LiveCast) -> Receipt:
    """Begin a cast with the rig's sonde. Follow it in the briefing: it is saved when the bottom reading has settled."""
    return await submit(cast)


@router.post("/lowering/signal", responses=_REFUSALS)
async def signal(submit: Submit, signal: entries.SondeSignal) -> Receipt:
    """Say that the sonde is being held, or save or cancel the live cast."""
    return await submit(signal)


@router.post("/finish", responses=_REFUSALS)
async def finish(submit: Submit) -> Receipt:
    """End the run: as complete if the survey is done, and otherwise as stopped, so that it can be resumed."""
    try:
        return await submit(entries.Finish())
    except entries.EndedError:
        return Receipt(repeated=True)
