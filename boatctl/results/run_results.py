"""What a run found: the one source of the figures that every file and page quotes."""

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel, ConfigDict
from shapely.geometry.base import BaseGeometry

from boatctl.journal import records
from boatctl.journal.file import read_journal
from boatctl.journal.records import Outcome
from boatctl.journal.state import RunState
from boatctl.mapping.estimate import Estimate, Volume
from boatctl.mapping.finding import Conclusion, Finding
from boatctl.mapping.lake_map import LakeMap
from boatctl.mapping.zone import SurveyMap


class Summary(BaseModel):
    model_config = ConfigDict(frozen=True)

    name: str
    status: Outcome
    reason: str
    simulated: bool
    finding: Finding
    finding_reason: str
    casts: int
    """Every row of casts.csv, failed casts included."""
    usable_casts: int
    distance_m: float
    duration_s: float
    """Launch to return."""
    survey_s: float
    """First cast to last."""
    lake_area_m2: float
    hypoxic_area_m2: float
    hypoxic_area_interval_m2: tuple[float, float] | None = None
    """The 90 % interval. It is left out of the file when the map is not the model's."""
    hypoxic_volume_m3: float | None
    """None if no profile shows the top of the hypoxic layer."""
    hypoxic_volume_interval_m3: tuple[float, float] | None = None
    expected_zone_error: float | None = None
    """This and the volume's interval come only from a model of the lake, and are otherwise left out of the file."""
    partial: bool
    """Some of the survey was not done. Area and volume are then not the whole lake's, unless a model gave them."""
    unsurveyed_area_m2: float

    @property
    def modelled(self) -> bool:
        return self.expected_zone_error is not None

    def to_json(self) -> str:
        """In ASCII, so that a script reads it the same whatever its default encoding."""
        return json.dumps(self.model_dump(exclude_defaults=True), indent=2) + "\n"


_NO_END = "The journal has no end record: the run was cut off, or is still going."


class RunResults:
    """Each part is worked out when first asked for, so the raw tables never wait on the map."""

    def __init__(self, folder: Path, run_state: RunState, *, planners_own: bool = False) -> None:
        """With `planners_own`, the zone is the one that the planner draws without the model, if it has one."""
        self.folder = folder
        self.run_state = run_state
        self.site = run_state.site
        self._map = SurveyMap(self.site, run_state.evidence(), run_state.coverage, run_state.guides)
        self._planners_own = planners_own

    @cached_property
    def estimate(self) -> Estimate:
        return (self._map.planners_own if self._planners_own else None) or self._map.estimate

    @property
    def model(self) -> LakeMap | None:
        """The rasters, the draws, what the map rests on and its leave-one-out check. None if the model failed."""
        return self._map.model

    @property
    def outline(self) -> BaseGeometry | None:
        """The zone as the planner draws it: for strips, the paper's piecewise-linear outline."""
        return own.zone if (own := self._map.planners_own) else None

    @property
    def is_outline(self) -> bool:
        """Whether the reported zone is the paper's outline through the strips' edges."""
        return self.site.mission.survey.planner == "strips" and self.estimate is self._map.planners_own

    @property
    def conclusion(self) -> Conclusion:
        return self._map.conclusion

    def at_threshold(self, threshold_mg_l: float) -> LakeMap | None:
        """The model's map with hypoxia defined by another threshold, its `estimate` made. None if the model failed."""
        try:
            lake_map = self.model.at_threshold(threshold_mg_l) if self.model else None
            return lake_map if lake_map and lake_map.estimate else None
        except Exception:  # a report is worth having without it
            return None

    @cached_property
    def volume(self) -> Volume:
        if self.model is None:
            return Volume(None, "No volume is given, because the model of the lake failed.")
        return self.estimate.volume or self.model.volume_of(self.estimate.zone)

    @cached_property
    def summary(self) -> Summary:
        run_state, estimate = self.run_state, self.estimate
        casts, end = run_state.casts, run_state.end
        usable_casts = sum(visit.hypoxic is not None for visit in run_state.visits)
        end_s = end.t_s if end else run_state.t_s
        return Summary(
            name=self.site.mission.name,
            status=end.status if end else "stopped",
            reason=end.reason if end else _NO_END,
            simulated=run_state.start.simulated,
            finding=self.conclusion.finding,
            finding_reason=self.conclusion.reason,
            casts=len(casts),
            usable_casts=usable_casts,
            distance_m=round(run_state.distance_m, 1),
            duration_s=round(end_s - run_state.launches_s[0], 1) if run_state.launches_s else 0.0,
            survey_s=round(run_state.survey_s, 1),
            lake_area_m2=round(self.site.lake.water.area, 1),
            hypoxic_area_m2=round(estimate.zone.area, 1),
            hypoxic_area_interval_m2=_rounded(estimate.area_interval_m2),
            hypoxic_volume_m3=None if self.volume.m3 is None or not usable_casts else round(self.volume.m3, 1),
            hypoxic_volume_interval_m3=_rounded(self.volume.interval_m3),
            expected_zone_error=None if estimate.expected_error is None else round(estimate.expected_error, 4),
            partial=estimate.fraction_done < 1 or estimate.unsurveyed.area > 0 or not usable_casts,
            unsurveyed_area_m2=round(estimate.unsurveyed.area, 1),
        )

    def profiles(self) -> Iterator[tuple[records.Cast, list[records.ProfileReading]]]:
        """Each cast with its readings, down and then up. Streamed, one cast in memory at a time."""
        known = {cast.number for cast in self.run_state.casts}  # a live run's journal has grown since
        cast, readings = None, []
        for record in read_journal(self.folder):
            if isinstance(record, records.Cast) and record.number in known:
                if cast:
                    yield cast, readings
                cast = self.run_state.as_amended(record)
                readings = list(cast.readings)
            elif isinstance(record, records.Upcast) and cast and record.number == cast.number:
                readings += record.readings
        if cast:
            yield cast, readings


def _rounded(interval: tuple[float, float] | None) -> tuple[float, float] | None:
    return None if interval is None else (round(interval[0], 1), round(interval[1], 1))
