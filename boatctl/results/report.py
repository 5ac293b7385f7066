"""report.html: one page that needs no other file and no network."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import jinja2

from boatctl.results import figures, units, wording
from boatctl.results.findings import Findings
from boatctl.runner import records
from boatctl.runner.history import History
from boatctl.site import Site

_ACRE_M2 = 4046.8564224
_MOST_EVENTS = 60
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
_LEVELS = ("alarm", "warning", "info")


@dataclass(slots=True)
class _Event:
    time: datetime
    level: str
    text: str
    times: int = 1


def render_report(findings: Findings) -> str:
    history, summary, mission = findings.history, findings.summary, findings.site.mission
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["utc"] = lambda time, pattern: time.astimezone(UTC).strftime(pattern)
    environment.filters["decimals"] = lambda value, places: "–" if value is None else f"{value:.{places}f}"
    environment.filters["sentence"] = lambda text: text[:1].upper() + text[1:].rstrip(".") + "." if text else ""
    events = _events(history)
    gravest = sorted(events, key=lambda event: _LEVELS.index(event.level))[:_MOST_EVENTS]
    return environment.get_template("report.html").render(
        units=units,
        summary=summary,
        start=history.start,
        dates=_dates(history),
        place=_place(mission.launch.lat, mission.launch.lon),
        headline=wording.headline(summary),
        particulars=wording.particulars(history.visits, mission),
        acres=units.figure(summary.hypoxic_area_m2 / _ACRE_M2) if summary.hypoxic_area_m2 >= 1e3 else None,
        out_of_reach_m2=_out_of_reach_m2(findings.site),
        volume=findings.volume,
        casts=history.casts,
        hypoxic_casts=sum(cast.hypoxic is True for cast in history.casts),
        flagged=[cast for cast in history.casts if cast.hypoxic is None],
        map_svg=figures.as_svg(figures.zone_map, findings),
        close_up_svg=figures.as_svg(figures.close_up, findings) if figures.needs_close_up(findings) else None,
        probability_svg=figures.as_svg(figures.probability_map, findings) if summary.modelled else None,
        profiles_svg=figures.as_svg(figures.profile_plots, findings) if summary.usable_casts else None,
        most_profiles=figures.MOST_PROFILES,
        phases=_phases(history),
        events=sorted(gravest, key=lambda event: event.time),
        events_left_out=len(events) - len(gravest),
        method=wording.method(mission, remapped=findings.remapped),
        settings=_settings(findings),
        notes=findings.site.notes,
    )


def _out_of_reach_m2(site: Site) -> float | None:
    """Water that no plan could cover, the margin aside, if there is enough of it to change the answer."""
    lake = site.lake
    area_m2 = (lake.water.area - lake.open_water.area) + (lake.navigable.area - site.reachable.area)
    return area_m2 if area_m2 > 0.05 * lake.water.area else None


def _dates(history: History) -> str:
    times = [cast.time for cast in history.casts] or [history.start.time]
    days = (time.astimezone(UTC) for time in (times[0], times[-1]))
    return " to ".join(dict.fromkeys(f"{day.day} {day:%B %Y}" for day in days))


def _place(lat: float, lon: float) -> str:
    return f"{abs(lat):.4f}° {'S' if lat < 0 else 'N'}, {abs(lon):.4f}° {'W' if lon < 0 else 'E'}"


def _phases(history: History) -> list[tuple[str, float]]:
    labels = {**_PHASES, "lowering": "Casts"} if history.start.ideal else _PHASES  # an ideal cast has no parts
    return [(label, history.phase_s[phase]) for phase, label in labels.items() if history.phase_s.get(phase)]


def _events(history: History) -> list[_Event]:
    """Each distinct event once, at the time it first happened."""
    # A run's seconds leave out the gap before each resume, so the time of day starts afresh from there.
    anchors: list[records.Start | records.Resumed] = [history.start]
    anchors += [event for event in history.events if isinstance(event, records.Resumed)]
    events: dict[str, _Event] = {}
    for record in history.events:
        anchor = anchors[max(bisect_right(anchors, record.t_s, key=lambda anchor: anchor.t_s) - 1, 0)]
        level, text = _describe(record)
        if text in events:
            events[text].times += 1
        else:
            events[text] = _Event(anchor.time + timedelta(seconds=record.t_s - anchor.t_s), level, text)
    return list(events.values())


def _describe(record: records.Event | records.Order | records.Resumed | records.Passed) -> tuple[str, str]:
    match record:
        case records.Event():
            return record.level, record.message
        case records.Order():
            refused = f" It was refused: {record.refusal}" if record.refusal else ""
            return "info", f"The operator gave the order “{record.name.replace('_', ' ')}”.{refused}"
        case records.Resumed():
            return "info", "The run was resumed."
        case records.Passed():
            label = f" ({record.station.label})" if record.station.label else ""
            return "warning", f"A station{label} was left without a cast: {record.reason}"


def _settings(findings: Findings) -> list[tuple[str, str]]:
    """What shaped the result. Paths and ports are left out: they mean nothing to whoever is sent the page."""
    mission, start, rig = findings.site.mission, findings.history.start, findings.history.rig
    survey = mission.survey
    settings = [
        ("Hypoxic below", f"{mission.hypoxia.below_mg_l:g} mg/L"),
        ("Height above the bed", f"{mission.cast.clearance_m:g} m"),
        ("Margin from the shore", f"{mission.lake.margin_m:g} m"),
        ("Depth chart", "none" if findings.site.chart is None else "given"),
        ("Boat speed", f"{mission.boat.speed_mps:g} m/s"),
        ("Time limit", f"{mission.limits.duration_h:g} h" if mission.limits.duration_h else "none"),
        ("Planner", survey.planner),
    ]
    if survey.planner == "strips":
        settings += [
            ("Strips", f"{start.choices.get('strips', survey.strips)} on each side"),
            ("Search", f"{survey.search}, {'warm' if survey.warm_start else 'cold'} start"),
            ("Edge found to", f"± {survey.resolution_m:g} m"),
            ("Prior for the edge", survey.prior),
            ("Chance of a wrong cast", str(survey.error_probability)),
        ]
    if survey.planner == "adaptive":
        settings.append(("Target zone error", f"{survey.target_error:g}"))
    settings += [
        (label, f"{value:.3g}")
        for key, label in _CHOICES.items()
        if isinstance(value := start.choices.get(key), int | float)
    ]
    if not start.ideal:
        settings += [("Rig", rig.name), ("Sonde", rig.sonde.driver), ("Winch", rig.winch.driver)]
    if start.simulated:
        settings.append(("Simulation", f"{'ideal boat and sonde, ' if start.ideal else ''}seed {start.seed}"))
    return settings
