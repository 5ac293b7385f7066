"""What a run found: the one source of the figures that every file and page quotes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from boatctl.planning.adaptive import AdaptivePlanner
from boatctl.planning.planner import Estimate
from boatctl.results.summary import Summary
from boatctl.results.volume import Volume, hypoxic_volume, modelled_volume
from boatctl.runner import records
from boatctl.runner.history import History
from boatctl.runner.journal import read_journal

_NO_END = "The journal has no end record: the run was cut off, or is still going."


class Findings:
    """Each part is worked out when first asked for, so the raw tables never wait on a planner."""

    def __init__(self, folder: Path, history: History | None = None, *, modelled: bool = False) -> None:
        """`modelled` maps the casts of any planner with the adaptive planner's model of the lake."""
        self.folder = folder
        self.history = history or History.load(folder)
        self.site = self.history.site
        self.remapped = modelled and self.site.mission.survey.planner != "adaptive"

    @cached_property
    def estimate(self) -> Estimate:
        evidence = self.history.evidence()
        own = self.history.planner.estimate(evidence)
        if own.probability and self.history.end and self.history.end.status == "complete":
            # Soundings on the way home can nudge the expected error back over the target.
            own = replace(own, fraction_done=1.0)
        if not self.remapped:
            return own
        return replace(AdaptivePlanner(self.site).mapping(evidence).estimate(), fraction_done=own.fraction_done)

    @cached_property
    def volume(self) -> Volume:
        if self.estimate.probability:
            return modelled_volume(self.estimate, self.site.mission.hypoxia.below_mg_l)
        return hypoxic_volume(self.site, self.history.evidence(), self.estimate.zone)

    @cached_property
    def summary(self) -> Summary:
        history, estimate = self.history, self.estimate
        casts, end = history.casts, history.end
        usable_casts = sum(visit.hypoxic is not None for visit in history.visits)
        end_s = end.t_s if end else history.t_s
        return Summary(
            name=self.site.mission.name,
            status=end.status if end else "stopped",
            reason=end.reason if end else _NO_END,
            simulated=history.start.simulated,
            casts=len(casts),
            usable_casts=usable_casts,
            distance_m=round(history.distance_m, 1),
            duration_s=round(end_s - history.launches_s[0], 1) if history.launches_s else 0.0,
            survey_s=round(casts[-1].t_s - (casts[0].t_s - casts[0].duration_s), 1) if casts else 0.0,
            lake_area_m2=round(self.site.lake.water.area, 1),
            hypoxic_area_m2=round(estimate.zone.area, 1),
            hypoxic_area_interval_m2=_rounded(estimate.area_interval_m2),
            hypoxic_volume_m3=None if self.volume.m3 is None or not usable_casts else round(self.volume.m3, 1),
            hypoxic_volume_interval_m3=_rounded(estimate.volume_interval_m3),
            expected_zone_error=None if estimate.expected_error is None else round(estimate.expected_error, 4),
            partial=estimate.fraction_done < 1 or estimate.unsurveyed.area > 0 or not usable_casts,
            unsurveyed_area_m2=round(estimate.unsurveyed.area, 1),
        )

    def profiles(self) -> Iterator[tuple[records.Cast, list[records.ProfileReading]]]:
        """Each cast with its readings, down and then up. Streamed, one cast in memory at a time."""
        known = {cast.number for cast in self.history.casts}  # a live run's journal has grown since
        cast, readings = None, []
        for record in read_journal(self.folder):
            if isinstance(record, records.Cast) and record.number in known:
                if cast:
                    yield cast, readings
                cast, readings = record, list(record.readings)
            elif isinstance(record, records.Upcast) and cast and record.number == cast.number:
                readings += record.readings
        if cast:
            yield cast, readings


def _rounded(interval: tuple[float, float] | None) -> tuple[float, float] | None:
    return None if interval is None else (round(interval[0], 1), round(interval[1], 1))
