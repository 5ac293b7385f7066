"""The true lake: its bed, and the oxygen and temperature of its water."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from boatctl.config.mission import Mission
from boatctl.lake import Array, Lake, Point
from boatctl.mapping.raster import even_points
from boatctl.simulator.surfaces import Surface

Oxygen = Callable[[Array, Array], Array]
"""From rows of x_m, y_m (or just one row) and a depth for each to mg/L."""

_SURFACE_MG_L, _OXYCLINE_MG_L, _FLOOR_MG_L = 8.6, 2.0, 0.0
_SURFACE_C, _DEEP_C = 22.0, 6.0
_TRUTH_CELLS = 40_000
_COLUMN_STEP_M = 0.05
_SAME_PLACE_M = 0.1
_LEAST_DEPTH_M = 0.3


def stratified(oxycline: Surface) -> Oxygen:
    """Near saturation above and anoxic below, falling through 2 mg/L at the oxycline."""
    shift = math.log((_SURFACE_MG_L - _OXYCLINE_MG_L) / (_OXYCLINE_MG_L - _FLOOR_MG_L))

    def oxygen(xy: Array, depth_m: Array) -> Array:
        oxycline_m = oxycline(xy)
        width_m = np.clip(0.06 * oxycline_m, 0.1, 0.7)
        return _step(_SURFACE_MG_L, _FLOOR_MG_L, (depth_m - oxycline_m) / width_m + shift)

    return oxygen


def measured(depths_m: Array, do_mg_l: Array) -> Oxygen:
    """One profile for the whole lake. Its last value holds below its end."""
    return lambda xy, depth_m: np.interp(depth_m, depths_m, do_mg_l)


def over_bed(bottom_mg_l: Surface, bed: Surface, clearance_m: float) -> Oxygen:
    """Oxygen that is given just above the bed. It falls steadily to that value from half way down."""

    def oxygen(xy: Array, depth_m: Array) -> Array:
        fall = np.clip(2 * (depth_m + 1e-6) / (np.maximum(bed(xy) - clearance_m, 0) + 1e-6) - 1, 0, 1)
        return np.asarray(_SURFACE_MG_L + (bottom_mg_l(xy) - _SURFACE_MG_L) * fall)

    return oxygen


@dataclass(frozen=True, eq=False)
class Seiche:
    """The first mode of a standing wave: the layers rise at one end of the lake as they fall at the other."""

    amplitude_m: float
    period_s: float
    phase: float
    """In radians, at time 0."""
    along: Surface
    """From 0 at one end of the lake to 1 at the other."""

    def lift_m(self, point: Point, t_s: float) -> float:
        shape = math.cos(math.pi * float(self.along(np.array([point]))[0]))
        return self.amplitude_m * shape * math.sin(math.tau * t_s / self.period_s + self.phase)


def _step(above: float, below: float, position: Array) -> Array:
    return np.asarray(below + (above - below) * (1 - np.tanh(position / 2)) / 2)


@dataclass(frozen=True, eq=False)
class WaterColumn:
    """The water under one point, tabulated from the surface to the bed."""

    depths_m: Array
    do_mg_l: Array

    def do_at(self, depth_m: float) -> float:
        return float(np.interp(depth_m, self.depths_m, self.do_mg_l))

    def flipped(self, clearance_m: float, threshold_mg_l: float) -> "WaterColumn":
        """A local patch of water that puts the bottom reading on the other side of the threshold."""
        reading_m = max(0.0, float(self.depths_m[-1]) - clearance_m)
        if self.do_at(reading_m) < threshold_mg_l:
            return WaterColumn(self.depths_m, np.maximum(self.do_mg_l, threshold_mg_l + 1.5))
        patch = np.interp(self.depths_m, [0.5 * reading_m, 0.85 * reading_m], [20.0, 0.4 * threshold_mg_l])
        return WaterColumn(self.depths_m, np.minimum(self.do_mg_l, patch))


class SimLake:
    """The ground truth that instruments sample and surveys are scored against.

    Only `column` feels a seiche. All else is of the mean state, which is what a survey is meant to map.
    """

    def __init__(
        self, lake: Lake, bed: Surface, oxygen: Oxygen, notes: Sequence[str] = (), seiche: Seiche | None = None
    ) -> None:
        self.lake = lake
        self.notes = notes
        """What was made up or picked, for the user to read."""
        self._bed = bed
        self._oxygen = oxygen
        self._seiche = seiche
        self._bottom_mg_l: dict[tuple[float, int], Array] = {}

    def depths_m(self, xy: Array) -> Array:
        return np.maximum(self._bed(xy), 0.0)

    def depth_m(self, point: Point) -> float:
        return float(self.depths_m(np.array([point]))[0])

    def do_mg_l(self, point: Point, depth_m: float) -> float:
        return float(self._oxygen(np.array([point]), np.array([depth_m]))[0])

    def temp_c(self, point: Point, depth_m: float) -> float:
        """A summer profile, whose thermocline lies at a third of the greatest depth."""
        thermocline_m = max(self._greatest_depth_m / 3, 1.0)
        return _DEEP_C + (_SURFACE_C - _DEEP_C) * (1 - math.tanh(3 * (depth_m / thermocline_m - 1))) / 2

    def column(self, point: Point, t_s: float = 0.0) -> WaterColumn:
        bed_m = self.depth_m(point)
        depths_m = np.linspace(0.0, bed_m, int(bed_m / _COLUMN_STEP_M) + 2)
        lift_m = self._seiche.lift_m(point, t_s) if self._seiche else 0.0
        return WaterColumn(depths_m, self._oxygen(np.array([point]), depths_m + lift_m))

    def bottom_do_mg_l(self, xy: Array, clearance_m: float) -> Array:
        return self._oxygen(xy, np.maximum(self.depths_m(xy) - clearance_m, 0.0))

    def true_area_m2(self, clearance_m: float, threshold_mg_l: float) -> float:
        return float(self._hypoxic(clearance_m, threshold_mg_l).mean() * self.lake.water.area)

    def zone_error(
        self, zone: BaseGeometry, clearance_m: float, threshold_mg_l: float, cells: int = _TRUTH_CELLS
    ) -> float:
        """Area wrongly classed ÷ true hypoxic area; or ÷ the lake's area, if no water is hypoxic."""
        truth = self._hypoxic(clearance_m, threshold_mg_l, cells)
        claimed = shapely.contains_xy(zone, *even_points(self.lake.water, cells).T)
        return float(np.count_nonzero(truth != claimed) / (np.count_nonzero(truth) or len(truth)))

    @cached_property
    def _greatest_depth_m(self) -> float:
        return float(self.depths_m(even_points(self.lake.water, 2_000)).max())

    def _hypoxic(self, clearance_m: float, threshold_mg_l: float, cells: int = _TRUTH_CELLS) -> np.ndarray:
        if (key := (clearance_m, cells)) not in self._bottom_mg_l:
            self._bottom_mg_l[key] = self.bottom_do_mg_l(even_points(self.lake.water, cells), clearance_m)
        return self._bottom_mg_l[key] < threshold_mg_l


class WaterUnderBoat:
    """The water under the boat, cached until it moves: the instruments ask many times a second."""

    def __init__(
        self, sim_lake: SimLake, mission: Mission, position: Callable[[], Point], now_s: Callable[[], float]
    ) -> None:
        self.shoaling_m = 0.0
        """How much shallower the lake is than its data say."""
        self._sim_lake = sim_lake
        self._mission = mission
        self._position = position
        self._now_s = now_s
        self._place = position()
        self._depth_m = sim_lake.depth_m(self._place)
        self._column: WaterColumn | None = None
        self._flipped = False

    def draw_for_cast(self, flip_probability: float, rng: random.Random) -> None:
        self._flipped = rng.random() < flip_probability
        self._column = None

    def end_cast(self) -> None:
        self._flipped = False
        self._column = None

    def depth_m(self) -> float:
        self._follow_boat()
        return max(self._depth_m - self.shoaling_m, min(self._depth_m, _LEAST_DEPTH_M))

    def do_mg_l(self, depth_m: float) -> float:
        self._follow_boat()
        if self._column is None:
            self._column = self._sim_lake.column(self._place, self._now_s())
            if self._flipped:
                self._column = self._column.flipped(self._mission.cast.clearance_m, self._mission.hypoxia.below_mg_l)
        return self._column.do_at(depth_m)

    def temp_c(self, depth_m: float) -> float:
        return self._sim_lake.temp_c(self._place, depth_m)

    def _follow_boat(self) -> None:
        position = self._position()
        if math.dist(position, self._place) > _SAME_PLACE_M:
            self._place, self._depth_m, self._column = position, self._sim_lake.depth_m(position), None
