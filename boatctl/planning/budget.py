"""What the boat can still do: its pace, the time that is left, and whether its sounder works."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from boatctl.lake import Array, Point, Site
from boatctl.mapping.evidence import Evidence
from boatctl.mapping.raster import Indices, Mask

_SLOWING, _TURNS_S = 1.15, 80.0
# A sounder works if its latest sounding lies this near the boat, in metres or in √area.
_SOUNDER_LAG_M, _SOUNDER_LAG = 30.0, 0.011


@dataclass(frozen=True, slots=True)
class TravelBudget:
    position: Point
    home: Point
    speed_mps: float
    cast_s: float
    sounder: bool
    time_left_s: float

    @classmethod
    def of(cls, site: Site, evidence: Evidence) -> Self:
        mission, soundings = site.mission, evidence.soundings
        lag_m = max(_SOUNDER_LAG_M, _SOUNDER_LAG * math.sqrt(site.lake.water.area))
        sounder = len(soundings) > 0 and math.dist(soundings[-1, :2], evidence.position) < lag_m
        speed_mps, cast_s = mission.boat.speed_mps, mission.cast.time_s
        if evidence.pace is not None:
            speed_mps, cast_s = evidence.pace.speed_mps, evidence.pace.cast_s
        return cls(evidence.position, site.home, speed_mps, cast_s, sounder, evidence.time_left_s)

    def has_time(self, sailing_m: Array | float, casts: Indices | int) -> Mask:
        """Whether a route fits the time left, with the runner's allowance for wind and turns."""
        return np.asarray(_SLOWING * sailing_m / self.speed_mps + _TURNS_S + casts * self.cast_s <= self.time_left_s)
