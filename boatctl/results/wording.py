"""The answer and the method, in words for someone who was not there."""

from collections.abc import Sequence

import numpy as np

from boatctl import units
from boatctl.config.mission import Mission, PlannerName
from boatctl.config.rig import TYPED
from boatctl.journal.state import RunState
from boatctl.mapping.evidence import Visit
from boatctl.mapping.finding import Finding
from boatctl.mapping.oxycline import oxycline_depths_m
from boatctl.results.run_results import Summary

_STATIONS: dict[PlannerName, str] = {
    "strips": (
        "Strips were laid out to both sides of a line along the lake, the spine. On each strip the boat closed in on "
        "the edge of the hypoxic water, choosing every station from the casts before it."
    ),
    "grid": "Stations were laid out on a regular grid.",
    "adaptive": (
        "Each station was chosen where a cast would most improve the map, given all the profiles and depths before it."
    ),
    "remote": "The stations were chosen by an outside script.",
}
_OUTLINE = (
    "The zone is the outline through those edges, so its shape between strips is interpolated, and a separate basin "
    "that no strip crosses would be missed."
)
_NEAREST = "Each place takes the verdict of the nearest cast, so a patch that falls between stations would be missed."
MODELLED = (
    "The zone is where a statistical model of the bed and the oxygen, fitted to all the profiles and depths, finds "
    "hypoxia more likely than not. It is the mean state over the time of the survey."
)


def headline(summary: Summary) -> str:
    """The finding in a sentence or two, which never pass off part of a survey as the whole."""
    if summary.finding is Finding.CLEAR:
        return f"No hypoxic zone was found. {summary.finding_reason}"
    if summary.finding is Finding.INCONCLUSIVE:
        return f"{'Inconclusive' if summary.usable_casts else 'No result, so inconclusive'}. {summary.finding_reason}"
    if not summary.hypoxic_area_m2:
        return f"Hypoxic water was found, but too little is known of it to draw a zone. {summary.finding_reason}"
    area, interval = units.area(summary.hypoxic_area_m2), ""
    if summary.hypoxic_area_interval_m2:
        interval = " (90% interval {} to {})".format(*map(units.area, summary.hypoxic_area_interval_m2))
    # A script or a crew may call its survey complete with water left over, and so may a boat with a limited range.
    lead, so_far = ("The casts leave gaps", "") if summary.status == "complete" else ("Incomplete survey", " so far")
    if summary.partial and summary.modelled:
        return f"{lead}: the best estimate{so_far} is {area} of hypoxic water{interval}."
    if summary.partial:
        return f"{lead}: {area} of hypoxic water was mapped, and there may be more."
    share = units.percent(summary.hypoxic_area_m2 / summary.lake_area_m2)
    return f"The bottom water is hypoxic over {area}{interval}, {share} of the lake."


def particulars(visits: Sequence[Visit], mission: Mission) -> str:
    """What the headline means, and the one figure that a limnologist asks for next."""
    threshold_mg_l = mission.hypoxia.below_mg_l
    text = (
        f"Hypoxic means less than {threshold_mg_l:g} mg/L of dissolved oxygen, "
        f"{mission.cast.clearance_m:g} m above the bed."
    )
    if tops_m := oxycline_depths_m(visits, threshold_mg_l):
        low_m, middle_m, high_m = np.quantile(tops_m, (0.1, 0.5, 0.9))
        depth = f"about {middle_m:.1f}" if high_m - low_m < 0.5 else f"mostly {low_m:.1f} to {high_m:.1f}"
        return f"{text} The hypoxic layer begins {depth} m below the surface."
    if readings_mg_l := [visit.bottom_do_mg_l for visit in visits if visit.bottom_do_mg_l is not None]:
        return f"{text} The lowest reading there was {min(readings_mg_l):.1f} mg/L."
    return text


def platform(run_state: RunState) -> str:
    """What the casts were made from."""
    start = run_state.start
    if start.sources:
        return "casts already taken, from " + ", ".join(start.sources)
    return "a crew's boat" if start.crew else "an autonomous boat with a winch"


def method(run_state: RunState, *, modelled: bool = True, outlined: bool = False) -> list[str]:
    """How the casts were made and how the zone was drawn from them, as paragraphs."""
    mission, start = run_state.site.mission, run_state.start
    hypoxic = f"the station counts as hypoxic if that was below {mission.hypoxia.below_mg_l:g} mg/L"
    short = "A cast that may have ended well above the bed can show hypoxia, and cannot rule it out."
    if start.sources:
        return [
            f"The casts were already taken, and were read from {', '.join(start.sources)}. The deepest reading of "
            f"each is its bottom value, and {hypoxic}. {short} The readings were taken as they stand, with no check "
            "of the sensor or its lag.",
            MODELLED if modelled else _NEAREST,
        ]
    who = "a crew stopped their boat" if start.crew else "an autonomous boat held its position"
    readings = "Readings on the way down are corrected for the time that the sensor takes to respond."
    if run_state.rig.sonde.driver == TYPED:
        readings = "The crew read the meter and typed in each depth and value."
    planner = mission.survey.planner
    return [
        f"At each station {who} and lowered an oxygen sensor to {mission.cast.clearance_m:g} m above the bed: one "
        f"cast. The oxygen there is its bottom value, and {hypoxic}. {readings} A cast that failed its quality checks "
        f"is kept in the data, flagged, and left out of the result. {short}",
        f"{_STATIONS[planner]} {MODELLED if modelled else _OUTLINE if outlined else _NEAREST}",
    ]
