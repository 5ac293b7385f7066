"""report.html: one page that needs no other file and no network."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import jinja2

from boatctl import units
from boatctl.journal import records
from boatctl.journal.describe import describe
from boatctl.journal.state import RunState
from boatctl.lake import Site
from boatctl.results import figures, wording
from boatctl.results.run_results import RunResults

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
class _EventRow:
    time: datetime
    level: str
    text: str
    times: int = 1


def render_report(results: RunResults) -> str:
    run_state, summary, mission = results.run_state, results.summary, results.site.mission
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
    events = _events(run_state)
    gravest = sorted(events, key=lambda event: _LEVELS.index(event.level))[:_MOST_EVENTS]
    return environment.get_template("report.html").render(
        units=units,
        summary=summary,
        start=run_state.start,
        dates=_dates(run_state),
        place=_place(mission.launch.lat, mission.launch.lon),
        headline=wording.headline(summary),
        particulars=wording.particulars(run_state.visits, mission),
        acres=units.figure(summary.hypoxic_area_m2 / _ACRE_M2) if summary.hypoxic_area_m2 >= 1e3 else None,
        out_of_reach_m2=_out_of_reach_m2(results.site),
        volume=results.volume,
        caveat=results.estimate.caveat,
        casts=run_state.casts,
        hypoxic_casts=sum(cast.hypoxic is True for cast in run_state.casts),
        flagged=[cast for cast in run_state.casts if cast.hypoxic is None],
        map_svg=figures.as_svg(figures.zone_map, results),
        close_up_svg=figures.as_svg(figures.close_up, results) if figures.needs_close_up(results) else None,
        probability_svg=figures.as_svg(figures.probability_map, results) if summary.modelled else None,
        profiles_svg=figures.as_svg(figures.profile_plots, results) if summary.usable_casts else None,
        most_profiles=figures.MOST_PROFILES,
        phases=_phases(run_state),
        events=sorted(gravest, key=lambda event: event.time),
        events_left_out=len(events) - len(gravest),
        method=wording.method(mission, modelled=summary.modelled),
        settings=_settings(results),
        notes=results.site.notes,
    )


def _out_of_reach_m2(site: Site) -> float | None:
    """Water that no plan could cover, the margin aside, if there is enough of it to change the answer."""
    lake = site.lake
    area_m2 = (lake.water.area - lake.open_water.area) + (lake.navigable.area - site.reachable.area)
    return area_m2 if area_m2 > 0.05 * lake.water.area else None


def _dates(run_state: RunState) -> str:
    times = [cast.time for cast in run_state.casts] or [run_state.start.time]
    days = (time.astimezone(UTC) for time in (times[0], times[-1]))
    return " to ".join(dict.fromkeys(f"{day.day} {day:%B %Y}" for day in days))


def _place(lat: float, lon: float) -> str:
    return f"{abs(lat):.4f}° {'S' if lat < 0 else 'N'}, {abs(lon):.4f}° {'W' if lon < 0 else 'E'}"


def _phases(run_state: RunState) -> list[tuple[str, float]]:
    labels = {**_PHASES, "lowering": "Casts"} if run_state.start.ideal else _PHASES  # an ideal cast has no parts
    return [(label, run_state.phase_s[phase]) for phase, label in labels.items() if run_state.phase_s.get(phase)]


def _events(run_state: RunState) -> list[_EventRow]:
    """Each distinct event once, at the time it first happened."""
    # A run's seconds leave out the gap before each resume, so the time of day starts afresh from there.
    anchors: list[records.Start | records.Resumed] = [run_state.start]
    anchors += [event for event in run_state.events if isinstance(event, records.Resumed)]
    events: dict[str, _EventRow] = {}
    for record in run_state.events:
        anchor = anchors[max(bisect_right(anchors, record.t_s, key=lambda anchor: anchor.t_s) - 1, 0)]
        level, text = describe(record, run_state) or ("info", "")
        if text in events:
            events[text].times += 1
        else:
            events[text] = _EventRow(anchor.time + timedelta(seconds=record.t_s - anchor.t_s), level, text)
    return list(events.values())


def _settings(results: RunResults) -> list[tuple[str, str]]:
    """What shaped the result. Paths and ports are left out: they mean nothing to whoever is sent the page."""
    mission, start, rig = results.site.mission, results.run_state.start, results.run_state.rig
    survey = mission.survey
    settings = [
        ("Hypoxic below", f"{mission.hypoxia.below_mg_l:g} mg/L"),
        ("Height above the bed", f"{mission.cast.clearance_m:g} m"),
        ("Margin from the shore", f"{mission.lake.margin_m:g} m"),
        ("Depth chart", "none" if results.site.chart is None else "given"),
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
