"""The map of a survey, from its evidence and what its planner journalled. No planner is asked."""

from dataclasses import replace

import shapely

from boatctl.lake import Site
from boatctl.mapping.estimate import Coverage, Estimate, Guides
from boatctl.mapping.evidence import Evidence
from boatctl.mapping.nearest import nearest_cast_map
from boatctl.mapping.outline import outline_map
from boatctl.mapping.posterior import LakePosterior, LakePrior
from boatctl.mapping.probability import ProbabilityMap


def model_map(site: Site, evidence: Evidence) -> Estimate:
    return ProbabilityMap(LakePosterior(LakePrior(site), evidence)).estimate()


def map_zone(site: Site, evidence: Evidence, coverage: Coverage, guides: Guides, *, modelled: bool = False) -> Estimate:
    """The map that goes with the mission's planner, or the model's. If that fails, the nearest cast still gives one."""
    planner = site.mission.survey.planner
    try:
        if modelled or planner == "adaptive":
            estimate = model_map(site, evidence)
        elif planner == "strips":
            return outline_map(site, coverage)
        elif planner == "grid":
            stations = shapely.get_coordinates(guides[0][1])
            done = round(coverage.fraction_done * len(stations))
            estimate = nearest_cast_map(site, evidence.visits, stations[done:])
        else:
            return nearest_cast_map(site, evidence.visits)
    except Exception as error:  # whatever it was, the casts are still worth a map
        estimate = nearest_cast_map(site, evidence.visits)
        caveat = f"The usual map could not be made ({error!r}), so each place takes the verdict of the nearest cast."
        return replace(estimate, fraction_done=min(estimate.fraction_done, coverage.fraction_done), caveat=caveat)
    if planner == "remote":
        return replace(estimate, fraction_done=nearest_cast_map(site, evidence.visits).fraction_done)
    return replace(estimate, fraction_done=coverage.fraction_done)
