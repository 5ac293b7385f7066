"""report.html: one page that needs no other file and no network. The answer comes first, and then its evidence."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np

from boatctl import units
from boatctl.config.rig import TYPED
from boatctl.journal.records import Cast
from boatctl.journal.state import RunState
from boatctl.mapping.lake_map import LakeMap
from boatctl.results import engineers_log, figures, monitoring, pages, sensor_record, wording
from boatctl.results.profiles import cast_profiles
from boatctl.results.run_results import RunResults
from boatctl.results.section import OxygenTransect

_ACRE_M2 = 4046.8564224
_MOST_ROWS = 1000
_CALLS = (0.0, 0.05, 0.5, 0.95, 1.0)


def render_report(results: RunResults) -> str:
    run_state, summary, mission = results.run_state, results.summary, results.site.mission
    model = results.model if summary.modelled else None
    profiles = cast_profiles(results)
    sloping = [profile for profile in profiles if len(profile.depth_m) > 1]
    section = OxygenTransect.of(results.model, sloping, results.site.lake.frame) if results.model and sloping else None
    times = [cast.time for cast in run_state.casts] or [run_state.start.time]
    sensor = {
        "Serial number": sensor_record.identity(run_state),
        "Last calibrated": sensor_record.calibration(run_state, min(times).astimezone(mission.report.zone).date()),
        "In air": sensor_record.drift(run_state),
    }
    events, events_left_out = engineers_log.events(run_state)
    return pages.render(
        "report.html",
        summary=summary,
        start=run_state.start,
        mission=mission,
        zone=mission.report.zone,
        dates=_dates(run_state),
        headline=wording.headline(summary),
        particulars=wording.particulars(run_state.visits, mission),
        ending=engineers_log.without_advice(summary.reason),
        acres=units.figure(summary.hypoxic_area_m2 / _ACRE_M2) if summary.hypoxic_area_m2 >= 1e3 else None,
        out_of_reach_m2=_out_of_reach_m2(run_state),
        volume=results.volume,
        cautions=[text for text in (results.estimate.caveat, *(fact.warning for fact in sensor.values())) if text],
        record=_record(run_state) + [(name, fact.text) for name, fact in sensor.items()],
        extents=monitoring.extents(results) if model else [],
        basis=_basis(run_state, model) if model else None,
        guessed_m2=model.guessed.area if model else 0.0,
        check=_leave_one_out(model) if model else None,
        layers=monitoring.stratification(profiles, results.model),
        casts=[
            _CastRow(cast, _when(cast, run_state), monitoring.station_name(cast, run_state))
            for cast in run_state.casts[:_MOST_ROWS]
        ],
        hypoxic_casts=sum(cast.hypoxic is True for cast in run_state.casts),
        flagged=sum(cast.hypoxic is None or cast.short_of_bed for cast in run_state.casts),
        svg=figures.report_figures(results, profiles, section),
        profile_count=len(profiles),
        most_profiles=figures.MOST_PROFILES,
        method=wording.method(run_state, modelled=summary.modelled, outlined=results.is_outline),
        phases=engineers_log.phases(run_state),
        events=events,
        events_left_out=events_left_out,
        settings=engineers_log.settings(run_state),
        notes=list(filter(None, map(engineers_log.without_advice, results.site.notes))),
    )


@dataclass(frozen=True, slots=True)
class _CastRow:
    cast: Cast
    when: str
    station: str | None


def _when(cast: Cast, run_state: RunState) -> str:
    pattern = {"time": "%d %b %H:%M", "date": "%d %b", "none": "–"}[cast.time_known]
    return cast.time.astimezone(run_state.site.mission.report.zone).strftime(pattern)


def _out_of_reach_m2(run_state: RunState) -> float | None:
    """Water that no plan could cover, the margin aside, if there is enough of it to change the answer."""
    site, lake = run_state.site, run_state.site.lake
    if run_state.start.sources:
        return None
    area_m2 = (lake.water.area - lake.open_water.area) + (lake.offshore.area - site.reachable.area)
    return area_m2 if area_m2 > 0.05 * lake.water.area else None


def _span(run_state: RunState, *known: str) -> list[datetime]:
    """The first and last local times of the casts whose time is known so well."""
    times = sorted(cast.time for cast in run_state.casts if cast.time_known in known)
    return [time.astimezone(run_state.site.mission.report.zone) for time in times[:1] + times[-1:]]


def _dates(run_state: RunState) -> str:
    if not run_state.casts:
        return pages.day(run_state.start.time.astimezone(run_state.site.mission.report.zone))
    return " to ".join(dict.fromkeys(map(pages.day, _span(run_state, "time", "date")))) or "date not recorded"


def _record(run_state: RunState) -> list[tuple[str, str]]:
    """Who, where, when and with what. What is missing is said to be, since a reviewer will ask."""
    start, report, lake = run_state.start, run_state.site.mission.report, run_state.site.lake
    centre = lake.frame.to_geo((lake.water.centroid.x, lake.water.centroid.y))
    clock = " to ".join(dict.fromkeys(f"{time:%H:%M} {time.tzname()}" for time in _span(run_state, "time")))
    platform = wording.platform(run_state)
    sonde = ", ".join(dict.fromkeys(found.sonde for found in run_state.instruments)) or run_state.rig.sonde.driver
    rows = {
        "Organisation": report.organisation,
        "Operator": report.operator,
        "Project": report.project,
        "Lake ID": report.lake_id,
        "Lake's centre": f"{_degrees(centre.lat, 'NS')}, {_degrees(centre.lon, 'EW')} (WGS84)",
        "Casts made": ", ".join(filter(None, (_dates(run_state), clock))) if run_state.casts else "none",
        "Time zone": report.time_zone or "UTC",
        "Platform": f"{platform}, simulated" if start.simulated else platform,
        "Oxygen sensor": None if start.sources or start.ideal else "a hand-held meter" if sonde == TYPED else sonde,
    }
    return [(name, value or sensor_record.NOT_RECORDED) for name, value in rows.items()]


def _degrees(angle: float, letters: str) -> str:
    return f"{abs(angle):.4f}° {letters[angle < 0]}"


def _basis(run_state: RunState, model: LakeMap) -> list[str]:
    """What the map rests on, as phrases."""
    basis, earlier = model.support.basis, run_state.site.earlier
    phrases = [f"{units.count(basis.casts, 'cast')} to the bed, and {units.count(basis.profiles, 'profile')}"]
    if basis.short_casts:
        phrases.append(f"{units.count(basis.short_casts, 'cast')} that may not have reached the bed")
    charted = basis.charted_share and not earlier.made_chart
    phrases.append(
        f"a depth chart of {units.percent(basis.charted_share)} of the lake" if charted else "no depth chart"
    )
    near = f"{units.percent(basis.sounded_share)} of the lake lies near a depth that was measured"
    phrases.append(f"{units.count(basis.soundings, 'sounding') if basis.soundings else 'no soundings'}; {near}")
    if len(earlier.soundings):
        phrases.append(
            f"{units.count(len(earlier.soundings), 'sounding')} from earlier surveys, and none of their oxygen"
        )
    return phrases


@dataclass(frozen=True, slots=True)
class _LeaveOneOut:
    casts: int
    right: int
    brier: float
    calls: list[tuple[str, int, int]]
    """Each range of predicted probability, its number of casts, and how many of those were hypoxic."""


def _leave_one_out(model: LakeMap) -> _LeaveOneOut | None:
    if len(model.held_out) < 3:
        return None
    predicted, found = np.array([(one.probability, one.cast.hypoxic) for one in model.held_out], dtype=float).T
    call = np.digitize(predicted, _CALLS[1:-1])
    calls = [
        (f"{100 * low:.0f} to {high:.0%}", int((call == index).sum()), int(found[call == index].sum()))
        for index, (low, high) in enumerate(pairwise(_CALLS))
    ]
    right = int(((predicted >= 0.5) == found).sum())
    return _LeaveOneOut(len(found), right, float(np.square(predicted - found).mean()), calls)
