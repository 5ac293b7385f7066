"""The map of a survey, from its evidence and what its planner journalled. No planner is asked."""

from dataclasses import replace
from functools import cached_property

import shapely

from boatctl.lake import Site
from boatctl.mapping.estimate import Coverage, Estimate, Guides
from boatctl.mapping.evidence import Evidence
from boatctl.mapping.finding import Conclusion, conclude
from boatctl.mapping.lake_map import LakeMap
from boatctl.mapping.nearest import nearest_cast_map
from boatctl.mapping.outline import outline_map

_LEAST_UNDONE = 0.01


class SurveyMap:
    """The model's map of a survey, whoever chose the stations. If the model fails, the nearest cast still gives one."""

    def __init__(self, site: Site, evidence: Evidence, coverage: Coverage, guides: Guides = ()) -> None:
        self._site, self._evidence, self._coverage, self._guides = site, evidence, coverage, guides

    @property
    def estimate(self) -> Estimate:
        return self._modelled[0]

    @property
    def model(self) -> LakeMap | None:
        """None if the model failed. The estimate's `caveat` then says so."""
        return self._modelled[1]

    @cached_property
    def conclusion(self) -> Conclusion:
        return conclude(self._site, self._evidence, self.estimate, self.model.support if self.model else None)

    @cached_property
    def planners_own(self) -> Estimate | None:
        """The map that the planner draws without the model, or None if it has none."""
        try:
            return _planners_own(self._site, self._evidence, self._coverage, self._guides)
        except Exception:  # it is only a layer beside the model's map
            return None

    @cached_property
    def _modelled(self) -> tuple[Estimate, LakeMap | None]:
        try:
            model = LakeMap(self._site, self._evidence)
            estimate = model.estimate
            if (own := self.planners_own) and own.unsurveyed.area and estimate.probability:
                undone = shapely.contains_xy(own.unsurveyed, *model.cells.xy.T) & model.support.unsure
                estimate = replace(estimate, unsurveyed=estimate.unsurveyed | model.region(undone, _LEAST_UNDONE))
            return replace(estimate, fraction_done=min(estimate.fraction_done, self._coverage.fraction_done)), model
        except Exception as error:  # whatever it was, the casts are still worth a map
            return _fallback(self._site, self._evidence, self._coverage, error), None


def map_zone(site: Site, evidence: Evidence, coverage: Coverage, guides: Guides) -> Estimate:
    """The planner's own map, which for strips is the paper's outline. The model stands in for one that has none."""
    survey_map = SurveyMap(site, evidence, coverage, guides)
    return survey_map.planners_own or survey_map.estimate


def _planners_own(site: Site, evidence: Evidence, coverage: Coverage, guides: Guides) -> Estimate | None:
    planner = site.mission.survey.planner
    if planner == "strips" and coverage.tours:
        return outline_map(site, coverage)
    if planner == "grid" and guides:
        stations = shapely.get_coordinates(guides[0][1])
        done = round(coverage.fraction_done * len(stations))
        return replace(nearest_cast_map(site, evidence.visits, stations[done:]), fraction_done=coverage.fraction_done)
    return nearest_cast_map(site, evidence.visits) if planner == "remote" else None


def _fallback(site: Site, evidence: Evidence, coverage: Coverage, error: Exception) -> Estimate:
    estimate = nearest_cast_map(site, evidence.visits)
    caveat = f"The model of the lake failed ({error!r}), so each place takes the verdict of the nearest cast."
    return replace(estimate, fraction_done=min(estimate.fraction_done, coverage.fraction_done), caveat=caveat)
