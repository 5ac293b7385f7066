"""The figures that lake monitors report, each from plain arrays. Depths are metres down from the surface."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from boatctl.lake import Array

_GRAVITY_MPS2 = 9.81
_LAYER_M = 0.1
_LEAST_SPAN_C = 1.0
_TDO3_MG_L = 3.0
_METALIMNION_KG_M4 = 0.1  # the density gradient at which rLakeAnalyzer ends it


@dataclass(frozen=True, eq=False)
class Hypsograph:
    """The lake's area at each depth, from the surface down."""

    depth_m: Array
    area_m2: Array

    @classmethod
    def of(cls, bed_m: Array, lake_area_m2: float, step_m: float = _LAYER_M) -> Self:
        """From the bed's depth at points that cover the lake evenly. It ends at the first depth with no area."""
        depth_m = np.arange(int(bed_m.max() / step_m) + 2, dtype=np.float64) * step_m
        deeper = len(bed_m) - np.searchsorted(np.sort(np.maximum(bed_m, 0)), depth_m)
        return cls(depth_m, lake_area_m2 * deeper / len(bed_m))

    def layers(self, top_m: float = 0.0) -> tuple[Array, Array]:
        """Depths 0.1 m apart from `top_m` to the bottom, and the area at each."""
        depth_m = np.arange(top_m, self.depth_m[-1] + _LAYER_M / 2, _LAYER_M)
        return depth_m, self.area_at_m2(depth_m)

    def area_at_m2(self, depth_m: Array) -> Array:
        return np.asarray(np.interp(depth_m, self.depth_m, self.area_m2))

    def volume_below_m3(self, depth_m: Array) -> Array:
        above_m3 = np.append(0, np.cumsum(np.diff(self.depth_m) * (self.area_m2[1:] + self.area_m2[:-1]) / 2))
        return np.asarray(above_m3[-1] - np.interp(depth_m, self.depth_m, above_m3))

    def every(self, step_m: float) -> Self:
        """The same curve at coarser steps, down to the first with no area."""
        depth_m = step_m * np.arange(np.ceil(self.depth_m[-1] / step_m) + 1)
        return type(self)(depth_m, self.area_at_m2(depth_m))


def water_density_kg_m3(temp_c: ArrayLike) -> Array:
    """The density of fresh water, by the formula that rLakeAnalyzer uses."""
    t = np.asarray(temp_c, dtype=float)
    return np.asarray(1000 * (1 - (t + 288.9414) * (t - 3.9863) ** 2 / (508929.2 * (t + 68.12963))))


def thermocline_depth_m(depth_m: Array, temp_c: Array) -> float | None:
    """The depth of the steepest density gradient, weighted towards the steeper neighbour. None in mixed water."""
    if len(depth_m) < 3 or np.ptp(temp_c) < _LEAST_SPAN_C:
        return None
    steps_m = np.diff(depth_m)
    gradient = np.diff(water_density_kg_m3(temp_c)) / steps_m
    i = int(gradient.argmax())
    if not 0 < i < len(gradient) - 1 or gradient[i] in (gradient[i - 1], gradient[i + 1]):
        return float(depth_m[i : i + 2].mean())
    down, up = steps_m[i] / (gradient[i] - gradient[i + 1]), steps_m[i - 1] / (gradient[i] - gradient[i - 1])
    return float((depth_m[i + 1] * down + depth_m[i] * up) / (down + up))


def metalimnion_base_m(depth_m: Array, temp_c: Array) -> float | None:
    """The first depth under the steepest density gradient where that gradient has eased. None if it never does."""
    if len(depth_m) < 3:
        return None
    gradient = np.diff(water_density_kg_m3(temp_c)) / np.diff(depth_m)
    steepest = int(gradient.argmax())
    eased = np.flatnonzero(gradient[steepest:] < _METALIMNION_KG_M4)
    return float(depth_m[steepest + eased[0]]) if len(eased) and eased[0] else None


def schmidt_stability_j_m2(depth_m: Array, temp_c: Array, lake: Hypsograph) -> float:
    """The work that would mix the whole lake, for each square metre. A profile's ends hold beyond them."""
    layers_m, area_m2 = lake.layers()
    density = np.interp(layers_m, depth_m, water_density_kg_m3(temp_c))
    centre_m = np.average(layers_m, weights=area_m2)
    return float(_GRAVITY_MPS2 / area_m2[0] * np.sum(density * (layers_m - centre_m) * area_m2) * _LAYER_M)


def tdo3_c(do_mg_l: Array, temp_c: Array) -> float | None:
    """The temperature where oxygen first falls to 3 mg/L on the way down. None if it never does."""
    low = do_mg_l <= _TDO3_MG_L
    if not low.any():
        return None
    i = int(low.argmax())
    pair = [i, max(i - 1, 0)]
    return float(np.interp(_TDO3_MG_L, do_mg_l[pair], temp_c[pair]))


def areal_factor_days(days: ArrayLike, share_of_bed: ArrayLike) -> float:
    """Nürnberg's anoxic or hypoxic factor, as a trapezoid sum from the first survey to the last."""
    return float(np.trapezoid(np.asarray(share_of_bed, dtype=float), np.asarray(days, dtype=float)))


def areal_oxygen_g_m2(depth_m: Array, do_mg_l: Array, lake: Hypsograph, below_m: float) -> float:
    """The oxygen that the water below a depth holds, for each square metre of the lake at that depth."""
    layers_m, area_m2 = lake.layers(below_m)
    return float(np.trapezoid(np.interp(layers_m, depth_m, do_mg_l) * area_m2, layers_m) / area_m2[0])
