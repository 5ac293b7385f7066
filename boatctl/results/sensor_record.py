"""What a reviewer asks about the oxygen sensor: which one it was, when it was calibrated, and how far it drifted."""

from dataclasses import dataclass
from datetime import date

from boatctl import units
from boatctl.config.rig import Calibration
from boatctl.journal.records import AirCheck
from boatctl.journal.state import RunState

TOLERANCE_PCT = 5.0
"""Of saturation, about 0.4 mg/L. Weather alone moves the air's pressure, and so the reading, by about 2 %."""
NOT_RECORDED = "not recorded"


@dataclass(frozen=True, slots=True)
class SensorFact:
    text: str
    warning: str = ""
    """Why it should make a reader doubt the readings, if it should."""


def identity(run_state: RunState) -> SensorFact:
    """Each sonde that took part, with its serial number as it gave it, or else as the rig file does."""
    listed = run_state.rig.sonde.serial_number
    serials = list(dict.fromkeys(found.sonde_serial for found in run_state.instruments if found.sonde_serial))
    if not serials:
        return SensorFact(f"{listed}, by the rig file" if listed else NOT_RECORDED)
    others = [serial for serial in serials if listed and _plain(serial) != _plain(listed)]
    warning = f"The calibrations on file are for sonde {listed}, and the survey used sonde {', '.join(others)}."
    return SensorFact(", ".join(serials), warning if others else "")


def calibration(run_state: RunState, day: date) -> SensorFact:
    """The last one up to the survey's day, with any others of the same date, such as a zero."""
    made = [one for one in run_state.rig.sonde.calibrations if one.date <= day]
    if not made:
        return SensorFact(NOT_RECORDED)
    last = max(one.date for one in made)
    age = "that day" if last == day else f"{units.count((day - last).days, 'day')} before"
    details = "; ".join(filter(None, (_details(one) for one in made if one.date == last)))
    return SensorFact(f"{last.day} {last:%B %Y}, {age}{': ' if details else ''}{details}")


def drift(run_state: RunState) -> SensorFact:
    before, after = (_air_check(run_state, when) for when in ("before", "after"))
    if before is None or after is None:
        if (only := before or after) is None:
            return SensorFact(NOT_RECORDED)
        text = f"{only.saturation_pct:.1f}% of saturation {only.when} the survey; with one reading, drift is unknown"
        return SensorFact(text, _off_saturation(only, run_state))
    change_pct = after.saturation_pct - before.saturation_pct
    text = (
        f"{before.saturation_pct:.1f}% of saturation before the survey and {after.saturation_pct:.1f}% after, "
        f"a drift of {change_pct:+z.1f}%"
    )
    if abs(change_pct) > TOLERANCE_PCT:
        return SensorFact(text, f"In air, the oxygen sensor drifted by {change_pct:+.1f}% during the survey.")
    return SensorFact(text, _off_saturation(before, run_state) or _off_saturation(after, run_state))


def _air_check(run_state: RunState, when: str) -> AirCheck | None:
    """A person's latest reading comes first, since it can be made in a calibration cup and can correct a slip."""
    checks = [check for check in run_state.air_checks if check.when == when]
    if typed := [check for check in checks if check.typed]:
        return typed[-1]
    return checks[0 if when == "before" else -1] if checks else None


def _off_saturation(check: AirCheck, run_state: RunState) -> str:
    if abs(check.saturation_pct - 100) <= TOLERANCE_PCT:
        return ""
    read = f"In air {check.when} the survey, the oxygen sensor read {check.saturation_pct:.0f}% where 100% is due"
    return f"{read}." if check.typed else f"{read}, if the lake is {run_state.rig.sonde.altitude_m:g} m above the sea."


def _details(one: Calibration) -> str:
    return ", ".join(filter(None, (one.method, one.by and f"by {one.by}", one.note)))


def _plain(serial: str) -> str:
    return "".join(filter(str.isalnum, serial)).casefold().lstrip("0")
