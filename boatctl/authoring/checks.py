"""What `boatctl check` finds: the lake as it was understood, and the settings that are allowed but unwise."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np
import shapely
from pydantic import BaseModel

from boatctl.config.base import Coordinate
from boatctl.config.load import load_scenario
from boatctl.config.rig import Rig
from boatctl.config.scenario import Scenario
from boatctl.errors import InputError
from boatctl.lake import Site
from boatctl.readers.positions import looks_swapped
from boatctl.readers.site import load_site

Loaded = TypeVar("Loaded")
_STATION_KEEPING_M = 2.0
_SAMPLES = 4000


class ChartFacts(BaseModel):
    points: int
    deepest_m: float | None
    coverage: float
    """The share of the reachable water that has a depth."""
    understood: str = ""
    """The column, unit, count and range that were read, in words."""


class ProfileFacts(BaseModel):
    """The scenario's measured profile."""

    count: int
    """Profiles in the file. The rest is of the one that was taken."""
    levels: int
    deepest_m: float
    top_do_mg_l: float
    bottom_do_mg_l: float
    understood: str


class CheckReport(BaseModel):
    """The output of `boatctl check --json`."""

    name: str
    area_m2: float
    """The water, before any margin or no-go area."""
    centroid: Coordinate
    islands: int
    reachable_area_m2: float
    chart: ChartFacts | None
    profile: ProfileFacts | None = None
    notes: list[str]
    """What was assumed or repaired."""
    warnings: list[str]


def check_files(mission_path: Path, rig_path: Path | None, scenario_path: Path | None) -> tuple[Site, CheckReport]:
    """Read every file before complaining, so that one round of corrections is enough."""
    errors: list[str] = []

    def attempt(read: Callable[[Path], Loaded], path: Path | None) -> Loaded | None:
        try:
            return None if path is None else read(path)
        except InputError as error:
            errors.append(str(error))
            return None

    site = attempt(load_site, mission_path)
    rig, scenario = attempt(_checked_rig, rig_path), attempt(load_scenario, scenario_path)
    if site is None or errors:
        raise InputError("\n".join(errors))
    return site, check_site(site, rig, scenario)


def _checked_rig(path: Path) -> Rig:
    from boatctl.devices.wiring import checked_rig  # the drivers are slow to import, and only a rig needs them

    return checked_rig(path)


def check_site(site: Site, rig: Rig | None = None, scenario: Scenario | None = None) -> CheckReport:
    """Raise InputError for whatever a run would refuse before it opens a port."""
    if site.mission.survey.planner != "strips":  # those fit any site, and laying them would double the time taken
        from boatctl.planning.select import make_planner

        make_planner(site)
    water, notes = site.lake.water, site.notes
    warnings = [*_of_margin(site), *_of_survey(site), *_of_boat(site)]
    facts = None
    if site.chart is not None:
        from boatctl.mapping.raster import even_points  # it brings in scipy, which would double a simple check's time

        depths_m = site.chart.depths_m(even_points(site.reachable, _SAMPLES))
        known_m = depths_m[~np.isnan(depths_m)]
        points = site.chart.points
        afloat_m = np.append(known_m, points[shapely.contains_xy(site.reachable, points[:, 0], points[:, 1]), 2])
        facts = ChartFacts(
            points=len(points),
            deepest_m=round(float(afloat_m.max()), 1) if len(afloat_m) else None,
            coverage=len(known_m) / len(depths_m),
            understood=site.chart.understood,
        )
        warnings += _of_chart(site, facts, float((depths_m < 0.5).mean()))
    if rig is not None:
        warnings += _of_rig(site, rig, facts)
    if scenario is not None:
        from boatctl.simulator.truth import simulated_lake

        notes += simulated_lake(site, scenario, seed=0).notes
    lat, lon = site.lake.frame.to_geo((water.centroid.x, water.centroid.y))
    return CheckReport(
        name=site.mission.name,
        area_m2=round(water.area, 1),
        centroid=Coordinate(lat=round(lat, 7), lon=round(lon, 7)),
        islands=len(water.interiors),
        reachable_area_m2=round(site.reachable.area, 1),
        chart=facts,
        profile=_profile_facts(site, scenario),
        notes=notes,
        warnings=warnings,
    )


def _profile_facts(site: Site, scenario: Scenario | None) -> ProfileFacts | None:
    if scenario is None or scenario.oxygen.profile is None:
        return None
    from boatctl.readers.oxygen import cast_settings, read_profile

    profile = read_profile(scenario.oxygen.profile, cast_settings(scenario.oxygen, site))
    return ProfileFacts(
        count=profile.count,
        levels=len(profile.depth_m),
        deepest_m=round(profile.depth_m[-1], 2),
        top_do_mg_l=round(profile.do_mg_l[0], 3),
        bottom_do_mg_l=round(profile.do_mg_l[-1], 3),
        understood=profile.understood,
    )


def _of_margin(site: Site) -> Iterator[str]:
    margin_m = site.lake.margin_m
    if margin_m < 3:
        yield f"lake.margin_m is {margin_m:g}. GPS and outlines err by a few metres, so the boat may run aground."
    if (share := site.lake.offshore.area / site.lake.open_water.area) < 0.5:
        yield f"lake.margin_m of {margin_m:g} leaves only {share:.0%} of the water to survey."
    if (cove_m := site.reachable.distance(shapely.Point(site.home))) > 2 * margin_m + 5:
        yield f"The launch is {cove_m:.0f} m from open water, and the boat cannot keep its margin on the way there."
    if (afloat_m := site.lake.water.boundary.distance(shapely.Point(site.home))) > max(100.0, 3 * margin_m):
        yield f"The launch is {afloat_m:,.0f} m from the shore, and the boat will return there."
    if looks_swapped(site.lake.frame.origin):
        yield f"The lake is at latitude {site.lake.frame.origin.lat:g}. Are latitude and longitude swapped throughout?"


def _of_survey(site: Site) -> Iterator[str]:
    survey = site.mission.survey
    width_m = 2 * site.reachable.area / site.reachable.convex_hull.length
    if survey.resolution_m < _STATION_KEEPING_M:
        yield f"survey.resolution_m of {survey.resolution_m:g} is finer than a boat holds station, about 2 m."
    elif survey.resolution_m > max(width_m / 4, 5):
        yield f"survey.resolution_m of {survey.resolution_m:g} is coarse for water about {width_m:,.0f} m wide."
    if survey.planner != "strips":
        return
    if survey.strips < 3:
        yield f"survey.strips of {survey.strips} gives the zone too few corners to show its shape."
    elif (spacing_m := site.reachable.exterior.length / 2 / survey.strips) < survey.resolution_m:
        yield f"survey.strips of {survey.strips} lie only {spacing_m:.1f} m apart, closer than survey.resolution_m."
    if site.spine is not None and (ashore := site.spine.difference(site.lake.water).length / site.spine.length) > 0.25:
        yield f"{ashore:.0%} of survey.spine lies on land."


def _of_boat(site: Site) -> Iterator[str]:
    mission = site.mission
    if mission.cast.clearance_m < 0.3:
        yield f"cast.clearance_m of {mission.cast.clearance_m:g} is within a sounder's error: the sonde may strike."
    if mission.cast.clearance_m > 2:
        yield f"cast.clearance_m of {mission.cast.clearance_m:g} will miss a hypoxic layer thinner than that."
    if mission.boat.speed_mps > 3:
        yield f"boat.speed_mps of {mission.boat.speed_mps:g} is fast for a small survey boat, and costly in battery."
    if mission.limits.duration_h is not None:
        needed_h = (_round_trip_m(site) / mission.boat.speed_mps + 5 * mission.cast.time_s) / 3600
        if needed_h > mission.limits.duration_h:
            yield (
                f"limits.duration_h of {mission.limits.duration_h:g} will cut the survey short: "
                f"the far shore and back, with only five casts, takes {needed_h:.1f} h."
            )


def _of_chart(site: Site, facts: ChartFacts, shallow_share: float) -> Iterator[str]:
    if facts.coverage < 0.9:
        yield f"The chart covers {facts.coverage:.0%} of the reachable water. Elsewhere a cast needs the sounder."
    if shallow_share > 0.01:
        yield f"{shallow_share:.0%} of the reachable water is charted under 0.5 m deep. Raise lake.min_depth_m."
    if facts.deepest_m is not None and facts.deepest_m > 0.2 * math.sqrt(site.lake.water.area):
        yield f"The chart's {facts.deepest_m:g} m is very deep for a lake of this size. Are these feet, or elevations?"


def _of_rig(site: Site, rig: Rig, chart: ChartFacts | None) -> Iterator[str]:
    if chart and chart.deepest_m and chart.deepest_m - site.mission.cast.clearance_m > rig.winch.line_length_m:
        yield f"The rig's {rig.winch.line_length_m:g} m of line will not reach the charted {chart.deepest_m:g} m."
    speed_mps, battery = site.mission.boat.speed_mps, rig.battery
    range_m = battery.capacity_wh * (1 - battery.reserve_fraction) * 3600 / battery.power_w(speed_mps) * speed_mps
    if range_m < _round_trip_m(site):
        yield (
            f"The rig's battery lasts {range_m / 1000:,.1f} km at {speed_mps:g} m/s, "
            f"and the far shore and back is at least {_round_trip_m(site) / 1000:,.1f} km."
        )


def _round_trip_m(site: Site) -> float:
    return 2 * float(np.hypot(*(shapely.get_coordinates(site.reachable) - site.home).T).max())
