"""The battery's charge, from evidence. An autopilot calls any battery full at boot, so its percentage is not that."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from boatctl.config.rig import BatteryRig, Chemistry
from boatctl.devices.boat import BoatState

FRESH_S = 10.0


class CellCurve(NamedTuple):
    nominal_v: float
    fractions: tuple[float, ...]
    resting_v: tuple[float, ...]
    highest_v: float
    """Straight off the charger."""
    likely_cells: tuple[int, ...]


# Typical of each chemistry near 20 °C. The tests hold li-ion and LiFePO4 to published measurements of real cells.
CURVES: dict[Chemistry, CellCurve] = {
    "li-ion": CellCurve(
        3.7,
        (0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1),
        (3.0, 3.28, 3.4, 3.52, 3.67, 3.84, 4.02, 4.18),
        4.25,
        (3, 4, 6, 7, 12),
    ),
    "lipo": CellCurve(
        3.7, (0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1), (3.3, 3.6, 3.68, 3.73, 3.8, 3.87, 4.02, 4.18), 4.35, (3, 4, 6, 12)
    ),
    "lifepo4": CellCurve(
        3.2, (0, 0.03, 0.09, 0.3, 0.7, 0.9, 0.99, 1), (2.6, 2.95, 3.19, 3.26, 3.3, 3.325, 3.35, 3.4), 3.65, (4, 8, 16)
    ),
    "lead-acid": CellCurve(2.0, (0, 0.1, 0.5, 0.9, 1), (1.88, 1.92, 2.02, 2.1, 2.12), 2.25, (6, 12, 24)),
}
_VOLTMETER_ERROR = 0.015
_DEAD_FLAT = 0.8
"""A pack that the rig file names is taken for flat, and not for another pack, down to this share of empty."""
# The most that a load is taken to pull the voltage down: through the wiring, and in the cells for each C of current.
_WIRING_OHM = 0.02
_SAG_PER_C = 0.15
_TELLS = 0.35
"""The widest range of charge that still counts as an answer."""
_STEADY_S = 10.0
_AGREES = 1.3
_LEAST_SHARE = 1 / 8
"""Of the stated capacity: one pack where the rig file counts eight."""


@dataclass(frozen=True)
class Pack:
    chemistry: Chemistry
    cells: int

    def __str__(self) -> str:
        return f"{self.cells}-cell {self.chemistry}"

    @property
    def nominal_v(self) -> float:
        return self.cells * CURVES[self.chemistry].nominal_v

    def can_read(self, volts: float, *, stated: bool) -> bool:
        curve = CURVES[self.chemistry]
        lowest_v = curve.resting_v[0] * (_DEAD_FLAT if stated else 1)
        return lowest_v <= volts / self.cells <= curve.highest_v * (1 + _VOLTMETER_ERROR)

    def fraction(self, resting_v: float) -> float:
        curve = CURVES[self.chemistry]
        return float(np.interp(resting_v / self.cells, curve.resting_v, curve.fractions))


class Charge(NamedTuple):
    """What a voltage says of the charge, from 0 to 1. `likely` is that of the emptiest pack that it could be."""

    least: float
    likely: float
    most: float

    @property
    def tells(self) -> bool:
        return self.most - self.least <= _TELLS


def possible_packs(battery: BatteryRig, volts: float) -> list[Pack]:
    """Return the packs that fit the rig file and could show this voltage."""
    return [
        pack
        for chemistry, curve in CURVES.items()
        if battery.chemistry in (None, chemistry)
        for cells in ((battery.cells,) if battery.cells else curve.likely_cells)
        if (pack := Pack(chemistry, cells)).can_read(volts, stated=battery.cells is not None)
    ]


def charge_by_voltage(battery: BatteryRig, packs: list[Pack], volts: float, amps: float | None) -> Charge:
    """With no current sensor, the boat is taken to be at rest."""
    amps = battery.idle_w / volts if amps is None else max(amps, 0.0)
    sag_v = amps * (_WIRING_OHM + _SAG_PER_C * volts**2 / battery.capacity_wh)
    return Charge(
        min(pack.fraction(volts * (1 - _VOLTMETER_ERROR)) for pack in packs),
        min(pack.fraction(volts) for pack in packs),
        max(pack.fraction(volts * (1 + _VOLTMETER_ERROR) + sag_v) for pack in packs),
    )


def capacities_agree(battery: BatteryRig, pack: Pack, capacity_mah: float) -> bool:
    """Return whether the autopilot's BATT_CAPACITY describes the rig's battery."""
    return 1 / _AGREES < capacity_mah / 1000 * pack.nominal_v / battery.capacity_wh < _AGREES


@dataclass(frozen=True)
class StartingCharge:
    """What preflight has concluded."""

    fraction: float
    packs: tuple[Pack, ...] = ()
    """The packs that it may be. With none, the voltage says nothing."""
    trusts_percentage: bool = False
    """The autopilot counts against the same capacity as the rig file does."""


class FuelGauge:
    """Counts down from the starting charge, and believes the voltage or the autopilot whenever they say less."""

    def __init__(self, battery: BatteryRig) -> None:
        self.energy_wh = self.capacity_wh = battery.capacity_wh
        self._battery = battery
        self._start = StartingCharge(1.0)
        self._spent_wh = 0.0
        self._least_at_start: float | None = None
        self._ceilings: deque[tuple[float, float]] = deque()

    def start(self, charge: StartingCharge) -> None:
        self._start, self._spent_wh, self._least_at_start = charge, 0.0, None
        self.capacity_wh = self._battery.capacity_wh
        self.energy_wh = charge.fraction * self.capacity_wh

    def count(self, spent_wh: float, state: BoatState, now_s: float, expected_w: float) -> None:
        """Energy only ever falls. `expected_w` stands in for a current sensor."""
        self._spent_wh += spent_wh
        self.energy_wh = max(0.0, self.energy_wh - spent_wh)
        if state.battery_age_s >= FRESH_S:
            self._ceilings.clear()
            return
        bounds_wh = [self.energy_wh, self._battery.capacity_wh - (state.battery_used_wh or 0.0)]
        if self._start.trusts_percentage and state.battery_fraction is not None:
            bounds_wh.append((state.battery_fraction + 0.01) * self._battery.capacity_wh)
        if self._start.packs and state.battery_v:
            amps = state.battery_a if state.battery_a else expected_w / state.battery_v
            bounds_wh.append(self._ceiling_wh(state.battery_v, amps, now_s))
        self.energy_wh = max(0.0, min(bounds_wh))

    def _ceiling_wh(self, volts: float, amps: float, now_s: float) -> float:
        """Return the most energy that the voltage has allowed over the last few seconds: one dip proves nothing."""
        charge, ceilings = charge_by_voltage(self._battery, list(self._start.packs), volts, amps), self._ceilings
        if self._least_at_start is None:
            self._least_at_start = charge.least
        ceilings.append((now_s, charge.most))
        while len(ceilings) > 1 and now_s - ceilings[1][0] >= _STEADY_S:
            ceilings.popleft()
        if now_s - ceilings[0][0] < _STEADY_S:
            return math.inf
        most = max(fraction for _, fraction in ceilings)
        # A charge that falls faster than the count explains means a smaller battery than the rig file says.
        if (fallen := self._least_at_start - most) > 0.1:
            stated_wh = self._battery.capacity_wh
            self.capacity_wh = min(stated_wh, max(self._spent_wh / fallen, _LEAST_SHARE * stated_wh))
        return most * self.capacity_wh
