"""Version 1 of the HTTP API. It is a contract: add to it, and change nothing."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Depends, FastAPI, Header, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse, StreamingResponse
from fastapi.security import HTTPBearer
from pydantic import BaseModel, Field

from boatctl import __version__
from boatctl.console import scene
from boatctl.console.run import POLL_S, Run, State
from boatctl.console.stations import Body, Place, StationRequest, StationResult, Stations
from boatctl.journal import records
from boatctl.runner.state_machine import ENDED, OrderRequest

_KEEP_ALIVE_S = 10.0
_EVENTS_AT_ONCE = 500
_BEGINNING_S = 10.0
_EVENT_TYPES = [kind.model_fields["type"].default for kind in get_args(get_args(records.Record)[0])]
# The outline is served as the lake. The rig and a dry run's truth are no business of a script's.
_WITHHELD = {"site", "site_sha256", "rig", "scenario", "guides"}


class Problem(BaseModel):
    detail: str


class Taken(BaseModel):
    taken: bool = True


class Area(Body):
    corners: Annotated[list[Place], Field(min_length=3)]


class ReplyText(Body):
    reply: Annotated[str, Field(pattern=r"^[A-Za-z0-9 .,%]{0,16}$")]
    """As it would be typed at the terminal: yes, no, or a percentage."""


def _problems(*meanings: tuple[int, str]) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Problem, "description": meaning} for status, meaning in meanings}


_READ_ONLY = (403, "The token is the read-only one")
_OVER = (410, "The boat is coming home, or the run has ended")

router = APIRouter()
commands = APIRouter()
"""The routes that command a boat. A crew's run has others in their place."""


def make_app(current_run: Callable[[], Run | None], commands: APIRouter = commands) -> FastAPI:
    # FastAPI's own pages of documentation load their scripts from the internet.
    app = FastAPI(
        title="boatctl",
        version=__version__,
        openapi_url="/api/v1/openapi.json",
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.current_run, app.state.stations = current_run, None
    for routes in (router, commands):
        app.include_router(
            routes,
            prefix="/api/v1",
            dependencies=[Depends(HTTPBearer(auto_error=False))],  # for the description: the gate does the checking
            responses=_problems((401, "No token, or a wrong one"), (422, "Bad input"), (503, "No run has begun")),
        )
    app.add_exception_handler(RequestValidationError, _explain)

    @app.api_route("/api/{path:path}", methods=["GET", "POST", "PUT", "PATCH", "DELETE"], include_in_schema=False)
    async def unknown(request: Request) -> None:
        raise HTTPException(404, f"There is no {request.method} of that. See /api/v1/openapi.json.")

    return app


async def _explain(request: Request, error: Exception) -> JSONResponse:
    """In the same form as every other refusal, and without the input, which may not even be JSON."""
    assert isinstance(error, RequestValidationError)
    faults = []
    for fault in error.errors()[:5]:
        if fault["type"] == "json_invalid" or fault["loc"] == ("body",):
            faults.append("The body must be a JSON object, sent with Content-Type: application/json")
        else:
            key = ".".join(map(str, fault["loc"][1:]))
            faults.append(f"{ascii(key)[1:-1][:60]}: {fault['msg']}")
    return JSONResponse({"detail": ". ".join(faults) + "."}, 422)


async def _begun_run(request: Request) -> Run:
    """The address is printed a moment before the run writes its first line, and a script may be that quick."""
    run: Run | None = request.app.state.current_run()
    deadline_s = time.monotonic() + _BEGINNING_S
    while run and not run.begun and not run.over and time.monotonic() < deadline_s:
        await asyncio.sleep(POLL_S)
    if run is None or not run.begun:
        raise HTTPException(503, "No run has begun.")
    return run


TheRun = Annotated[Run, Depends(_begun_run)]


async def _stations_of(request: Request, run: TheRun) -> Stations:
    stations: Stations | None = request.app.state.stations
    if stations is None or stations.run is not run or stations.earlier_lines != run.earlier_lines:
        stations = request.app.state.stations = Stations(run)
    return stations


TheStations = Annotated[Stations, Depends(_stations_of)]


@router.get("/state")
async def state(run: TheRun) -> State:
    """How the run stands now."""
    return run.state()


@router.get("/lake")
async def lake(run: TheRun) -> scene.Features:
    """The water, where the boat may go (`reachable`) and what bounds that, the launch, and the plan."""
    return await run.maps.lake()


@router.get("/casts")
async def casts(run: TheRun, after: Annotated[int, Query(ge=0)] = 0) -> list[records.Cast]:
    """Every cast with a number above `after`, without its readings."""
    return run.run_state.casts[after:]


@router.get("/casts/{number}", responses=_problems((404, "There is no such cast yet")))
async def cast(run: TheRun, number: int) -> records.Cast:
    """One cast, with the readings on its way down."""
    if not 1 <= number <= len(run.run_state.casts):
        raise HTTPException(404, f"There is no cast {number}: the run has made {len(run.run_state.casts)}.")
    return run.cast(number)


@router.get("/zone")
async def zone(run: TheRun) -> scene.Zone:
    """The hypoxic zone as now estimated."""
    return await run.maps.zone(run.tail.lines)


@router.get("/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}})
async def events(
    run: TheRun,
    after: Annotated[int, Query(ge=0, description="The id of the last event that you have.")] = 0,
    types: Annotated[str | None, Query(description=f"Some of {', '.join(_EVENT_TYPES)}, with commas.")] = None,
    last_event_id: Annotated[int | None, Header(ge=0, description="Takes the place of `after`.")] = None,
) -> StreamingResponse:
    """The journal's records as server-sent events, each with its line as its id. The stream closes at the end."""
    wanted = set(_EVENT_TYPES if types is None else types.split(","))
    if not wanted <= set(_EVENT_TYPES):
        raise HTTPException(422, f"types: expected some of {', '.join(_EVENT_TYPES)}.")
    after = after if last_event_id is None else last_event_id
    if after > run.tail.lines:
        raise HTTPException(422, f"There is no event {after}: this run has had {run.tail.lines}.")
    headers = {"Cache-Control": "no-store"}
    return StreamingResponse(_stream(run, after, wanted), media_type="text/event-stream", headers=headers)


async def _stream(run: Run, line: int, wanted: set[str]) -> AsyncIterator[bytes]:
    tail, sent_s = run.tail, time.monotonic()
    while not run.over or line < tail.lines:
        chunk = bytearray()
        for data in tail.raw(line + 1, min(tail.lines, line + _EVENTS_AT_ONCE)) if line < tail.lines else ():
            line += 1
            if (kind := tail.kinds[line - 1]) in wanted:
                if kind in ("start", "resumed"):
                    data = tail.record(line).model_dump_json(exclude=_WITHHELD).encode()
                chunk += b"id: %d\nevent: %b\ndata: %b\n\n" % (line, kind.encode(), data)
        if chunk or time.monotonic() > sent_s + _KEEP_ALIVE_S:
            yield bytes(chunk) or b": waiting\n\n"
            sent_s = time.monotonic()
        await asyncio.sleep(0 if line < tail.lines else POLL_S)


@router.get("/preflight", responses=_problems((404, "The checks have not been made")))
async def preflight(run: TheRun) -> list[records.CheckRecord]:
    """The checks that were made before this session's arming."""
    if (table := run.preflight(run.tail.lines)) is None:
        raise HTTPException(404, "This session has made no preflight checks.")
    return table.checks


@router.get("/report", response_class=HTMLResponse, responses=_problems((404, "There is no report yet")))
async def report(run: TheRun) -> FileResponse:
    """The run's report, once it has ended."""
    if (path := run.report) is None:
        raise HTTPException(404, "There is no report yet. It is written when the run ends.")
    return FileResponse(path, media_type="text/html", headers={"Cache-Control": "no-store"})


_REFUSED = _problems(_READ_ONLY, (409, "Refused, with the reason"))
_CONTROL_REFUSED = _REFUSED | _problems((410, "The run has ended"))


def _taken(refusal: str | None) -> Taken:
    if refusal:
        raise HTTPException(410 if refusal == ENDED else 409, refusal)
    return Taken()


async def _give(run: Run, request: OrderRequest) -> Taken:
    if objection := await run.objection_to(request):
        raise HTTPException(422, objection)
    return _taken(await run.order(request))


@commands.post("/controls/cast_at", responses=_CONTROL_REFUSED)
async def cast_at(run: TheRun, place: Place) -> Taken:
    """Go there and cast, then carry on. It works with any planner."""
    return await _give(run, OrderRequest("cast_at", ((place.lat, place.lon),)))


@commands.post("/controls/no_go", responses=_CONTROL_REFUSED)
async def no_go(run: TheRun, area: Area) -> Taken:
    """Keep out of this area for the rest of the run."""
    return await _give(run, OrderRequest("no_go", tuple((corner.lat, corner.lon) for corner in area.corners)))


@commands.post("/controls/{name}", responses=_CONTROL_REFUSED)
async def control(run: TheRun, name: records.OrderName) -> Taken:
    """Give an order. It is journalled, whether it is taken or refused."""
    return await _give(run, OrderRequest(name))


@commands.post("/answer", responses=_REFUSED)
async def answer(run: TheRun, body: ReplyText) -> Taken:
    """Answer the `question` of the state."""
    return _taken(await run.reply(body.reply))


@commands.post("/resume", responses=_REFUSED)
async def resume(run: TheRun, home: Annotated[bool, Query(description="Only bring the boat back.")] = False) -> Taken:
    """Take up a run whose state is `resumable`."""
    return _taken(await run.resume(home=home))


@commands.post(
    "/stations",
    responses={
        202: {"model": StationResult, "description": "Not done yet: send the same request again"},
        **_problems(_READ_ONLY, (409, "The boat is busy, or the id is in use"), _OVER, (413, "The body is too large")),
    },
)
async def station(
    stations: TheStations,
    request: StationRequest,
    response: Response,
    wait_s: Annotated[float, Query(ge=0, le=3600, description="How long to wait for the cast.")] = 20,
) -> StationResult:
    """With `planner: remote`: go there and cast. A request that is repeated gets the same cast."""
    result = await stations.visit(request, wait_s)
    response.status_code = 202 if result.state == "pending" else 200
    return result


@commands.post("/finish", responses=_problems(_READ_ONLY, (409, "The planner is not remote"), _OVER))
async def finish(stations: TheStations) -> Taken:
    """With `planner: remote`: there are no more stations. The boat comes home, and the run ends as complete."""
    stations.finish()
    return Taken()
