"""A run's records in plain words, the same at the terminal, on the console and in the report."""

from typing import Literal

from boatctl import units
from boatctl.journal import records
from boatctl.journal.state import RunState

Level = Literal["info", "warning", "alarm"]

ORDERS: dict[records.OrderName, str] = {
    "pause": "Pause",
    "continue": "Continue",
    "skip": "Skip station",
    "cast_here": "Cast here",
    "cast_at": "Cast there",
    "no_go": "Add no-go",
    "come_home": "Come home",
    "stop": "Stop now",
}


def describe(record: records.Record, run_state: RunState) -> tuple[Level, str] | None:
    """The level and the text of a record, or None for one that the map shows better."""
    match record:
        case records.Start():
            return "info", "The dry run began." if record.simulated else "The run began."
        case records.Resumed():
            casts = sum(cast.t_s <= record.t_s for cast in run_state.casts)
            return "info", f"The run was resumed after {units.count(casts, 'cast')}."
        case records.Event():
            return record.level, record.message
        case records.Cast():
            return "warning" if record.hypoxic is None else "info", f"Cast {record.number}: {cast_result(record)}"
        case records.Amendment(entry_id=""):
            return "warning", f"Cast {record.cast.number} is now doubted. {record.reason}"
        case records.Amendment() | records.Remark() | records.AirCheck(typed=True):
            return "info", _crew_entry(record)
        case records.Passed() if record.reason:
            return "warning", f"No cast at {record.station.label or 'the station'}. {record.reason}"
        case records.Order() | records.OrderOutcome():
            return _order(record)
        case records.Shoal() | records.NoGoArea():
            return _closure(record)
        case records.Leg(label="home"):
            return "info", "Heading home."
        case records.End():
            return "alarm" if record.status == "failed" else "info", record.reason
    return None


def _order(record: records.Order | records.OrderOutcome) -> tuple[Level, str]:
    name, asked = ORDERS[record.name], isinstance(record, records.Order)
    if record.refusal:
        return "warning", f"{name} was {'refused' if asked else 'not carried out'}. {record.refusal}"
    return "info", f"{name}: {'taken' if asked else 'carried out'}."


def _closure(record: records.Shoal | records.NoGoArea) -> tuple[Level, str]:
    if isinstance(record, records.NoGoArea):
        return "info", "A no-go area was added" + (" from the mission file." if record.source == "mission" else ".")
    where = f"{record.lat:.5f}, {record.lon:.5f}"
    return "warning", f"Shallow water at {where}: {record.depth_m:.1f} m. Routes keep out of it from now on."


def _crew_entry(record: records.Amendment | records.Remark | records.AirCheck) -> str:
    if isinstance(record, records.AirCheck):
        return f"In air, {record.when} the survey, the meter reads {record.saturation_pct:g} %."
    if isinstance(record, records.Remark):
        return f"Note: {record.text}"
    change = "withdrawn." if record.withdrawn else f"corrected: {cast_result(record.cast)}"
    return f"Cast {record.cast.number} was {change} {record.reason}".rstrip()


def cast_result(cast: records.Cast) -> str:
    if cast.short_of_bed and cast.bottom_do_mg_l is not None and not cast.repeated:
        depth = "" if cast.sonde_depth_m is None else f" at {cast.sonde_depth_m:.1f} m"
        verdict = "hypoxic" if cast.hypoxic else "which does not clear the bed"
        return f"{cast.bottom_do_mg_l:.2f} mg/L{depth}, {verdict}. {cast.note}"
    if cast.hypoxic is None or cast.bottom_do_mg_l is None:
        return f"{'to be repeated' if cast.repeated else 'left out'}. {cast.note}"
    depth = "" if cast.water_depth_m is None else f" in {cast.water_depth_m:.1f} m"
    return f"{cast.bottom_do_mg_l:.2f} mg/L{depth}, {'hypoxic' if cast.hypoxic else 'not hypoxic'}."
