"""A mission with its files read: all that a survey knows about the place before the boat moves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import shapely
from shapely import LineString, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.config.base import Coordinate
from boatctl.config.load import load_mission
from boatctl.config.mission import Mission
from boatctl.errors import InputError, NoRouteError
from boatctl.lake import DepthChart, Frame, Lake, LatLon, Point, Router, read_chart
from boatctl.lake.files.outline import Source, read_areas, read_outline
from boatctl.lake.geometry import nearest_point, polygons, shrink, square, to_millimetres
from boatctl.lake.packing import pack_area, pack_rows, unpack_area, unpack_rows

BERTH_OFFSHORE_M = 3.0


@dataclass(frozen=True, eq=False)
class Site:
    """Positions are metres in `lake.frame`. Make one with `load_site`, `build` or `from_record`."""

    mission: Mission
    lake: Lake
    chart: DepthChart | None
    router: Router
    launch: Point
    """As the mission gives it."""
    berth: Point
    """Where the boat really starts and ends: the launch, moved if need be to 3 m off the shore."""
    reachable: Polygon
    """The navigable water that can be reached from the berth. Every station lies in it."""
    earlier_zone: BaseGeometry | None = None
    """The zone that `survey.edge_slope` names."""
    file_notes: tuple[str, ...] = ()

    @classmethod
    def build(
        cls,
        mission: Mission,
        lake: Lake,
        chart: DepthChart | None = None,
        earlier_zone: BaseGeometry | None = None,
        file_notes: Sequence[str] = (),
    ) -> Self:
        """From geometry in memory. The mission's `lake` section is not read."""
        launch = lake.frame.to_local(mission.launch.lat, mission.launch.lon)
        if lake.open_water.is_empty:
            raise InputError("lake.no_go covers the whole lake")
        if lake.navigable.is_empty:
            widest_m = shapely.maximum_inscribed_circle(shapely.MultiPolygon(polygons(lake.open_water))).length
            raise InputError(
                f"lake.margin_m is {lake.margin_m:g}, which leaves no water: "
                f"no point of the lake is more than {widest_m:.1f} m from the shore or a no-go area"
            )
        berth, router = _find_berth(lake, launch), Router(lake)
        try:
            reachable = router.reachable_from(berth)
        except NoRouteError as error:
            raise InputError(f"the launch is cut off from the lake: {error}") from None
        zone = None if earlier_zone is None else to_millimetres(earlier_zone)
        return cls(mission, lake, chart, router, launch, berth, reachable, zone, tuple(file_notes))

    @cached_property
    def spine(self) -> LineString | None:
        """As the mission gives it."""
        spine = self.mission.survey.spine
        return None if spine is None else LineString([self.lake.frame.to_local(p.lat, p.lon) for p in spine])

    @property
    def notes(self) -> list[str]:
        """What was assumed or repaired, for the user to read."""
        notes = list(self.file_notes)
        if (moved_m := math.dist(self.launch, self.berth)) > 2 * BERTH_OFFSHORE_M:
            where = self.lake.frame.to_geo(self.berth)
            notes.append(f"The boat starts and ends afloat at {where}, {moved_m:.0f} m from the launch.")
        if (cut_off := 1 - self.reachable.area / self.lake.navigable.area) >= 0.01:
            notes.append(
                f"{cut_off:.0%} of the navigable water will not be visited: it lies beyond a no-go area, "
                f"or a neck narrower than twice the margin of {self.lake.margin_m:g} m."
            )
        return notes

    def with_mission(self, mission: Mission) -> Self:
        """The same water and chart under other settings."""
        lake = self.lake
        if mission.lake.margin_m != self.mission.lake.margin_m:
            lake = replace(lake, margin_m=mission.lake.margin_m)
        elif mission.launch == self.mission.launch:
            return replace(self, mission=mission)
        return self.build(mission, lake, self.chart, self.earlier_zone, self.file_notes)

    def to_record(self) -> dict[str, Any]:
        """JSON from which `from_record` makes exactly this site, with no need of any file."""
        return {
            "mission": self.mission.model_dump(mode="json"),
            "origin": self.lake.frame.origin._asdict(),
            "water": pack_area(self.lake.water),
            "no_go": pack_area(self.lake.no_go),
            "margin_m": self.lake.margin_m,
            "chart": None if self.chart is None else pack_rows(self.chart.points),
            "earlier_zone": None if self.earlier_zone is None else pack_area(self.earlier_zone),
            "notes": list(self.file_notes),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        water = polygons(unpack_area(record["water"]))[0]
        return cls.build(
            Mission.model_validate(record["mission"]),
            Lake(Frame(LatLon(**record["origin"])), water, unpack_area(record["no_go"]), record["margin_m"]),
            None if record["chart"] is None else DepthChart(unpack_rows(record["chart"], 3)),
            None if record["earlier_zone"] is None else unpack_area(record["earlier_zone"]),
            record["notes"],
        )


def _find_berth(lake: Lake, launch: Point) -> Point:
    if lake.no_go.contains(shapely.Point(launch)):
        raise InputError("the launch lies in a no-go area")
    offshore_m, reach_m = BERTH_OFFSHORE_M, 50.0
    while True:  # shrinking a whole outline would be slow, so look nearby first
        window = square(launch, reach_m + offshore_m)
        afloat = shrink(lake.open_water.intersection(window), offshore_m)
        if not afloat.is_empty and math.dist(launch, berth := nearest_point(afloat, launch)) <= reach_m:
            return berth
        if afloat.is_empty and window.contains(lake.water):
            return nearest_point(lake.navigable, launch)
        reach_m *= 4


def load_site(mission_path: Path) -> Site:
    """Reads a mission and every file that it names."""
    return read_site(load_mission(mission_path))


def read_site(mission: Mission) -> Site:
    """Reads the files that a mission names."""
    section, launch = mission.lake, LatLon(mission.launch.lat, mission.launch.lon)
    outline = read_outline(_source(section.shoreline), feature=section.feature, launch=launch, crs=section.crs)
    frame, water, notes = outline.frame, outline.water, list(outline.notes)

    def areas_in_lake(sources: Sequence[Path | list[Coordinate]], key: str) -> BaseGeometry:
        areas = []
        for number, source in enumerate(sources, 1):
            area = read_areas(_source(source), f"{key}[{number}]", frame, section.crs, notes)
            _check_placing(area, f"{key}[{number}]", frame, outline.water, notes)
            areas += [part for part in polygons(area) if part.intersects(outline.water)]
        return shapely.union_all(areas)

    if section.islands:
        parts = polygons(water.difference(areas_in_lake(section.islands, "lake.islands")))
        if not parts:
            raise InputError("lake.islands cover the whole lake")
        water = parts[0]
    lake = Lake(frame, water, areas_in_lake(section.no_go, "lake.no_go"), section.margin_m)

    chart = earlier_zone = None
    if section.depth_chart is not None:
        chart = read_chart(
            section.depth_chart,
            frame,
            lake.water,
            column=section.depth_column,
            unit=section.depth_unit,
            sign=section.depth_sign,
            surface_elevation_m=section.surface_elevation_m,
            crs=section.crs,
            notes=notes,
        )
    if isinstance(mission.survey.edge_slope, Path):
        earlier_zone = read_areas(mission.survey.edge_slope, "survey.edge_slope", frame, section.crs, notes)
        if not earlier_zone.intersects(water):
            raise InputError(f"survey.edge_slope: the zone in {mission.survey.edge_slope} is not in this lake")
    site = Site.build(mission, lake, chart, earlier_zone, notes)
    if site.spine is not None and site.spine.intersection(site.reachable).length < 1:
        raise InputError(
            "survey.spine does not run through water that the boat can reach. "
            "Check that lat and lon are not swapped, or leave it out to have one derived"
        )
    return site


def _source(source: Path | list[Coordinate]) -> Source:
    return source if isinstance(source, Path) else [LatLon(corner.lat, corner.lon) for corner in source]


def _check_placing(area: BaseGeometry, key: str, frame: Frame, water: Polygon, notes: list[str]) -> None:
    """An area that misses the lake protects nothing. Far off, it is surely a mistake."""
    away_m = area.distance(water)
    if away_m > max(10_000, water.area**0.5):
        where = frame.to_geo((area.centroid.x, area.centroid.y))
        raise InputError(
            f"{key} is at {where}, far from the lake at {frame.origin}. Are latitude and longitude swapped?"
        )
    if away_m > 0:
        notes.append(f"{key} does not touch the lake, and has no effect: it is {away_m:,.0f} m from the water.")
