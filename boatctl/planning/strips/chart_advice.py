"""What a chart suggests about where to look on a strip."""

import math

import numpy as np

from boatctl.lake import DepthChart, Point
from boatctl.mapping.evidence import Visit
from boatctl.mapping.layout import Strip

_SAMPLES = 60


class ChartAdvice:
    """The chart, read in the light of the casts so far. It only ever says where to cast, never what is there."""

    def __init__(self, chart: DepthChart | None) -> None:
        self._chart = chart
        self._hypoxic_below_m = math.inf
        """The least charted depth of any hypoxic cast."""
        self._oxic_above_m = 0.0
        """The greatest of any other."""

    def note(self, visit: Visit) -> None:
        if visit.hypoxic:
            self._hypoxic_below_m = min(self._hypoxic_below_m, self._depth_m(visit.position) or math.inf)
        elif visit.hypoxic is not None:
            self._oxic_above_m = max(self._oxic_above_m, self._depth_m(visit.position) or 0.0)

    def too_shallow(self, point: Point) -> bool:
        depth_m = self._depth_m(point)
        return depth_m is not None and depth_m < 0.9 * self._hypoxic_below_m < math.inf

    def deep_place_m(self, strip: Strip, near_m: float, far_m: float) -> float | None:
        """The deepest place between two others, once there is hypoxia, if no casts speak against that depth."""
        if math.isinf(self._hypoxic_below_m):
            return None
        places_m, depths_m = self._section(strip, near_m, far_m)
        hopeful = depths_m >= min(self._hypoxic_below_m, 1.05 * self._oxic_above_m)
        return float(places_m[np.nanargmax(depths_m)]) if hopeful.any() else None

    def contour_m(self, strip: Strip, through: Point) -> float | None:
        """Where a strip, on its way out from its deepest place, rises through the depth of a point."""
        depth_m = self._depth_m(through)
        if depth_m is None:
            return None
        places_m, depths_m = self._section(strip, *strip.spans[0])
        rising = np.flatnonzero((depths_m[:-1] >= depth_m) & (depths_m[1:] < depth_m))
        if not len(rising):
            return None
        i = rising[min(int(rising.searchsorted(np.nanargmax(depths_m))), len(rising) - 1)]
        return float(np.interp(depth_m, depths_m[[i + 1, i]], places_m[[i + 1, i]]))

    def _depth_m(self, point: Point) -> float | None:
        return None if self._chart is None else self._chart.depth_m(point)

    def _section(self, strip: Strip, near_m: float, far_m: float) -> tuple[np.ndarray, np.ndarray]:
        assert self._chart is not None
        places_m = np.linspace(near_m, far_m, _SAMPLES)
        return places_m, self._chart.depths_m(strip.origin + np.outer(places_m, strip.direction))
