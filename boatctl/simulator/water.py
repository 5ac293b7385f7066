"""The water under the boat, as the sounder and the sonde meet it."""

import math
import random
from collections.abc import Callable

from boatctl.config.mission import Mission
from boatctl.lake import Point
from boatctl.simulator.lake import Column, SimLake

_SAME_PLACE_M = 0.1
_LEAST_DEPTH_M = 0.3


class Water:
    """Looks the lake up again only when the boat has moved, since the instruments ask many times a second."""

    def __init__(self, sim_lake: SimLake, mission: Mission, position: Callable[[], Point]) -> None:
        self.shoaling_m = 0.0
        """How much shallower the lake is than its data say."""
        self._sim_lake = sim_lake
        self._mission = mission
        self._position = position
        self._place = position()
        self._depth_m = sim_lake.depth_m(self._place)
        self._column: Column | None = None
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
            self._column = self._sim_lake.column(self._place)
            if self._flipped:
                self._column = self._column.flipped(self._mission.cast.clearance_m, self._mission.hypoxia.below_mg_l)
        return self._column.do_at(depth_m)

    def temp_c(self, depth_m: float) -> float:
        return self._sim_lake.temp_c(self._place, depth_m)

    def _follow_boat(self) -> None:
        position = self._position()
        if math.dist(position, self._place) > _SAME_PLACE_M:
            self._place, self._depth_m, self._column = position, self._sim_lake.depth_m(position), None
