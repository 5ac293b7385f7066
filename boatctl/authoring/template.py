"""From an outline to a mission that runs with no editing."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
import yaml
from shapely import Polygon

from boatctl.config.mission import Mission, PlannerName
from boatctl.config.numbers import parse_angle
from boatctl.errors import InputError
from boatctl.lake import Lake, LatLon, Point, Site
from boatctl.lake.geometry import nearest_point, polygons
from boatctl.readers.outline import Outline, read_outline
from boatctl.readers.site import read_site

GUESSED_LAUNCH = "A spot on the shore, picked from the outline alone. Put your real launch here before a field day."
CHOSEN_LAUNCH = "Where the boat starts and ends."
"""One or the other is the comment above `launch`."""

_MARGINS_M = (1, 2, 3, 5, 10, 15, 20, 30, 50, 100)
_RESOLUTIONS_M = (3, 5, 10, 15, 20, 30, 50, 100, 200, 500)  # a boat holds station to about 2 m
_DAY_H = 8
_PLANNERS: dict[PlannerName, str] = {
    "adaptive": "picks each station from all the casts and soundings so far",
    "strips": "finds the zone's edge on lines that run out from a spine",
    "grid": "casts at every node of a square grid",
    "remote": "takes its stations from your own program",
}
_GRID_CASTS = 60


@dataclass(frozen=True)
class Suggestion:
    """Settings that suit a lake."""

    launch: LatLon
    margin_m: float
    strips: int
    resolution_m: float
    planner: PlannerName


def suggest(outline: Outline, planner: PlannerName | None = None) -> Suggestion:
    """Unless a planner is named it is the adaptive one, which makes the most of a day on the lakes tried."""
    water = outline.water
    size_m = math.sqrt(water.area)
    lake = _with_fitting_margin(Lake(outline.frame, water), size_m)
    basin = polygons(lake.navigable)[0]
    # More strips draw a larger zone better, until the distance between them outlasts a battery.
    strips = min(max(round(2 * math.log10(water.area) - 4), 3), 7 if size_m < 3000 else 5)
    mean_width_m = 2 * water.area / water.convex_hull.length
    resolution_m: float = max((r for r in _RESOLUTIONS_M if r <= mean_width_m / 50), default=_RESOLUTIONS_M[0])
    if planner == "grid":
        resolution_m = max(float(f"{math.sqrt(basin.area / _GRID_CASTS) / 2:.2g}"), _RESOLUTIONS_M[0])
    lat, lon = outline.frame.to_geo(_landing(water, basin, lake.margin_m))
    return Suggestion(LatLon(round(lat, 6), round(lon, 6)), lake.margin_m, strips, resolution_m, planner or "adaptive")


def launch_is_still_guessed(site: Site) -> bool:
    """Whether the file calls its launch a guess, and nobody has moved it since. A comment can outlive an edit."""
    try:
        if site.mission_file is None or GUESSED_LAUNCH.encode() not in site.mission_file.read_bytes():
            return False
        lake = _with_fitting_margin(Lake(site.lake.frame, site.lake.water), math.sqrt(site.lake.water.area))
    except (OSError, InputError):
        return False
    guess = _landing(lake.water, polygons(lake.navigable)[0], lake.margin_m)
    return math.dist(guess, lake.frame.to_local(site.mission.launch.lat, site.mission.launch.lon)) < 0.5


def _with_fitting_margin(lake: Lake, size_m: float) -> Lake:
    """The margin grows with the lake, as the error of its outline does, unless that would cost much of the water."""
    widest_m = max(5.0, 0.4 * math.sqrt(size_m))
    for margin_m in (m for m in reversed(_MARGINS_M) if m <= widest_m):
        lake = replace(lake, margin_m=margin_m)
        parts = polygons(lake.navigable)
        is_whole = bool(parts) and parts[0].area >= 0.95 * lake.navigable.area
        if is_whole and parts[0].area >= (0.75 if margin_m > 3 else 0.4) * lake.water.area:
            return lake
        if parts and margin_m <= 3 and parts[0].area >= 0.2 * lake.water.area:
            return lake  # a neck that even this closes is too narrow for the boat
    if lake.navigable.is_empty:
        raise InputError(f"the lake, of {lake.water.area:.3g} m², is nowhere 2 m wide. Is this the right shape?")
    return lake


def _landing(water: Polygon, basin: Polygon, margin_m: float) -> Point:
    """Just off the mainland, where open water is close by and the middle of the lake is nearest."""
    shore = shapely.line_interpolate_point(water.exterior, np.linspace(0, 1, 300), normalized=True)
    beyond_margin_m = np.maximum(shapely.distance(shore, basin.exterior) - 1.1 * margin_m, 0)
    spot = shore[np.argmin(shapely.distance(shore, basin.centroid) + 1000 * beyond_margin_m)]
    offshore = shapely.LineString([spot.coords[0], nearest_point(basin, spot.coords[0])]).interpolate(1.0)
    return offshore.x, offshore.y


def parse_position(text: str) -> LatLon:
    """`46.0089,-89.6965` or `46°00'32"N 89°41'47"W`."""
    for cut in range(1, min(len(text), 100)):
        if text[cut] in ",;" or (text[cut] == " " and "," not in text):
            try:
                lat, lon = parse_angle(text[:cut], "lat"), parse_angle(text[cut + 1 :], "lon")
            except ValueError:
                continue
            if abs(lat) <= 90 and abs(lon) <= 180:
                return LatLon(round(lat, 7), round(lon, 7))
    raise InputError(f"{text!r} is not a position. Give the latitude, then the longitude: 46.0089,-89.6965")


def parse_planner(text: str) -> PlannerName:
    for name in _PLANNERS:
        if name == text.strip().lower():
            return name
    raise InputError(f"--planner: there is no planner {text!r}. Choose from {', '.join(_PLANNERS)}")


def write_mission(
    outline_path: Path,
    mission_path: Path,
    *,
    feature: str | None = None,
    launch: LatLon | None = None,
    crs: str | None = None,
    chart_path: Path | None = None,
    depth_column: str | None = None,
    depth_unit: str | None = None,
    planner: PlannerName | None = None,
    overwrite: bool = False,
) -> Site:
    """Write a commented mission for the lake in an outline file, once that mission is known to hold together."""
    if os.path.lexists(mission_path):
        if not overwrite:
            raise InputError(f"{mission_path} exists. Choose another name with -o, or replace it with --force")
        for what, path in (("outline", outline_path), ("chart", chart_path)):
            if path and mission_path.resolve() == path.resolve():
                raise InputError(f"{mission_path} is the {what} itself. Choose another name with -o")
    chosen = int(feature) if feature and feature.isdecimal() and 0 < len(feature.lstrip("0")) < 10 else feature
    outline = read_outline(
        outline_path, feature=chosen, launch=launch, crs=crs, depth_column=None if chart_path else depth_column
    )
    settings = suggest(outline, planner)
    settings = replace(settings, launch=launch or settings.launch)
    name = outline.name or outline_path.stem[:80]
    lake = {"shoreline": _relative(outline_path, mission_path.parent), "feature": chosen, "crs": crs}
    if depth_unit not in (None, "m", "ft"):
        raise InputError(f"--depth-unit is {depth_unit!r}, and must be m or ft")
    lake |= {"depth_column": depth_column, "depth_unit": depth_unit}
    mission = Mission.model_validate(
        {
            "name": name,
            "lake": lake | {"shoreline": outline_path.resolve(), "margin_m": settings.margin_m},
            "launch": settings.launch._asdict(),
            "limits": {"duration_h": _DAY_H},
            "survey": {"planner": settings.planner, "strips": settings.strips, "resolution_m": settings.resolution_m},
        }
    )
    site = Site.build(mission, Lake(outline.frame, outline.water, margin_m=settings.margin_m), file_notes=outline.notes)
    if chart_path is not None:
        site = _with_chart(mission, chart_path)
    elif outline.has_contours:
        try:
            site, chart_path = _with_chart(mission, outline_path), outline_path
        except InputError as error:  # the outline is still worth a mission
            site = replace(site, file_notes=(*site.file_notes, f"The contours are not used as a chart: {error}."))
    chart = _relative(chart_path, mission_path.parent) if chart_path else None
    source = "".join(f"  {key}: {quoted(value)}\n" for key, value in lake.items() if value is not None)
    try:
        mission_path.parent.mkdir(parents=True, exist_ok=True)
        mission_path.write_text(mission_text(name, source, settings, launch is None, chart), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {mission_path}: {error.strerror}") from None
    return site


def _with_chart(mission: Mission, chart_path: Path) -> Site:
    lake = mission.lake.model_copy(update={"depth_chart": chart_path})
    try:
        return read_site(mission.model_copy(update={"lake": lake}))
    except InputError as error:
        if "lake." not in str(error):
            raise
        advice = "To give that key, add it and lake.depth_chart to a mission that has no chart"
        if option := next((key for key in ("depth_unit", "depth_column") if f"lake.{key}" in str(error)), None):
            advice = f"For init, that key is --{option.replace('_', '-')}"
        raise InputError(f"{str(error).rstrip('.')}. {advice}") from None


def _relative(path: Path, folder: Path) -> str:
    path = path.resolve()
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def quoted(value: str | int) -> str:
    """A value as YAML on one line, with what would not print escaped."""
    if isinstance(value, int):
        return str(value)
    return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=math.inf).rstrip("\n")


def mission_text(name: str, source: str, settings: Suggestion, launch_is_ours: bool, chart: str | None = None) -> str:
    """`source` is the lines of the lake section that say where its outline is."""
    no_chart = "# depth_chart: depth.csv  # lon,lat,depth_m; or a sonar log, contours or a raster"
    return f"""\
# A boatctl mission. Paths are relative to this file, and `boatctl check` validates it.
name: {quoted(name)}

lake:
{source}\
  {f"margin_m: {settings.margin_m:g}":<26}# the boat keeps this far from the shore and from no-go areas
  {f"depth_chart: {quoted(chart)}" if chart else no_chart}
  # no_go: [swimming.kml]   # areas to keep out of

# {GUESSED_LAUNCH if launch_is_ours else CHOSEN_LAUNCH}
launch: {{lat: {_degrees(settings.launch.lat)}, lon: {_degrees(settings.launch.lon)}}}

hypoxia:
  below_mg_l: 2.0           # dissolved oxygen just above the bed

boat:
  speed_mps: 1.5

limits:
  {f"duration_h: {_DAY_H}":<26}# be back at the launch by then, finished or not

survey:
{_survey_text(settings)}\
  # stations: [{{name: deep hole, lat: 46.008, lon: -89.701}}]   # always cast, whatever the planner
"""


def _survey_text(settings: Suggestion) -> str:
    """The planner with its settings, and another as a comment. The strips' settings do no harm to the others."""
    other: PlannerName = "strips" if settings.planner == "adaptive" else "adaptive"
    lines = {
        f"planner: {settings.planner}": _PLANNERS[settings.planner],
        f"# planner: {other}": f"instead: {_PLANNERS[other]}",
        "target_error: 0.05": "adaptive stops when it expects this share of the zone to be wrong",
    }
    if settings.planner == "grid":
        lines[f"resolution_m: {settings.resolution_m:g}"] = "half the distance between stations"
    else:
        lines[f"strips: {settings.strips}"] = "for strips: how many on each side of the spine"
        lines[f"resolution_m: {settings.resolution_m:g}"] = "for strips: the edge is found to within this"
    return "".join(f"  {setting:<26}# {comment}\n" for setting, comment in lines.items())


def _degrees(value: float) -> str:
    return np.format_float_positional(value, trim="0")
