"""A mission's site, from the files that the mission names."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.config.base import Coordinate
from boatctl.config.load import load_mission
from boatctl.config.mission import LakeSection, LimitsSection, Mission, SurveySection
from boatctl.errors import InputError
from boatctl.lake import Frame, Lake, LatLon, Site, polygons
from boatctl.readers.chart import read_chart
from boatctl.readers.chart_columns import ChartSettings
from boatctl.readers.outline import Outline, Source, read_areas, read_outline


def load_site(mission_path: Path) -> Site:
    """Read a mission and every file that it names."""
    return replace(read_site(load_mission(mission_path)), mission_file=Path(mission_path).absolute())


def read_site(mission: Mission) -> Site:
    """Read the files that a mission names."""
    return _read_rest(mission, _read_outline(mission.lake, LatLon(mission.launch.lat, mission.launch.lon), True))


def read_site_without_boat(mission: Mission, near: LatLon | None) -> Site:
    """Read a mission's lake as all of its water, with nothing that only holds a boat back.

    `near` picks the lake, if the outline file has several.
    """
    lake = mission.lake
    outline = _read_outline(lake, near, False)
    middle = outline.water.point_on_surface()
    lat, lon = outline.frame.to_geo((middle.x, middle.y))
    unbound = {
        "lake": lake.model_copy(update={"margin_m": 0.0, "min_depth_m": 0.0, "no_go": []}),
        "launch": Coordinate(lat=lat, lon=lon),
        "limits": LimitsSection(),
        "survey": SurveySection(previous=mission.survey.previous),
    }
    return _read_rest(mission.model_copy(update=unbound), outline)


def _read_outline(lake: LakeSection, launch: LatLon | None, launch_must_fit: bool) -> Outline:
    is_chart_too = lake.depth_chart in (None, lake.shoreline)
    return read_outline(
        _source(lake.shoreline),
        feature=lake.feature,
        launch=launch,
        crs=lake.crs,
        launch_must_fit=launch_must_fit,
        depth_column=_chart_settings(lake).column if is_chart_too else None,
    )


def _chart_settings(lake: LakeSection) -> ChartSettings:
    named = (lake.depth_column, lake.latitude_column, lake.longitude_column, lake.depth_layer)
    column, latitude, longitude, layer = (None if name is None else str(name) for name in named)
    return ChartSettings(column, latitude, longitude, layer, lake.crs)


def _read_rest(mission: Mission, outline: Outline) -> Site:
    section = mission.lake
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
            settings=_chart_settings(section),
            unit=section.depth_unit,
            sign=section.depth_sign,
            surface_elevation_m=section.surface_elevation_m,
            water_level_m=section.water_level_m,
            keep_all=section.keep_spikes,
            notes=notes,
        )
    if isinstance(mission.survey.edge_slope, Path):
        earlier_zone = read_areas(mission.survey.edge_slope, "survey.edge_slope", frame, section.crs, notes)
        if not earlier_zone.intersects(water):
            raise InputError(f"survey.edge_slope: the zone in {mission.survey.edge_slope} is not in this lake")
    site = Site.build(mission, lake, chart, earlier_zone, notes)
    if mission.survey.previous:
        from boatctl.readers.previous import with_previous  # it brings in the whole model

        site = with_previous(site)
    for number, station in enumerate(mission.survey.stations, 1):
        if objection := site.objection_to(frame.to_local(station.lat, station.lon)):
            raise InputError(f"survey.stations[{number}], at {LatLon(station.lat, station.lon)}: {objection}")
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
