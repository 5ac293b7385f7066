"""What a resume makes of a mission file that has changed.

It takes what keeps the boat safe: new no-go areas and limits. All else would change the meaning of the casts so far,
or the plan that led to them, so it is named and left.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
from pydantic import BaseModel
from shapely.geometry.base import BaseGeometry

from boatctl.config.mission import Mission
from boatctl.devices.clock import Clock
from boatctl.errors import InputError, NoRouteError
from boatctl.journal import records
from boatctl.journal.file import file_sha256
from boatctl.journal.state import RunState
from boatctl.lake import Site, polygons
from boatctl.readers.site import load_site
from boatctl.runner import closures
from boatctl.runner.recorder import Recorder

_SAME_M = 0.1
_AS_IT_WAS = "The run goes on with its mission as it was."
# These say where the water and its depths come from. They are judged by what is read, since files may have moved.
_SOURCES = {"shoreline", "feature", "crs", "islands", "no_go", "surface_elevation_m"}


def take_revision(recorder: Recorder, clock: Clock, path: Path, *, home_only: bool) -> None:
    """Journal what is taken from the file, and what is left. Raises InputError if the run must not go on."""
    if (new := _read(recorder, path, home_only)) is None:
        return
    site = recorder.run_state.site
    if not _in_frame_of(site, new, new.lake.water).intersects(site.lake.water):
        recorder.event("warning", f"{path.name} now describes another lake. {_AS_IT_WAS}")
        return
    limits, areas = _new_limits(site.mission, new.mission, recorder.t_s), list(_new_areas(site, new))
    if objection := _objection(recorder.run_state, limits, areas):
        remedy = "Change the file again; or take the change out, and bring the boat home first."
        raise InputError(f"{path} has a change that cannot be taken. {objection} {remedy}")
    if limits:
        taken = "; ".join(_changed_keys(site.mission, limits.applied_to(site.mission)))
        recorder.announce(limits)
        recorder.event("info", f"New limits were taken from the mission file: {taken}.")
    for area in areas:
        closures.close_water(recorder, clock, area)
    if left := [*_changed_keys(recorder.run_state.site.mission, new.mission), *_changed_water(recorder, new)]:
        recorder.event("warning", f"{path.name} has changes that only a new run can take: {'; '.join(left)}.")


def _read(recorder: Recorder, path: Path, home_only: bool) -> Site | None:
    if not path.is_file():
        remedy = "If it has moved, name it with --mission."
        recorder.event("warning", f"There is no longer a mission file {path}. {_AS_IT_WAS} {remedy}")
        return None
    try:
        return load_site(path)
    except InputError as error:
        # A slip in an edit may hide a new no-go area, but it must not strand a boat.
        if not home_only and file_sha256(path) != recorder.run_state.start.mission_sha256:
            remedy = "Mend it and resume again; or rename it, to go on with the mission as it was."
            raise InputError(f"The mission file has changed, and cannot be used. {remedy}\n{error}") from None
        recorder.event("warning", f"{path.name} cannot be read, so no change in it is taken. {_AS_IT_WAS} {error}")
        return None


def _new_limits(old: Mission, new: Mission, t_s: float) -> records.Limits | None:
    """The time limit may move either way. The water may only shrink, since the plan covers no more than it had."""
    range_m = min(filter(None, (old.limits.range_m, new.limits.range_m)), default=None)
    least_m = new.lake.min_depth_m if "min_depth_m" in new.lake.model_fields_set else 0.0
    limits = records.Limits(
        t_s=t_s,
        limits=new.limits.model_copy(update={"range_m": range_m}),
        margin_m=max(old.lake.margin_m, new.lake.margin_m),
        min_depth_m=max(old.lake.min_depth_m, least_m),
    )
    return limits if any(_changed_keys(old, limits.applied_to(old))) else None


def _objection(run_state: RunState, limits: records.Limits | None, areas: list[records.NoGoArea]) -> str | None:
    """The changes are tried together before any is journalled, since none can be undone."""
    trial = RunState(run_state.start, run_state.site)
    trial.position = run_state.position
    if limits:
        try:
            trial.apply(limits)
            trial.site.router.route(trial.position, trial.site.home)
        except (InputError, NoRouteError) as error:
            return f"The new limits would leave the boat no way home: {error}."
    for area in areas:
        if objection := closures.objection(trial, area):
            return objection
        trial.apply(area)
    return None


def _new_areas(site: Site, new: Site) -> Iterator[records.NoGoArea]:
    closed = site.lake.no_go.buffer(_SAME_M)
    for area in polygons(_in_frame_of(site, new, new.lake.no_go)):
        if area.intersection(site.lake.water).difference(closed).area > _SAME_M**2:
            boundary, *holes = (
                [tuple(site.lake.frame.to_geo((x, y))) for x, y in ring.coords[:-1]] for ring in shapely.get_rings(area)
            )
            yield records.NoGoArea(t_s=0, boundary=boundary, holes=holes, source="mission")


def _changed_keys(old: BaseModel, new: BaseModel, prefix: str = "") -> Iterator[str]:
    for name in type(old).model_fields:
        before, after = getattr(old, name), getattr(new, name)
        if prefix == "lake." and (name in _SOURCES or name.startswith("depth_")):
            continue
        if name == "min_depth_m" and name not in new.model_fields_set:  # release 1's runs have none, by design
            continue
        if isinstance(before, BaseModel) and isinstance(after, BaseModel) and name != "launch":
            yield from _changed_keys(before, after, f"{prefix}{name}.")
        elif before != after:
            plain = all(isinstance(value, str | float | int | None) for value in (before, after))
            yield prefix + name + (f" from {_text(before)} to {_text(after)}" if plain else "")


def _text(value: object) -> str:
    return "none" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _changed_water(recorder: Recorder, new: Site) -> Iterator[str]:
    run_state = recorder.run_state
    old = run_state.planned_site
    water = _in_frame_of(old, new, new.lake.water)
    if not water.symmetric_difference(old.lake.water).buffer(-_SAME_M).is_empty:
        yield "the shoreline or the islands (to keep the boat out of a place, add it to lake.no_go)"
    depths_m = [np.empty(0) if site.chart is None else np.sort(site.chart.points[:, 2]) for site in (old, new)]
    if depths_m[0].shape != depths_m[1].shape or not np.allclose(depths_m[0], depths_m[1], atol=0.01):
        yield "the depth chart"
    from_file = [c for c in run_state.closures if isinstance(c, records.NoGoArea) and c.source == "mission"]
    closed = shapely.union_all([old.lake.no_go, *map(run_state.closed_area, from_file)]).intersection(old.lake.water)
    if not closed.difference(_in_frame_of(old, new, new.lake.no_go)).buffer(-_SAME_M).is_empty:
        yield "a no-go area that was removed or made smaller, and stays closed"


def _in_frame_of(site: Site, other: Site, geometry: BaseGeometry) -> BaseGeometry:
    """The other site's geometry, in the metres of this one."""
    if site.lake.frame.origin == other.lake.frame.origin:
        return geometry
    return shapely.make_valid(site.lake.frame.project(other.lake.frame.unproject(geometry)))
