"""The report's appendix: where the time went, what happened, and the settings. Advice to the operator is left out."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime, timedelta

from boatctl.journal import records
from boatctl.journal.describe import describe
from boatctl.journal.state import RunState

_MOST_EVENTS = 60
_LEVELS = ("alarm", "warning", "info")
_PHASES: dict[records.Phase, str] = {
    "transit": "Travelling to stations",
    "lowering": "Lowering the sonde",
    "bottom": "Reading near the bed",
    "raising": "Raising the sonde",
    "holding": "Holding position",
    "returning": "Returning to the launch",
    "preflight": "Checks at the launch",
}
_CHOICES = {
    "edge_slope": "Slope of the edge, L",
    "m": "Quantile search's m",
    "penalty": "Price of distance, λ",
    "spacing_m": "Grid spacing (m)",
}
# Journals hold a message as the operator saw it, so advice is known by its form: an order, or a command to type.
_ORDERS = (
    "add|calibrate|carry|change|charge|check|choose|clear|close|connect|correct|do not|draw|drive|fetch|free|get|give|"
    "go|haul|keep|leave|let|load|look|lower|make|move|name|paddle|plug|press|put|raise|recalibrate|reboot|remove|"
    "replace|restart|resume|run|save|say|see|set|stand|start|swap|switch|take|tap|try|turn|type|use|wait|watch|wind"
)
_ADVICE = re.compile(rf"^(?:(?:if|to|when) [^,]*, |or |then )?(?:{_ORDERS})\b(?!:| was\b)|`|\bbytes\b", re.IGNORECASE)
_CLAUSE_END = re.compile(r"(?<=[.:;]) +")


@dataclass(slots=True)
class LogLine:
    time: datetime
    level: str
    text: str
    times: int = 1


def without_advice(message: str) -> str:
    """What happened, less what the operator was told to do about it."""
    kept = []
    for sentence in re.split(r"(?<=\.) +", message):
        clauses = _CLAUSE_END.split(sentence)
        end = next((index for index, clause in enumerate(clauses) if _ADVICE.search(clause)), len(clauses))
        if end:
            kept.append(sentence if end == len(clauses) else " ".join(clauses[:end]).rstrip(":;") + ".")
    return " ".join(kept)


def phases(run_state: RunState) -> list[tuple[str, float]]:
    whole_casts = run_state.start.ideal or run_state.start.crew
    labels = {**_PHASES, "lowering": "Casts"} if whole_casts else _PHASES
    return [(label, run_state.phase_s[phase]) for phase, label in labels.items() if run_state.phase_s.get(phase)]


def events(run_state: RunState) -> tuple[list[LogLine], int]:
    """The gravest events, each once and at the time that it first happened; and how many more there were."""
    # A run's seconds leave out the gap before each resume, so the time of day starts afresh from there.
    anchors: list[records.Start | records.Resumed] = [run_state.start]
    anchors += [event for event in run_state.events if isinstance(event, records.Resumed)]
    lines: dict[str, LogLine] = {}
    for record in run_state.events:
        anchor = anchors[max(bisect_right(anchors, record.t_s, key=lambda anchor: anchor.t_s) - 1, 0)]
        level, text = describe(record, run_state) or ("info", "")
        if isinstance(record, records.Event | records.Passed):  # the rest are statements, or a crew's own words
            text = without_advice(text)
        if text in lines:
            lines[text].times += 1
        elif text:
            lines[text] = LogLine(anchor.time + timedelta(seconds=record.t_s - anchor.t_s), level, text)
    gravest = sorted(lines.values(), key=lambda line: _LEVELS.index(line.level))[:_MOST_EVENTS]
    return sorted(gravest, key=lambda line: line.time), len(lines) - len(gravest)


def settings(run_state: RunState) -> list[tuple[str, str]]:
    """What shaped the route. Paths and ports are left out: they mean nothing to whoever is sent the page."""
    mission, start, rig = run_state.site.mission, run_state.start, run_state.rig
    survey = mission.survey
    rows = [
        ("Height above the bed", f"{mission.cast.clearance_m:g} m"),
        ("Margin from the shore", f"{mission.lake.margin_m:g} m"),
        ("Boat speed", f"{mission.boat.speed_mps:g} m/s"),
        ("Time limit", f"{mission.limits.duration_h:g} h" if mission.limits.duration_h else "none"),
        ("Planner", survey.planner),
    ]
    if survey.planner == "strips":
        rows += [
            ("Strips", f"{start.choices.get('strips', survey.strips)} on each side"),
            ("Search", f"{survey.search}, {'warm' if survey.warm_start else 'cold'} start"),
            ("Edge found to", f"± {survey.resolution_m:g} m"),
            ("Prior for the edge", survey.prior),
            ("Chance of a wrong cast", str(survey.error_probability)),
        ]
    if survey.planner == "adaptive":
        rows.append(("Target zone error", f"{survey.target_error:g}"))
    rows += [
        (label, f"{value:.3g}")
        for key, label in _CHOICES.items()
        if isinstance(value := start.choices.get(key), int | float)
    ]
    if not start.ideal and not start.crew:
        rows += [("Rig", rig.name), ("Winch", rig.winch.driver)]
    if start.simulated:
        rows.append(("Simulation", f"{'ideal boat and sonde, ' if start.ideal else ''}seed {start.seed}"))
    return rows
