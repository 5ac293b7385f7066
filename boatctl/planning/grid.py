"""The uniform survey: a cast at every node of a square grid, row by row."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import shapely
from pydantic import JsonValue
from shapely import MultiPoint, Polygon

from boatctl.errors import InputError
from boatctl.lake import Array, Site
from boatctl.mapping.estimate import Coverage, Guides
from boatctl.mapping.evidence import Evidence, Station

MOST_STATIONS = 100_000
_LABEL = "grid "


def station_count(site: Site) -> int:
    """The approximate number of stations, without laying them out."""
    return max(1, round(site.reachable.area / (2 * site.mission.survey.resolution_m) ** 2))


class GridPlanner:
    """Stations are two resolutions apart, so that an edge between two of them is known to ± one."""

    def __init__(self, site: Site, choices: Mapping[str, JsonValue]) -> None:
        self._site = site
        self._spacing_m = 2 * site.mission.survey.resolution_m
        if station_count(site) > MOST_STATIONS:
            raise InputError(
                f"survey.resolution_m is {self._spacing_m / 2:g}, which makes a grid of {station_count(site):,} casts. "
                f"For about 100, set it to {math.sqrt(site.reachable.area / 100) / 2:.0f}."
            )
        given = choices.get("row_bearing_deg")
        self._bearing_deg = given if isinstance(given, int | float) else _long_axis_deg(site.reachable)

    @property
    def choices(self) -> dict[str, JsonValue]:
        return {"spacing_m": self._spacing_m, "row_bearing_deg": self._bearing_deg, "stations": len(self._points)}

    @property
    def guides(self) -> Guides:
        return [("station", MultiPoint(self._points))]

    def next_station(self, evidence: Evidence) -> Station | None:
        last = next((v.station.label for v in reversed(evidence.visits) if v.station.label.startswith(_LABEL)), None)
        done = 0 if last is None else int(last.removeprefix(_LABEL))
        if done >= len(self._points):
            return None
        x, y = self._points[done].tolist()
        return Station((x, y), f"{_LABEL}{done + 1}", reason="The next node of the grid.")

    def coverage(self, evidence: Evidence) -> Coverage:
        return Coverage(sum(visit.station.label.startswith(_LABEL) for visit in evidence.visits) / len(self._points))

    @cached_property
    def _points(self) -> Array:
        runs = self._runs()
        if not runs:
            return shapely.get_coordinates(self._site.reachable.point_on_surface())
        # Always taking the nearest run mows one bay at a time, where row by row would round each headland many times.
        ends = np.array([run[end] for run in runs for end in (0, -1)])
        left = np.ones(len(ends), dtype=bool)
        tour = [np.array([self._site.home])]
        router = self._site.router
        while left.any():
            x, y = tour[-1][-1].tolist()
            near = np.flatnonzero(left)
            near = near[np.argsort(np.hypot(*(ends[near] - (x, y)).T), kind="stable")[:8]]
            run, end = divmod(int(near[router.distances_m((x, y), ends[near]).round(2).argmin()]), 2)
            tour.append(runs[run][::-1] if end else runs[run])
            left[2 * run : 2 * run + 2] = False
        return np.vstack(tour[1:])

    def _runs(self) -> list[Array]:
        """The stations, in unbroken stretches of a row."""
        angle = math.radians(self._bearing_deg)
        basis = np.array([[math.sin(angle), math.cos(angle)], [-math.cos(angle), math.sin(angle)]])
        reachable = self._site.reachable
        shapely.prepare(reachable)
        along, across = (self._nodes(extent) for extent in basis @ shapely.get_coordinates(reachable).T)
        runs = []
        for offset_m in across:
            row = np.column_stack([along, np.full(len(along), offset_m)]) @ basis
            wet = np.flatnonzero(shapely.contains_xy(reachable, row[:, 0], row[:, 1]))
            runs += [row[run] for run in np.split(wet, np.flatnonzero(np.diff(wet) > 1) + 1) if len(run)]
        return runs

    def _nodes(self, extent: Array) -> Array:
        # A sliver more water gets no row of its own, which would lie on the margin's very edge.
        count = max(1, math.ceil(np.ptp(extent) / self._spacing_m - 0.1))
        middle_m = float(extent.min() + extent.max()) / 2
        return middle_m + (np.arange(count) - (count - 1) / 2) * self._spacing_m


def _long_axis_deg(water: Polygon) -> float:
    sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(water))[:3], axis=0)
    east, north = sides[np.hypot(*sides.T).argmax()]
    return round(math.degrees(math.atan2(east, north)) % 180, 1)
