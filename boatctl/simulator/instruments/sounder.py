"""The echo sounder, and the waves and plants that mislead it and the sonde alike."""

import math
from collections.abc import Callable
from random import Random

from boatctl.config.scenario import SensorsSection
from boatctl.lake import Point
from boatctl.simulator.autopilot.sensors import SounderEcho

_NOISE_M = 0.02
_LOST_M = 45.0  # what a Ping was reported to send
_PLANTS_GROW_TO_M = 5.0
_OPEN_WATER_M = 0.8
_PATCH_M = 2.3
_CLEARING = 0.6
_WAVES = ((0.7, 2.9), (0.3, 4.7))  # share of the heave, and period in seconds


def heave_m(sensors: SensorsSection, now_s: float) -> float:
    """How far the waves have lifted the boat."""
    return sensors.heave_m * sum(share * math.sin(math.tau * now_s / period_s) for share, period_s in _WAVES)


def plant_height_m(sensors: SensorsSection, bed_m: float, position: Point) -> float:
    """Plants cover the shallows, but for clearings of a few metres, and stop short of the surface."""
    if not sensors.weeds_m or bed_m >= _PLANTS_GROW_TO_M:
        return 0.0
    if math.sin(position[0] / _PATCH_M) * math.sin(position[1] / _PATCH_M) > _CLEARING:
        return 0.0
    return min(sensors.weeds_m, max(bed_m - _OPEN_WATER_M, 0.0))


class EchoSounder:
    """It is as confident of a layer or of plants as it is of the bed."""

    def __init__(
        self, sensors: SensorsSection, bed_m: Callable[[], float], plants_m: Callable[[], float], random: Random
    ) -> None:
        self._sensors = sensors
        self._bed_m = bed_m
        self._plants_m = plants_m
        self._random = random

    @property
    def truthful(self) -> bool:
        """Whether nothing in this lake makes the echo differ from where the sonde would stop."""
        sensors = self._sensors
        misleading = (sensors.sounder_layer_m, sensors.sounder_lost_below_m, sensors.weeds_m, sensors.soft_bed_m)
        return sensors.sounder_scale == 1 and not any(misleading)

    def sound(self, now_s: float) -> SounderEcho:
        sensors, echo_m = self._sensors, self._bed_m()
        if plants_m := self._plants_m():  # each ping gets some way into them
            echo_m -= plants_m * (1 - self._random.random() ** 2 / 2)
        echo_m = min(echo_m, sensors.sounder_layer_m or math.inf)
        if echo_m > (sensors.sounder_lost_below_m or math.inf):
            return SounderEcho(_LOST_M, confidence=0.0)
        echo_m = self._random.gauss(echo_m + heave_m(sensors, now_s), _NOISE_M)
        return SounderEcho(max(0.0, echo_m * sensors.sounder_scale), confidence=1.0)
