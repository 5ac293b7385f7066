"""A run's records in plain words."""

from dataclasses import dataclass
from typing import Literal

from boatctl.runner import records
from boatctl.runner.history import History

Level = Literal["info", "warning", "alarm"]

ORDERS: dict[records.OrderName, str] = {
    "pause": "Pause",
    "continue": "Continue",
    "skip": "Skip station",
    "cast_here": "Cast here",
    "come_home": "Come home",
    "stop": "Stop now",
}
PHASES: dict[records.Phase, str] = {
    "preflight": "Preflight checks",
    "transit": "Under way",
    "lowering": "Lowering the sonde",
    "bottom": "Reading at the bottom",
    "raising": "Raising the sonde",
    "holding": "Keeping station",
    "returning": "Coming home",
}


@dataclass(frozen=True, slots=True)
class Entry:
    line: int
    t_s: float
    level: Level
    text: str


def describe(record: records.Record, history: History) -> tuple[Level, str] | None:
    """None for a record that the map says better."""
    match record:
        case records.Start():
            return "info", "The dry run began." if record.simulated else "The run began."
        case records.Resumed():
            return "info", f"Resumed after {len(history.casts)} casts."
        case records.Event():
            return record.level, record.message
        case records.Cast():
            return "warning" if record.hypoxic is None else "info", f"Cast {record.number}: {result(record)}"
        case records.Passed() if record.reason:
            return "warning", f"No cast at {record.station.label or 'the station'}. {record.reason}"
        case records.Order():
            name = ORDERS[record.name]
            return (
                ("warning", f"{name} was refused. {record.refusal}") if record.refusal else ("info", f"{name}: taken.")
            )
        case records.Leg(label="home"):
            return "info", "Heading home."
        case records.End():
            return "alarm" if record.status == "failed" else "info", record.reason
    return None


def result(cast: records.Cast) -> str:
    if cast.hypoxic is None or cast.bottom_do_mg_l is None:
        return f"{'to be repeated' if cast.repeated else 'left out'}. {cast.note}"
    depth = "" if cast.water_depth_m is None else f" in {cast.water_depth_m:.1f} m"
    return f"{cast.bottom_do_mg_l:.1f} mg/L{depth}, {'hypoxic' if cast.hypoxic else 'not hypoxic'}."


def clock(t_s: float) -> str:
    minutes, seconds = divmod(int(t_s), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
