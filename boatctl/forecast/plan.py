"""The plan for a field day: what was chosen, what it will cost, whether it fits, and what else might do."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pydantic import JsonValue

from boatctl import units
from boatctl.config.rig import Rig
from boatctl.errors import InputError
from boatctl.files import replacing
from boatctl.forecast.ensemble import Forecast, Method, Range, assumes_rig_cast, forecasts
from boatctl.lake import Site
from boatctl.planning.grid import station_count

MAP_SUFFIXES = (".png", ".svg", ".pdf")

_SEARCHES = ("optimal", "bisection", "dqs", "pqs", "tpqs", "proactive")
_MOST_GRID_CASTS = 3000
_DAY_H = 12


@dataclass(frozen=True)
class Rival:
    name: str
    method: Method
    forecast: Forecast


@dataclass(frozen=True)
class Plan:
    method: Method
    rig: Rig
    forecast: Forecast
    rivals: list[Rival]
    """The quickest first, and after them those that a limit cuts short."""
    notes: list[str]
    warnings: list[str]

    def to_json(self) -> dict[str, Any]:
        mission = self.method.site.mission
        comparison = [
            {"method": rival.name, "parameters": parameters(rival.method), **asdict(rival.forecast)}
            for rival in self.rivals
        ]
        return {
            "name": mission.name,
            "rig": self.rig.name,
            "parameters": parameters(self.method),
            "spine": _spine(self.method),
            **asdict(self.forecast),
            "notes": self.notes,
            "warnings": self.warnings,
            **({"comparison": comparison} if comparison else {}),
        }


def make_plan(
    own: Method, rig: Rig, *, runs: int, compare: bool, workers: int, progress: Callable[[int, int], None]
) -> Plan:
    site = own.site
    others = dict(_rival_methods(own)) if compare else {}
    # Methods are compared on the same lakes, so few lakes rank them well. An adaptive survey takes far longer.
    jobs = [(own, runs)]
    jobs += [(method, math.ceil(runs / (10 if name == "adaptive" else 5))) for name, method in others.items()]
    forecast, *rest = forecasts(jobs, rig, workers=workers, progress=progress)
    rivals = [Rival(name, method, each) for (name, method), each in zip(others.items(), rest, strict=True)]
    rivals.sort(key=lambda rival: (-rival.forecast.fraction_done.median, rival.forecast.duration_s.median))
    notes = [*site.notes, *_assumptions(site, rig, forecast)]
    if compare and "grid" not in others:
        count = station_count(site)
        cast_s = forecast.rig_cast_s if assumes_rig_cast(site) else site.mission.cast.time_s
        least_h = count * (cast_s + 2 * site.mission.survey.resolution_m / site.mission.boat.speed_mps) / 3600
        notes.append(f"A grid at this resolution comes last, untried: {count:,} casts and about {least_h:,.0f} h.")
    return Plan(own, rig, forecast, rivals, notes, list(_warnings(site, rig, forecast)))


def parameters(method: Method) -> dict[str, JsonValue]:
    """The survey's settings as they will be used, with every `auto` settled."""
    survey = method.site.mission.survey
    shown: dict[str, JsonValue] = {"planner": survey.planner}
    shown |= {key: value for key, value in method.choices.items() if key != "seed" and not isinstance(value, list)}
    keys = {"strips": ("resolution_m", "error_probability", "warm_start", "prior"), "grid": ("resolution_m",)}
    return shown | {key: getattr(survey, key) for key in keys.get(survey.planner, ())}


def check_map_path(path: Path) -> None:
    if path.suffix.lower() not in MAP_SUFFIXES:
        raise InputError(f"{path}: the map's name must end in {', '.join(MAP_SUFFIXES)}.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}.")


def write_map(method: Method, path: Path) -> None:
    from boatctl.results.basemap import FONT_PT, INK, add_legend, base_map

    axes = base_map(method.site, method.planner.guides)
    axes.set_title(method.site.mission.name, parse_math=False, fontsize=FONT_PT + 3, color=INK)
    add_legend(axes)
    with replacing(path) as draft:
        axes.figure.figure.savefig(draft, dpi=150, bbox_inches="tight")


def _rival_methods(own: Method) -> Iterator[tuple[str, Method]]:
    """Every method at its best for this mission's spine, resolution and noise."""
    site = own.site

    def variant(**settings: object) -> Site:
        survey = site.mission.survey.model_copy(update=settings)
        return site.with_mission(site.mission.model_copy(update={"survey": survey}))

    shared = {key: value for key, value in own.choices.items() if key in ("spine_m", "arms_m", "edge_slope")}
    for search in _SEARCHES:
        method = Method.of(variant(planner="strips", search=search, m="auto", penalty="auto"), shared)
        shared = {key: value for key, value in method.choices.items() if key in ("spine_m", "arms_m")} | shared
        yield search, method
    yield "adaptive", Method.of(variant(planner="adaptive"))
    if station_count(site) <= _MOST_GRID_CASTS:
        yield "grid", Method.of(variant(planner="grid"))


def _spine(method: Method) -> list[dict[str, float]] | None:
    """As a mission would give it."""
    line = next((geometry for kind, geometry in method.planner.guides if kind == "spine"), None)
    if line is None:
        return None
    places = (method.site.lake.frame.to_geo((x, y)) for x, y in line.coords)
    return [{"lat": round(place.lat, 7), "lon": round(place.lon, 7)} for place in places]


def _assumptions(site: Site, rig: Rig, forecast: Forecast) -> Iterator[str]:
    if site.chart is None:
        yield "With no depth chart the simulated beds are made up. A chart would narrow the ranges."
    else:
        yield "The simulated beds differ from the chart by anything from nothing to what a rough chart would."
    if assumes_rig_cast(site):
        yield (
            f"A cast is taken to last about {forecast.rig_cast_s:.0f} s, from the depth and the winch and sonde of the "
            f"rig {rig.name}. Set cast.time_s to assume another time."
        )
    elif not 0.75 < site.mission.cast.time_s / forecast.rig_cast_s < 1.33:
        yield (
            f"A cast is taken to last {site.mission.cast.time_s:g} s, as cast.time_s says, though the rig {rig.name} "
            f"would need about {forecast.rig_cast_s:.0f} s. Leave cast.time_s out to go by the rig."
        )


def _warnings(site: Site, rig: Rig, forecast: Forecast) -> Iterator[str]:
    limit_h = site.mission.limits.duration_h
    usable_wh = rig.battery.capacity_wh * (1 - rig.battery.reserve_fraction)
    outcome = f"the boat turns home with {_span(forecast.fraction_done, units.percent)} of it done"
    if forecast.stopped_by_battery:
        yield (
            f"The survey {_verdict(forecast.stopped_by_battery)} fit the battery: {units.figure(usable_wh)} Wh lie "
            f"above the reserve, and {outcome}. Sail slower, or bring spare batteries and resume."
        )
    if forecast.stopped_by_day:
        yield (
            f"The survey {_verdict(forecast.stopped_by_day)} fit the day: limits.duration_h is {limit_h:g}, "
            f"and {outcome}. Make it coarser, or resume later."
        )
    elif not limit_h and forecast.duration_s.p90 > _DAY_H * 3600:
        yield (
            f"The survey {_verdict(forecast.duration_s.median > _DAY_H * 3600)} fit the day: it needs "
            f"{_span(forecast.duration_s, units.duration)}, and a field day is taken to be {_DAY_H} h. "
            "Make it coarser, or resume it another day."
        )


def _verdict(share_too_long: float) -> str:
    return "does not" if share_too_long > 0.5 else "may not"


def _span(need: Range, show: Callable[[float], str]) -> str:
    return f"{show(need.p10)} to {show(need.p90)}"
