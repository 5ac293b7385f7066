"""The boat's draught: where the true bed is too near the surface to float it."""

import math
from collections.abc import Callable

import numpy as np

from boatctl.lake import Point, Site
from boatctl.simulator.lake import SimLake

_LAUNCH_M = 30.0
_STEEPEST = 3.0
_LONGEST_SKIP_M = 1.6
_FURTHEST_WADE_M = 200


class Keel:
    """People wade a boat out from a shallow launch, so it never grounds there."""

    def __init__(self, site: Site, sim_lake: SimLake, draught_m: float, depth_m: Callable[[], float]) -> None:
        self.least_depth_m = math.inf
        """The least that the boat has met, away from the launch."""
        self._home = site.home
        self._draught_m = draught_m
        self._depth_m = depth_m
        self._afloat = (site.home, 0.0)
        """A disc in which the bed cannot have come up to the keel, which spares most steps a look at it."""
        self._bed_m = sim_lake.depth_m
        self.launch_m = _LAUNCH_M + _wade_m(site.home, sim_lake, draught_m)

    def touches(self, before: Point, position: Point) -> bool:
        """Return whether the boat grounds on this step. It may always slide towards deeper water."""
        if math.dist(position, self._afloat[0]) < self._afloat[1] or math.dist(position, self._home) < self.launch_m:
            return False
        depth_m = self._depth_m()
        self.least_depth_m = min(self.least_depth_m, depth_m)
        self._afloat = (position, min((depth_m - self._draught_m) / _STEEPEST, _LONGEST_SKIP_M))
        return depth_m < self._draught_m and self._bed_m(position) <= self._bed_m(before)


def _wade_m(home: Point, sim_lake: SimLake, draught_m: float) -> float:
    """Return the distance from the launch to the nearest water that floats the boat."""
    compass = np.exp(1j * np.linspace(0, math.tau, 16, endpoint=False))
    for radius_m in range(0, _FURTHEST_WADE_M, 5):
        ring = complex(*home) + radius_m * compass
        if (sim_lake.depths_m(np.column_stack([ring.real, ring.imag])) > draught_m).any():
            return radius_m
    return _FURTHEST_WADE_M
