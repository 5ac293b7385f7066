"""A sonde whose depth counts from its cradle, and whose readings the winch and the cast share."""

import math
import statistics
from collections import deque
from dataclasses import replace

from boatctl.devices.clock import Clock
from boatctl.devices.sonde import Reading, SondeTraits
from boatctl.devices.sondes.base import SondeDriver

UNTARED_M = 0.75
"""The most that a stowed sonde may read before its first tare. The weather alone moves its zero by 0.3 m."""
_TARED_M = 0.25
_TARE_READINGS = 3


class TaredSonde:
    """A pressure sensor's zero moves with the weather and the altitude, so it is taken anew in the cradle."""

    def __init__(self, driver: SondeDriver, clock: Clock) -> None:
        self.driver = driver
        self.tare_m = 0.0
        """What the sensor reads in the cradle."""
        self.tared = False
        self.depth_s = -math.inf
        """When the last live depth came."""
        self.tried_s = -math.inf
        self.busy = False
        self._clock = clock
        self._last = Reading(None)
        self._raw_m: deque[float] = deque([0.0], maxlen=_TARE_READINGS)

    @property
    def traits(self) -> SondeTraits:
        return self.driver.traits

    @property
    def serial_number(self) -> str | None:
        return self.driver.serial_number

    @property
    def depth_m(self) -> float:
        """The last live depth."""
        return self._raw_m[-1] - self.tare_m

    @property
    def recent_depth_m(self) -> float:
        """The greatest of the last few depths, which no one damaged reading can make too shallow."""
        return max(self._raw_m) - self.tare_m

    @property
    def cradle_m(self) -> float:
        """The most that it may read and be stowed."""
        return _TARED_M if self.tared else UNTARED_M

    def connect(self) -> str:
        self.busy = True
        try:
            return self.driver.connect()
        finally:
            self.busy = False

    def read(self) -> Reading:
        self.busy = True
        try:
            reading = self.driver.read()
        finally:
            self.busy, self.tried_s = False, self._clock.now_s()
        alive = reading != self._last and (reading.depth_m, reading.temp_c) != (0, 0)  # neither frozen nor zeroed
        self._last = reading
        if reading.depth_m is None:
            return reading
        if alive:
            if self.depth_s == -math.inf:
                self._raw_m.clear()
            self._raw_m.append(reading.depth_m)
            self.depth_s = self.tried_s
        return replace(reading, depth_m=reading.depth_m - self.tare_m) if self.tare_m else reading

    def tare(self) -> None:
        """Make the last few depths zero, unless they are too deep for the cradle. Call it only when stowed."""
        raw_m = statistics.median(self._raw_m)
        if self.depth_s > -math.inf and raw_m - self.tare_m <= self.cradle_m:
            self.tare_m, self.tared = round(raw_m, 3), True

    def close(self) -> None:
        self.driver.close()
