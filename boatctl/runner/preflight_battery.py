"""The preflight check of the battery: voltage, counted charge and capacity against each other, and else a question."""

from collections.abc import Callable

from boatctl.config.rig import BatteryRig
from boatctl.devices.boat import BoatState
from boatctl.runner.battery import (
    FRESH_S,
    Charge,
    Pack,
    StartingCharge,
    capacities_agree,
    charge_by_voltage,
    possible_packs,
)
from boatctl.runner.preflight_parameters import Check, Settings

AskCharge = Callable[[str], float | None]
"""Puts a question to a person, and gives the battery's charge from 0 to 1, or None for no answer."""

_NAME = "Battery"
_SAY_IT = "Give the charge with --charge PERCENT."
_NAME_THE_PACK = "Set battery.chemistry and battery.cells in the rig file, or give the charge with --charge PERCENT."
_LEAST_CAPACITY_MAH = 10
"""The firmware takes less for not set."""
_GUESS_ERROR = 0.1


class BatteryCheck:
    """Concludes what the charge is. `said` is a person's word for it or, if `counted`, an earlier session's count."""

    def __init__(
        self, battery: BatteryRig, state: BoatState, settings: Settings, said: float | None, *, counted: bool
    ) -> None:
        self.said = said
        self._source = "the run's own count" if counted else "your word"
        self._battery = battery
        self._state = state
        self._capacity_mah = settings.values.get("BATT_CAPACITY", 0.0)
        self._volts = (state.battery_v or 0.0) if state.battery_age_s < FRESH_S else 0.0
        self._all_packs = possible_packs(battery, self._volts) if self._volts else []

    def ask_if_needed(self, ask: AskCharge) -> None:
        if self.said is None and not (self._all_packs and self._by_voltage(self._all_packs).tells):
            self.said = ask(f"{self._doubt()} What is the battery's charge?")

    @property
    def charge(self) -> StartingCharge:
        """The least that any of the evidence gives."""
        packs, state, battery = self._packs(), self._state, self._battery
        if not packs:
            fraction = self.said or 0.0
        elif self.said is not None:
            fraction = min(self.said, self._by_voltage(packs).most)
        elif (charge := self._by_voltage(packs)).tells:
            fraction = min(charge.likely, charge.least + battery.reserve_fraction)  # the reserve covers the doubt
        else:
            fraction = charge.least
        trusts_percentage = any(capacities_agree(battery, pack, self._capacity_mah) for pack in packs)
        if trusts_percentage and state.battery_fraction is not None:
            fraction = min(fraction, state.battery_fraction + 0.01)
        counted = 1 - (state.battery_used_wh or 0.0) / battery.capacity_wh
        return StartingCharge(max(0.0, min(fraction, counted)), tuple(packs), trusts_percentage)

    def check(self, needed_wh: float | None) -> Check:
        battery, packs, fraction = self._battery, self._packs(), self.charge.fraction
        usable_wh = (fraction - battery.reserve_fraction) * battery.capacity_wh
        above = f"{max(usable_wh, 0):.0f} Wh above the reserve."
        if self.said is None and not (packs and self._by_voltage(packs).tells):
            remedy = _NAME_THE_PACK if self._volts and len(packs) != 1 else _SAY_IT
            if usable_wh <= 0:
                return Check(_NAME, "fail", self._doubt(), remedy)
            return Check(_NAME, "warn", f"{self._doubt()} The least is assumed: {above}", remedy)
        finding = f"{fraction:.0%} charged, {self._evidence(packs)}: {above}"
        if self._state.battery_low:
            return Check(_NAME, "fail", f"{finding} The autopilot calls it low.", "Charge it, or swap it.")
        if usable_wh <= 0:
            return Check(_NAME, "fail", finding, "Charge it, or swap it.")
        if needed_wh is not None:
            finding += f" The survey may need {needed_wh:.0f} Wh."
        if conflict := self._conflict(packs):
            return Check(_NAME, "warn", f"{finding} {conflict[0]}", conflict[1])
        if needed_wh is not None and needed_wh > usable_wh:
            return Check(_NAME, "warn", finding, "The boat will turn home in time. Bring a spare, and resume.")
        return Check(_NAME, "pass", finding)

    def _by_voltage(self, packs: list[Pack]) -> Charge:
        return charge_by_voltage(self._battery, packs, self._volts, self._state.battery_a)

    def _packs(self) -> list[Pack]:
        """A person's word tells between packs that the voltage cannot."""
        if self.said is None:
            return self._all_packs
        charges = {pack: self._by_voltage([pack]) for pack in self._all_packs}
        fitting = [p for p, c in charges.items() if c.least - _GUESS_ERROR <= self.said <= c.most + _GUESS_ERROR]
        return fitting or self._all_packs

    def _doubt(self) -> str:
        if not self._volts:
            return "The autopilot reports no battery voltage."
        if not self._all_packs:
            battery = self._battery
            cells = f"{battery.cells}-cell" if battery.cells else None
            named = " ".join(filter(None, [cells, battery.chemistry])) or "common"
            return f"{self._volts:.2f} V is not the voltage of a {named} pack."
        charge = self._by_voltage(self._all_packs)
        kinds = " or ".join(map(str, self._all_packs))
        return f"{self._volts:.2f} V on a {kinds} pack may be anything from {charge.least:.0%} to {charge.most:.0%}."

    def _evidence(self, packs: list[Pack]) -> str:
        voltage = f"{self._volts:.2f} V on a {' or '.join(map(str, packs))} pack"
        if self.said is None:
            return f"by {voltage}"
        return f"by {self._source} and {voltage}" if packs else f"by {self._source}"

    def _conflict(self, packs: list[Pack]) -> tuple[str, str] | None:
        """Return where the evidence disagrees, and what to do about it."""
        if not packs:
            return self._doubt(), "Set up and calibrate BATT_MONITOR."
        if self.said is not None and self.said > self._by_voltage(packs).most + _GUESS_ERROR:
            return f"The voltage rules out {self.said:.0%}.", "Check the battery, and BATT_VOLT_MULT."
        if self._capacity_mah > _LEAST_CAPACITY_MAH and not self.charge.trusts_percentage:
            volts = packs[0].nominal_v
            finding = (
                f"BATT_CAPACITY is {self._capacity_mah:.0f} mAh, or {self._capacity_mah * volts / 1000:.0f} Wh, "
                f"and the rig file has {self._battery.capacity_wh:g} Wh. The autopilot's percentage is ignored."
            )
            wanted_mah = self._battery.capacity_wh / volts * 1000
            return finding, f"Correct battery.capacity_wh, or set BATT_CAPACITY to {wanted_mah:.0f}."
        return None
