"""The answer and the method, in words for someone who was not there."""

from collections.abc import Sequence

import numpy as np

from boatctl import units
from boatctl.config.mission import Mission, PlannerName
from boatctl.mapping.evidence import Visit
from boatctl.mapping.oxycline import oxycline_depths_m
from boatctl.results.run_results import Summary

_STATIONS: dict[PlannerName, str] = {
    "strips": (
        "Strips were laid out to both sides of a line along the lake, the spine. On each strip the boat closed in on "
        "the edge of the hypoxic water, choosing every station from the casts before it. The zone is the outline "
        "through those edges, so its shape between strips is interpolated, and a separate basin that no strip crosses "
        "would be missed."
    ),
    "grid": (
        "Stations were laid out on a regular grid. The zone is drawn round those that were hypoxic, so a patch that "
        "falls between stations would be missed."
    ),
    "adaptive": (
        "Each station was chosen where a cast would most improve the map, given all the profiles and depths before "
        "it. The zone is where a model fitted to them finds hypoxia more likely than not."
    ),
    "remote": "The stations were chosen by an outside script, and the zone is estimated from the casts made there.",
}
_REMAPPED = (
    "The stations were chosen by the {} planner. The zone on this page is not that planner's own: it is where a "
    "model, fitted to all the profiles and depths of the run, finds hypoxia more likely than not."
)


def headline(summary: Summary) -> str:
    """The answer in one sentence, which never passes off part of a survey as the whole."""
    if not summary.usable_casts:
        return "No result: the survey made no usable cast."
    if not summary.hypoxic_area_m2:
        if summary.partial:
            return "Incomplete survey: no hypoxic zone was found in the part that was done."
        return "No hypoxic zone was found."
    area = units.area(summary.hypoxic_area_m2)
    if summary.partial and summary.modelled and summary.hypoxic_area_interval_m2:
        low, high = map(units.area, summary.hypoxic_area_interval_m2)
        return f"Incomplete survey: the best estimate so far is {area} of hypoxic water (90% interval {low} to {high})."
    if summary.partial:
        return f"Incomplete survey: {area} of hypoxic water was mapped, and there may be more."
    share = units.percent(summary.hypoxic_area_m2 / summary.lake_area_m2)
    return f"The bottom water is hypoxic over {area}, {share} of the lake."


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


def method(mission: Mission, *, remapped: bool = False) -> list[str]:
    """Paragraphs."""
    return [
        "At each station an autonomous boat held its position and lowered an oxygen sonde to "
        f"{mission.cast.clearance_m:g} m above the bed: one cast. The station counts as hypoxic if dissolved oxygen "
        f"there was below {mission.hypoxia.below_mg_l:g} mg/L. A cast that did not pass its quality checks is kept in "
        "the data, flagged, and left out of the result.",
        _REMAPPED.format(mission.survey.planner) if remapped else _STATIONS[mission.survey.planner],
    ]
