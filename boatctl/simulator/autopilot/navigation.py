"""Steering: along a leg, and round a station. Positions are east + j north, as the autopilot believes them."""

from cmath import phase, rect
from math import atan2, degrees, exp, log, sqrt
from typing import NamedTuple

from boatctl.simulator.hull import Hull

Demand = tuple[float, float]
"""Speed through the water, and heading."""

_BRAKING_MPS2 = 0.7
_CREEP_MPS = 0.5
"""Rounds off the end of the braking curve, so that the boat never overshoots."""
_AT_END_M = 0.1
_TURNING_MPS = 0.75
_RUN_ON_MPS = 1.6
_PIVOTED_DEG = 5.0
_LOOK_AHEAD_M = 8.0
_SHORT_LEG_S = 10.0
_LOSING_WAY_S = 10.0
"""On SITL, a boat that has stopped head to a current is carried off only by degrees."""
_LEAST_THRUST_MPS = 2.0
"""The boat has thrust for this, or for a little more than the speed that it is set to. A faster current wins."""


class Pivot(NamedTuple):
    """A boat with two thrusters stops and turns on the spot when its target is more than an angle off the bow."""

    angle_deg: float
    rate_dps: float


class LegController:
    """A straight line, with a stop at its end."""

    def __init__(self, origin: complex, target: complex, radius_m: float, pivot: Pivot | None = None) -> None:
        self.target = target
        self._pivot = pivot
        self._pivoting: bool | None = None
        self._radius_m = radius_m
        # The firmware takes 10 s or more over a leg that is shorter than WP_RADIUS.
        self._dither_s = _SHORT_LEG_S if abs(target - origin) <= max(radius_m, _AT_END_M) else None
        self._track = _unit(target - origin)
        self._run_on_m: float | None = None

    def steer(self, hull: Hull, position: complex, speed_mps: float, dt_s: float, *, astern: bool) -> Demand | None:
        """The speed and heading demand, or None on arrival."""
        way_m = self.target - position
        if self._dither_s is not None:
            self._dither_s -= dt_s
            if self._dither_s <= 0 and abs(way_m) <= self._radius_m:
                return None
            return keep_station(hull, way_m, dt_s, radius_m=0.3, gain=0.5, top_mps=speed_mps)
        sign = -1 if astern else 1
        if turning := self._begin(hull, sign, way_m, speed_mps, dt_s):
            return turning
        to_go_m = way_m / self._track  # Along the track, and to port of it.
        if to_go_m.real < _AT_END_M:
            if abs(way_m) <= self._radius_m:
                return None
            self._track, to_go_m = _unit(way_m), complex(abs(way_m))

        ground_mps = min(speed_mps, sqrt(2 * _BRAKING_MPS2 * to_go_m.real + _CREEP_MPS**2) - _CREEP_MPS)
        aim = _unit(complex(min(to_go_m.real, _LOOK_AHEAD_M), to_go_m.imag))
        water_mps = aim * ground_mps - complex(*hull.current_mps) / self._track
        # In a following current the boat goes astern. It does not turn round.
        bow = rect(1.0, atan2(water_mps.imag, max(water_mps.real, 0.05)))
        demand_mps = min((water_mps / bow).real, max(_LEAST_THRUST_MPS, speed_mps + 0.5))
        bow *= self._track
        if sign * (bow / hull.bow).real < 0.7:
            demand_mps = min(demand_mps, _TURNING_MPS)
        return sign * demand_mps, bearing_deg(sign * bow)

    def _begin(self, hull: Hull, sign: int, way_m: complex, speed_mps: float, dt_s: float) -> Demand | None:
        """Return the demand while the boat pivots, or runs on before it turns. None once that is over."""
        if self._pivot:
            off_deg = -degrees(phase(sign * way_m / hull.bow))
            if self._pivoting is None:
                self._pivoting = 0 < self._pivot.angle_deg < abs(off_deg)
            self._pivoting &= abs(off_deg) > _PIVOTED_DEG
            step_deg = self._pivot.rate_dps * dt_s * (abs(hull.speed_mps) < _CREEP_MPS)
            return (0.0, hull.heading_deg + max(-step_deg, min(step_deg, off_deg))) if self._pivoting else None
        if self._run_on_m is None:
            self._run_on_m = _run_on_m(sign * hull.bow, self._track)
        if self._run_on_m <= 0:
            return None
        self._run_on_m -= max(abs(hull.speed_mps), _CREEP_MPS / 5) * dt_s
        return sign * min(speed_mps, _RUN_ON_MPS), hull.heading_deg


def keep_station(hull: Hull, way_m: complex, dt_s: float, radius_m: float, gain: float, top_mps: float) -> Demand:
    """Inside the radius, stop and float. Outside, drive back, astern if that is the smaller turn."""
    excess_m = abs(way_m) - radius_m
    bow = hull.bow
    stemming_mps = -(complex(*hull.current_mps) / bow).real
    if excess_m <= 0 or not way_m:
        return max(0.0, min(hull.speed_mps, stemming_mps)) * exp(-dt_s / _LOSING_WAY_S), hull.heading_deg
    alignment = (_unit(way_m) / bow).real
    speed_mps = min(gain * excess_m, top_mps) * alignment + stemming_mps
    limit_mps = max(_LEAST_THRUST_MPS, top_mps)
    return max(-limit_mps, min(limit_mps, speed_mps)), bearing_deg(way_m if alignment >= 0 else -way_m)


def stopping_point(hull: Hull, position: complex) -> complex:
    return position + hull.velocity_mps * abs(hull.velocity_mps) / 2  # at 1 m/s²


def bearing_deg(vector: complex) -> float:
    return (90 - degrees(phase(vector))) % 360


def _run_on_m(bow: complex, track: complex) -> float:
    """How far the firmware goes straight on before it turns to a point astern. Fitted to SITL at 1.5 m/s."""
    off_astern_deg = abs(degrees(phase(-track / bow)))
    return 1.5 * log(20 / max(off_astern_deg, 0.8))


def _unit(vector: complex) -> complex:
    return vector / abs(vector) if vector else 1j
