"""The true lake: its bed, and the oxygen and temperature of its water."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Lake, Point
from boatctl.simulator.surfaces import Array, Surface, wet_points

Oxygen = Callable[[Array, Array], Array]
"""From rows of x_m, y_m (or just one row) and a depth for each to mg/L."""

_SURFACE_MG_L, _OXYCLINE_MG_L, _FLOOR_MG_L = 8.6, 2.0, 0.0
_SURFACE_C, _DEEP_C = 22.0, 6.0
_TRUTH_CELLS = 40_000
_COLUMN_STEP_M = 0.05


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


def _step(above: float, below: float, position: Array) -> Array:
    return np.asarray(below + (above - below) * (1 - np.tanh(position / 2)) / 2)


@dataclass(frozen=True, eq=False)
class Column:
    """The water under one point, tabulated from the surface to the bed."""

    depths_m: Array
    do_mg_l: Array

    def do_at(self, depth_m: float) -> float:
        return float(np.interp(depth_m, self.depths_m, self.do_mg_l))

    def flipped(self, clearance_m: float, threshold_mg_l: float) -> "Column":
        """A local patch of water that puts the bottom reading on the other side of the threshold."""
        reading_m = max(0.0, float(self.depths_m[-1]) - clearance_m)
        if self.do_at(reading_m) < threshold_mg_l:
            return Column(self.depths_m, np.maximum(self.do_mg_l, threshold_mg_l + 1.5))
        patch = np.interp(self.depths_m, [0.5 * reading_m, 0.85 * reading_m], [20.0, 0.4 * threshold_mg_l])
        return Column(self.depths_m, np.minimum(self.do_mg_l, patch))


class SimLake:
    """What the instruments sample, and what a survey's zone is judged against."""

    def __init__(self, lake: Lake, bed: Surface, oxygen: Oxygen, notes: Sequence[str] = ()) -> None:
        self.lake = lake
        self.notes = notes
        """What was made up or picked, for the user to read."""
        self._bed = bed
        self._oxygen = oxygen
        self._bottom_by_clearance: dict[float, Array] = {}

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

    def column(self, point: Point) -> Column:
        bed_m = self.depth_m(point)
        depths_m = np.linspace(0.0, bed_m, int(bed_m / _COLUMN_STEP_M) + 2)
        return Column(depths_m, self._oxygen(np.array([point]), depths_m))

    def bottom_do_mg_l(self, xy: Array, clearance_m: float) -> Array:
        return self._oxygen(xy, np.maximum(self.depths_m(xy) - clearance_m, 0.0))

    def true_area_m2(self, clearance_m: float, threshold_mg_l: float) -> float:
        return float(self._hypoxic(clearance_m, threshold_mg_l).mean() * self.lake.water.area)

    def zone_error(self, zone: BaseGeometry, clearance_m: float, threshold_mg_l: float) -> float:
        """Area wrongly classed ÷ true hypoxic area; or ÷ the lake's area, if no water is hypoxic."""
        truth = self._hypoxic(clearance_m, threshold_mg_l)
        claimed = shapely.contains_xy(zone, *self._cells.T)
        return float(np.count_nonzero(truth != claimed) / (np.count_nonzero(truth) or len(truth)))

    @property
    def _cells(self) -> Array:
        return wet_points(self.lake.water, _TRUTH_CELLS)

    @cached_property
    def _greatest_depth_m(self) -> float:
        return float(self.depths_m(wet_points(self.lake.water, 2_000)).max())

    def _hypoxic(self, clearance_m: float, threshold_mg_l: float) -> np.ndarray:
        if clearance_m not in self._bottom_by_clearance:
            self._bottom_by_clearance[clearance_m] = self.bottom_do_mg_l(self._cells, clearance_m)
        return self._bottom_by_clearance[clearance_m] < threshold_mg_l
