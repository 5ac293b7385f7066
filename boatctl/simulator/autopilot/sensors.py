"""The autopilot's position and battery estimates."""

from cmath import rect
from collections.abc import Callable
from math import exp, inf, sqrt, tau
from typing import NamedTuple

import numpy as np

from boatctl.config.rig import BatteryRig, Chemistry
from boatctl.devices.ardupilot.wire import mavlink
from boatctl.simulator.hull import Hull

FIX_S = 10.0
ESTIMATE_S = 42.0
_GOOD_FLAGS = 831
_ERROR_TIME_S = 60.0
"""GPS error wanders; it does not jump from one fix to the next."""
_ERROR_PERIOD_S = 1.0
# Each chemistry's resting volts a cell: empty, at the knee, and full; where the knee is; and the curve's bow above it.
# These are formulas, so that the simulated battery is not the very table that the controller reads it by.
_CELLS: dict[Chemistry, tuple[float, float, float, float, float]] = {
    "li-ion": (3.0, 3.39, 4.2, 0.09, 1.05),
    "lipo": (3.3, 3.69, 4.2, 0.1, 1.6),
    "lifepo4": (2.6, 3.23, 3.34, 0.18, 0.9),
    "lead-acid": (1.88, 1.92, 2.125, 0.1, 0.9),
}
_CHARGED_LIFEPO4_V = 3.41
"""It falls from this within the first hundredth of its charge."""
_CELL_OHM, _WIRING_OHM = 0.002, 0.01


class SounderEcho(NamedTuple):
    """A sounder's reading."""

    depth_m: float
    confidence: float | None = None
    """From 0 to 1, or None from a sounder that gives none."""

    @classmethod
    def of(cls, reading: "float | SounderEcho") -> "SounderEcho":
        return reading if isinstance(reading, SounderEcho) else cls(reading)

    @property
    def signal_quality(self) -> int:
        """As MAVLink has it: 0 is unknown, 1 is invalid and 100 is perfect."""
        return 0 if self.confidence is None else max(1, min(100, round(self.confidence * 100)))


Sounder = Callable[[], float | SounderEcho | None]
"""What the sounder reads under the boat: a depth, a depth with its confidence, or None for no echo."""


class Estimator:
    """Simulated GPS and EKF, with timings measured on the firmware."""

    def __init__(self, hull: Hull, rng: np.random.Generator, noise_m: float) -> None:
        self._hull = hull
        self._rng = rng
        self._noise_m = noise_m
        self._error_m = noise_m * self._normal()
        self._wander_s = -inf
        self._lost_s: float | None = None
        self._drift = 0j
        self.gps_jammed = False
        self.position = complex(*hull.position) + self._error_m
        self.fix_type = 0
        self.flags = 0
        self.failed = False
        """True once the EKF failsafe should act."""

    @property
    def good(self) -> bool:
        return self.flags == _GOOD_FLAGS

    def step(self, now_s: float, uptime_s: float) -> None:
        if now_s >= self._wander_s:
            self._wander_s = now_s + _ERROR_PERIOD_S
            kept = exp(-_ERROR_PERIOD_S / _ERROR_TIME_S)
            self._error_m = kept * self._error_m + sqrt(1 - kept**2) * self._noise_m * self._normal()
        self.position = complex(*self._hull.position) + self._error_m
        lost_for_s = 0.0
        if not self.gps_jammed:
            self._lost_s = None
        elif self._lost_s is None:
            self._lost_s, self._drift = now_s, rect(1.0, self._rng.uniform(0, tau))
        else:
            lost_for_s = now_s - self._lost_s
            self.position += self._drift * 0.03 * lost_for_s * min(lost_for_s, 40.0)  # 48 m after 40 s

        self.fix_type = 3 if uptime_s >= FIX_S and lost_for_s < 0.6 else 1
        self.failed = lost_for_s >= 8 and uptime_s >= ESTIMATE_S
        if uptime_s < 7:
            self.flags = 1024
        elif uptime_s < ESTIMATE_S or lost_for_s >= 15:
            self.flags = 167
        else:
            self.flags = 39 if lost_for_s >= 7 else _GOOD_FLAGS

    def _normal(self) -> complex:
        return complex(self._rng.standard_normal(), self._rng.standard_normal())


def resting_v(battery: BatteryRig, fraction: float) -> float:
    """A rig that does not say has a BlueBoat's packs, which are four lithium-ion cells in series."""
    chemistry = battery.chemistry or "li-ion"
    empty_v, knee_v, full_v, knee, bow = _CELLS[chemistry]
    if fraction < knee:
        cell_v = empty_v + (knee_v - empty_v) * sqrt(max(fraction, 0.0) / knee)
    elif chemistry == "lifepo4" and fraction > 0.99:
        cell_v = full_v + (_CHARGED_LIFEPO4_V - full_v) * (fraction - 0.99) * 100
    else:
        cell_v = knee_v + (full_v - knee_v) * ((fraction - knee) / (1 - knee)) ** bow
    return cell_v * _cells(battery)


def capacity_mah(battery: BatteryRig) -> float:
    return battery.capacity_wh / resting_v(battery, 0.5) * 1000


def _cells(battery: BatteryRig) -> int:
    return battery.cells or (6 if battery.chemistry == "lead-acid" else 4)


class BatteryMonitor:
    """Counts charge from power-on, against BATT_CAPACITY. Only the voltage knows how full the battery was."""

    def __init__(self, hull: Hull, parameters: dict[str, float]) -> None:
        self._hull = hull
        self._parameters = parameters
        self._start_wh = hull.used_wh
        self._mah_per_wh = capacity_mah(hull.battery) / hull.battery.capacity_wh
        self._healthy_s = dict.fromkeys(("BATT_LOW_VOLT", "BATT_CRT_VOLT"), inf)
        self.charge_state: int = mavlink.MAV_BATTERY_CHARGE_STATE_OK
        """Latches."""

    @property
    def voltage_v(self) -> float:
        hull = self._hull
        open_v = resting_v(hull.battery, hull.charge_fraction)
        sag_v = hull.power_w / open_v * (_WIRING_OHM + _CELL_OHM * _cells(hull.battery))
        return max(open_v - sag_v, open_v / 2)

    @property
    def current_a(self) -> float:
        return self._hull.power_w / self.voltage_v

    @property
    def used_wh(self) -> float:
        return self._hull.used_wh - self._start_wh

    @property
    def used_mah(self) -> float:
        return self.used_wh * self._mah_per_wh

    @property
    def remaining_percent(self) -> int:
        """With no capacity set, it is -1."""
        full_mah = self._parameters["BATT_CAPACITY"]
        return max(0, round(100 * (1 - self.used_mah / full_mah))) if full_mah > 10 else -1

    def worsened(self, now_s: float) -> bool:
        """Whether the state has just moved to low or to critical."""
        before = self.charge_state
        for state, name in enumerate(self._healthy_s, start=mavlink.MAV_BATTERY_CHARGE_STATE_LOW):
            limit_v = self._parameters[name]
            if not limit_v or self.voltage_v >= limit_v or self._healthy_s[name] == inf:
                self._healthy_s[name] = now_s
            elif now_s - self._healthy_s[name] >= self._parameters["BATT_LOW_TIMER"]:
                self.charge_state = max(self.charge_state, state)
        return self.charge_state > before
