"""The crew's page: plain files, and what they ask for. It needs no connection to keep what is typed."""

import importlib.util
import time
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles

from boatctl import units
from boatctl.config.rig import TYPED
from boatctl.console import scene
from boatctl.console.api import TheRun
from boatctl.console.crew.api import TheAttendance
from boatctl.console.gate import may_command
from boatctl.console.tiles import Tiles
from boatctl.crew import logbook, readings
from boatctl.crew.advice import outlook
from boatctl.crew.entries import TypedReading
from boatctl.journal import records
from boatctl.journal.describe import cast_result
from boatctl.journal.state import RunState
from boatctl.runner.quality_checks import NEGATIVE_MG_L

_STATIC = Path(__file__).parent / "static"
_NO_STORE = {"Cache-Control": "no-store"}

router = APIRouter(include_in_schema=False)


def mount(app: FastAPI, tiles: Tiles | None) -> None:
    """The map is the console's own, on the Leaflet that NiceGUI ships."""
    nicegui = importlib.util.find_spec("nicegui")
    assert nicegui is not None
    assert nicegui.origin is not None
    app.state.tiles = tiles
    app.include_router(router)
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.mount("/console", StaticFiles(directory=_STATIC.parents[1] / "page" / "static"))
    app.mount("/leaflet", StaticFiles(directory=Path(nicegui.origin).parent / "elements" / "leaflet" / "dist"))


@router.get("/")
async def front(request: Request) -> Response:
    """The page lives under its token, so that all its links can be relative."""
    if not request.scope["raw_path"].startswith(b"/t/"):
        return RedirectResponse(request.scope["root_path"] + "/")
    return FileResponse(_STATIC / "index.html", headers=_NO_STORE)


@router.get("/setup")
async def setup(request: Request, run: TheRun, attendance: TheAttendance) -> dict[str, Any]:
    """What does not change in a session."""
    run_state, tiles = run.run_state, request.app.state.tiles
    start, mission = run_state.start, run_state.site.mission
    return {
        "run": _identity(run),
        "name": mission.name,
        "simulated": start.simulated,
        "rehearsal": attendance.desk.meter is not None,
        "live_sonde": run_state.rig.sonde.driver != TYPED and start.scenario is None,
        "may_command": may_command(request),
        "threshold_mg_l": mission.hypoxia.below_mg_l,
        "clearance_m": mission.cast.clearance_m,
        "limits": {
            "most_mg_l": readings.MOST_MG_L,
            "least_mg_l": NEGATIVE_MG_L,
            "most_c": readings.MOST_C,
            "under_bed_m": readings.UNDER_BED_M,
            "near_bed_m": readings.NEAR_BED_M,
            "chart_factor": logbook.CHART_FACTOR,
            "chart_slack_m": logbook.CHART_SLACK_M,
        },
        "tiles": tiles and {"url": tiles.url.removeprefix("/"), "credit": tiles.credit_html, "zooms": tiles.zooms},
        "base_map": await run.maps.base_map(run.tail.lines),
    }


@router.get("/view")
async def view(run: TheRun, attendance: TheAttendance, response: Response) -> dict[str, Any]:
    attendance.page_seen_s = time.monotonic()
    response.headers.update(_NO_STORE)
    run_state = run.run_state
    return {
        "run": _identity(run),
        "briefing": attendance.desk.briefing,
        "casts": [_cast(cast, run_state) for cast in run_state.casts],
        "notes": [record.text for record in run_state.events if isinstance(record, records.Remark)],
        "air": [(check.when, check.saturation_pct) for check in run_state.air_checks],
        "map_version": run.tail.count("knowledge", run.tail.lines),
        "headline": attendance.headline,
    }


@router.get("/zone")
async def zone(run: TheRun, attendance: TheAttendance) -> dict[str, Any]:
    found, briefing = await run.maps.zone(run.tail.lines), attendance.desk.briefing
    going_on = briefing.stage in ("planning", "station")
    return {
        "features": found.features,
        "words": _zone_so_far(found, run.run_state),
        "outlook": outlook(run.run_state, found.expected_error) if going_on and found.area_m2 else "",
    }


@router.get("/meter")
async def meter(
    attendance: TheAttendance, depth_m: Annotated[float | None, Query(ge=0, le=2000)] = None
) -> TypedReading:
    if attendance.desk.meter is None:
        raise HTTPException(404, "Only a rehearsal has a simulated meter.")
    return attendance.desk.meter(depth_m)


@router.get("/report")
async def report(run: TheRun, attendance: TheAttendance) -> Response:
    if attendance.headline is None:
        raise HTTPException(404, "The report is written when the run ends.")
    content, attendance.report_fetched = (run.tail.folder / "report.html").read_bytes(), True
    return Response(content, media_type="text/html", headers=_NO_STORE)


def _identity(run: TheRun) -> str:
    """Return what a phone files its entries under, so that those of one run never reach another."""
    start = run.run_state.start
    return f"{run.tail.folder.resolve().name} {start.time:%Y%m%dT%H%M%S} {start.site_sha256[:8]}"


def _cast(cast: records.Cast, run_state: RunState) -> dict[str, Any]:
    amendment = run_state.amendments.get(cast.number)
    withdrawn = amendment is not None and amendment.withdrawn
    return {
        **cast.model_dump(include={"number", "lat", "lon", "hypoxic", "remark", "entry_id"}),
        "result": "withdrawn." if withdrawn else cast_result(cast),
        "withdrawn": withdrawn,
        "corrected": amendment is not None and not withdrawn,
    }


def _zone_so_far(zone: scene.Zone, run_state: RunState) -> str:
    if not any(cast.bottom_do_mg_l is not None for cast in run_state.casts):
        return "Nothing is known of the oxygen yet."
    if not zone.area_m2:
        return f"No zone so far. {zone.finding_reason}"
    interval = (
        " (90 % interval: {} to {})".format(*map(units.area, zone.area_interval_m2)) if zone.area_interval_m2 else ""
    )
    return f"Zone so far: {units.area(zone.area_m2)}{interval}."
