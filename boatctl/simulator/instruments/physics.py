"""The drum and the probe as objects in the water. They share no arithmetic with the drivers."""

import math
from collections import deque
from random import Random
from typing import NamedTuple, Protocol

from boatctl.config.rig import DrumRig, SondeRig, WinchRig
from boatctl.config.scenario import SensorsSection
from boatctl.devices.sonde import SondeTraits

_PLAIN_DRUM = DrumRig(core_diameter_mm=120, width_mm=150, line_diameter_mm=3)
_DEPTH_NOISE_M = 0.004
_TEMP_NOISE_C = 0.004
_IN_MUD_M = 0.03

STILL = SensorsSection(depth_offset_m=0, depth_drift_m_per_h=0, do_offset_mg_l=0, heave_m=0, wire_angle_deg=0)
"""Flat calm, and sensors that are exactly calibrated."""


class Water(Protocol):
    """The lake under the boat."""

    def depth_m(self) -> float: ...

    def do_mg_l(self, depth_m: float) -> float: ...

    def temp_c(self, depth_m: float) -> float: ...


class Drum:
    """A winch drum with a hard stop at each end of the line. It turns only when driven."""

    def __init__(self, rig: WinchRig) -> None:
        self.line_out_m = 0.0
        self.jammed = False
        self.slack = False
        self.load = 1.0
        """The share of the sonde's weight that hangs on the line."""
        self._shape = rig.drum or _PLAIN_DRUM
        self._wound_m = rig.line_length_m + self._shape.spare_m
        self._layer = (0.0, 0.0, 0.0)  # line out at its two ends, and the length of a turn

    @property
    def stowed(self) -> bool:
        return self.line_out_m < 0.005

    def turn(self, turns: float) -> float:
        """Positive pays out. Returns how many of the turns it made."""
        if self.jammed:
            return 0.0
        made = 0.0
        while abs(turns - made) > 1e-9:
            first_m, last_m, turn_m = self._layer_at(self.line_out_m + math.copysign(1e-7, turns))
            reached_m = min(max(self.line_out_m + (turns - made) * turn_m, first_m, 0.0), last_m, self._wound_m)
            if reached_m == self.line_out_m:
                break
            made += (reached_m - self.line_out_m) / turn_m
            self.line_out_m = reached_m
        return made

    def turn_m(self) -> float:
        return self._layer_at(self.line_out_m)[2]

    def _layer_at(self, line_out_m: float) -> tuple[float, float, float]:
        if not self._layer[0] < line_out_m <= self._layer[1]:
            shape, first_m = self._shape, self._wound_m
            radius_mm = (shape.core_diameter_mm - shape.line_diameter_mm) / 2
            while True:
                radius_mm += shape.line_diameter_mm
                turn_m = math.tau * radius_mm * shape.calibration / 1000
                last_m, first_m = first_m, first_m - turn_m * shape.width_mm / shape.line_diameter_mm
                if first_m < line_out_m:
                    break
            self._layer = (first_m, last_m, turn_m)
        return self._layer


class Measurement(NamedTuple):
    do_mg_l: float
    temp_c: float
    depth_m: float


class Probe:
    """An oxygen sensor with a first-order lag and noise, beside a thermistor and a pressure sensor."""

    def __init__(
        self, rig: SondeRig, traits: SondeTraits, water: Water, random: Random, sensors: SensorsSection = STILL
    ) -> None:
        self.depth_m = rig.sensor_offset_m
        """Of the oxygen sensor."""
        self.sensors = sensors
        self.in_air = rig.stowed_in_air
        self.buried_m = 0.0
        """How far it has sunk into the bed, where there is no oxygen."""
        self.zeros = False
        """The oxygen sensor gives zero, and nothing says why."""
        self.stuck = False
        """Every value repeats."""
        self._rig = rig
        self._traits = traits
        self._water = water
        self._random = random
        self._last: Measurement | None = None
        self._soaked_s = -math.inf
        self._outside_mg_l = self._inside_mg_l = 0.0
        self._depths: deque[tuple[float, float]] = deque()

    def soak(self, now_s: float) -> None:
        """Bring the sensor up to date, exactly so for water that changed steadily since the last call."""
        lags = (now_s - self._soaked_s) / self._traits.lag_s
        if lags <= 0:
            return
        outside_mg_l = self._surrounding_mg_l()
        trail_mg_l = (outside_mg_l - self._outside_mg_l) / lags
        gap_mg_l = self._inside_mg_l - self._outside_mg_l + trail_mg_l
        self._inside_mg_l = outside_mg_l - trail_mg_l + gap_mg_l * math.exp(-lags)
        self._outside_mg_l, self._soaked_s = outside_mg_l, now_s

    def measure(self, now_s: float) -> Measurement:
        if not (self.stuck and self._last):
            self.soak(now_s)
            noise, sensors = self._random.gauss, self.sensors
            zero_m = sensors.depth_offset_m + sensors.depth_drift_m_per_h * now_s / 3600
            self._last = Measurement(
                0.0 if self.zeros else noise(self._inside_mg_l + sensors.do_offset_mg_l, self._traits.noise_mg_l),
                noise(self._water.temp_c(self.depth_m), _TEMP_NOISE_C),
                noise(self.depth_m - self._rig.sensor_offset_m + zero_m, _DEPTH_NOISE_M),
            )
            self._depths.append((now_s, self._last.depth_m))
            while len(self._depths) > 1 and self._depths[1][0] <= now_s - sensors.depth_filter_s:
                self._depths.popleft()
        return self._last

    def mean_depth_m(self) -> float:
        """The rolling mean of the depths measured, each of which holds until the next."""
        span_s, (now_s, depth_m) = self.sensors.depth_filter_s, self._depths[-1]
        if not span_s:
            return depth_m
        until_s, total = now_s, 0.0
        for from_s, depth_m in reversed(self._depths):
            total += depth_m * (until_s - max(from_s, now_s - span_s))
            until_s = max(from_s, now_s - span_s)
        return (total + depth_m * (until_s - now_s + span_s)) / span_s

    def _surrounding_mg_l(self) -> float:
        if self.in_air:
            return self._saturated_mg_l(self._water.temp_c(self.depth_m), sea_level=False)
        return 0.0 if self.buried_m > _IN_MUD_M else self._water.do_mg_l(self.depth_m)

    def saturation(self, measured: Measurement, *, sea_level: bool = False) -> float:
        """Oxygen as a fraction of saturation, at the lake's altitude or at sea level."""
        return measured.do_mg_l / self._saturated_mg_l(measured.temp_c, sea_level=sea_level)

    def _saturated_mg_l(self, temp_c: float, *, sea_level: bool) -> float:
        pressure_atm = 1.0 if sea_level else math.exp(-self._rig.altitude_m / 8300)
        return solubility_mg_l(temp_c, self._rig.salinity_psu, pressure_atm)


def solubility_mg_l(temp_c: float, salinity_psu: float, pressure_atm: float) -> float:
    """Garcia and Gordon's fit, so that it checks the drivers' Benson and Krause equations."""
    x = math.log((298.15 - temp_c) / (273.15 + temp_c))
    fresh = 2.00907 + x * (3.22014 + x * (4.05010 + x * (4.94457 + x * (-0.256847 + x * 3.88767))))
    salt = -6.24523e-3 + x * (-7.37614e-3 + x * (-1.03410e-2 + x * -8.17083e-3)) - 4.88682e-7 * salinity_psu
    return 1.42905 * math.exp(fresh + salinity_psu * salt) * pressure_atm
