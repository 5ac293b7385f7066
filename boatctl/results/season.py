"""Several surveys of one lake as a season: the hypoxic and anoxic factors, and the deep water's oxygen demand."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from boatctl.errors import InputError
from boatctl.lake import Array, Site
from boatctl.mapping.finding import Finding
from boatctl.readers.previous import shared_water
from boatctl.results import monitoring
from boatctl.results.limnology import Hypsograph, areal_factor_days, areal_oxygen_g_m2
from boatctl.results.monitoring import BED_SD_90, ExtentBelow, Interval, Stratification
from boatctl.results.profiles import cast_profiles, mean_profile
from boatctl.results.run_results import RunResults

LONG_GAP_DAYS = 45.0
"""Hypoxia can come and go within a longer gap than this, so nothing is drawn across one."""
DEPTH_STEP_M = 0.25
_SAME_LAKE = 0.7
_RUN_OUT_MG_L = 2.0
_SENSOR_SD_MG_L = 0.15  # what calibration leaves between one day's readings and another's


@dataclass(frozen=True, eq=False)
class SeasonSurvey:
    """What a season needs of one run, so that no run's model is kept in memory."""

    folder: Path
    site: Site
    time: datetime
    """Half way from the first cast to the last."""
    simulated: bool
    partial: bool
    finding: Finding
    casts: int
    casts_xy: Array
    hypoxic: ExtentBelow
    anoxic: ExtentBelow
    do_mg_l: Array
    """The casts' mean at every `DEPTH_STEP_M` from the surface, down to the deepest reading."""
    stratification: Stratification | None
    hypsographs: tuple[Hypsograph, Hypsograph, Hypsograph]
    """The likeliest, and the two ends of its interval."""
    bed_sd_m: float

    @property
    def depth_m(self) -> Array:
        return np.arange(len(self.do_mg_l), dtype=float) * DEPTH_STEP_M


@dataclass(frozen=True, slots=True)
class SeasonFigure:
    value: float | None
    interval: Interval | None = None
    note: str = ""
    """What it rests on, or why there is none."""


class Season:
    """`surveys` are in the order of their dates."""

    def __init__(
        self, runs: Iterable[RunResults], threshold_mg_l: float | None, anoxic_mg_l: float, below_m: float | None
    ) -> None:
        """With no threshold, the first run's. `below_m` fixes the top of the deep water."""
        self.anoxic_mg_l, self._below_m = anoxic_mg_l, below_m
        self.notes: list[str] = []
        surveys: list[SeasonSurvey] = []
        first: RunResults | None = None
        for results in runs:
            first = first or results
            _check_same_lake(first, results)
            own_mg_l = results.site.mission.hypoxia.below_mg_l
            self.threshold_mg_l = threshold_mg_l or first.site.mission.hypoxia.below_mg_l
            if threshold_mg_l is None and own_mg_l != self.threshold_mg_l:
                self.notes.append(f"{results.folder.name} was surveyed for {own_mg_l:g} mg/L, and is mapped again.")
            if survey := _survey(results, self.threshold_mg_l, anoxic_mg_l):
                surveys.append(survey)
            else:
                self.notes.append(f"{results.folder.name} is left out: it has no usable cast, or its model failed.")
        if not surveys:
            raise InputError("None of these runs has a usable cast, so there is no season to report.")
        self.surveys = sorted(surveys, key=lambda survey: survey.time)
        self.days = np.array([(one.time - self.surveys[0].time).total_seconds() / 86400 for one in self.surveys])
        self.notes += self._cautions()

    @property
    def simulated(self) -> bool:
        return any(survey.simulated for survey in self.surveys)

    @cached_property
    def hypoxic_factor_days(self) -> SeasonFigure:
        return self._factor([survey.hypoxic for survey in self.surveys])

    @cached_property
    def anoxic_factor_days(self) -> SeasonFigure:
        return self._factor([survey.anoxic for survey in self.surveys])

    @cached_property
    def hypolimnion_top_m(self) -> float:
        """The top of the deep water: the base of the metalimnion, or the thermocline if oxygen ran out too soon."""
        layers = [survey.stratification for survey in self.surveys if survey.stratification]
        found = ([one.hypolimnion_top_m for one in layers], [one.thermocline_m for one in layers])
        known = [[depth_m for depth_m in depths_m if depth_m is not None] for depths_m in found]
        choices_m = [round(float(np.median(depths_m)), 1) for depths_m in known if depths_m]
        lake = self._hypsographs[0]
        choices_m = [self._below_m] if self._below_m else choices_m or [round(float(lake.depth_m[-1]) / 2, 1)]
        usable_m = (m for m in choices_m if lake.area_at_m2(np.array(m)) and len(self._depletion(lake, m)) > 1)
        return next(usable_m, choices_m[0])

    @property
    def _hypsographs(self) -> tuple[Hypsograph, Hypsograph, Hypsograph]:
        return min(self.surveys, key=lambda survey: survey.bed_sd_m).hypsographs

    @cached_property
    def oxygen_demand_g_m2_day(self) -> SeasonFigure:
        """Minus the slope of the deep water's oxygen, from the first stratified survey until it runs out or rises."""
        top_m, (lake, *bounds) = self.hypolimnion_top_m, self._hypsographs
        if not lake.area_at_m2(np.array(top_m)):
            return SeasonFigure(None, note=f"The lake has no water below {top_m:g} m.")
        used = self._depletion(lake, top_m)
        days = self.days[used]
        if len(used) < 2 or np.ptp(days) < 1:
            needed = "two surveys on different days, before the water below {:g} m falls under {:g} mg/L on average"
            return SeasonFigure(None, note=f"It needs {needed.format(top_m, _RUN_OUT_MG_L)}.")

        def stocks_g_m2(lake: Hypsograph) -> Array:
            return np.array([_stock_g_m2(self.surveys[index], lake, top_m) for index in used])

        stocks = stocks_g_m2(lake)
        slope, intercept = np.polyfit(days, stocks, 1)
        half_g_m2 = BED_SD_90 * _SENSOR_SD_MG_L * _thickness_m(lake, top_m)
        if len(used) > 2:
            scatter = math.sqrt(np.square(stocks - slope * days - intercept).sum() / (len(used) - 2))
            half_g_m2 = max(half_g_m2, float(stdtrit(len(used) - 2, 0.95)) * scatter)
        wet = [other for other in bounds if other.area_at_m2(np.array(top_m))]
        by_bed = max(abs(np.polyfit(days, stocks_g_m2(other), 1)[0] - slope) for other in wet)
        half = math.hypot(half_g_m2 / math.sqrt(np.square(days - days.mean()).sum()), by_bed)
        first, last = (f"{self.surveys[index].time:%Y-%m-%d}" for index in (used[0], used[-1]))
        note = f"The water below {top_m:g} m, in {len(used)} surveys from {first} to {last}."
        return SeasonFigure(-float(slope), (-float(slope) - half, -float(slope) + half), note)

    def to_json(self) -> str:
        figures = {
            ("hypoxic_factor", "days"): self.hypoxic_factor_days,
            ("anoxic_factor", "days"): self.anoxic_factor_days,
            ("oxygen_demand", "g_m2_day"): self.oxygen_demand_g_m2_day,
        }
        page: dict[str, object] = {
            "name": self.surveys[0].site.mission.name,
            "simulated": self.simulated,
            "hypoxic_below_mg_l": self.threshold_mg_l,
            "anoxic_below_mg_l": self.anoxic_mg_l,
            "hypolimnion_top_m": self.hypolimnion_top_m,
        }
        for (name, unit), figure in figures.items():
            page[f"{name}_{unit}"] = _rounded(figure.value, 4)
            page[f"{name}_interval_{unit}"] = _rounded(figure.interval, 4)
            page[f"{name}_note"] = figure.note
        return json.dumps(page | {"notes": self.notes, "surveys": list(map(_row, self.surveys))}, indent=2) + "\n"

    def _factor(self, extents: Sequence[ExtentBelow]) -> SeasonFigure:
        """Its interval sums the surveys' own, as if all erred the same way: they share a bed, and often a sensor."""
        if self.days[-1] < 1:
            return SeasonFigure(None, note="It needs surveys on at least two days.")
        lake_m2 = np.array([survey.site.lake.water.area for survey in self.surveys])
        areas_m2 = np.array([(extent.area_m2, *extent.area_interval_m2) for extent in extents])
        days, low, high = (areal_factor_days(self.days, column / lake_m2) for column in areas_m2.T)
        ends = [end for end, area_m2 in (("first", areas_m2[0, 0]), ("last", areas_m2[-1, 0])) if area_m2]
        note = f"The zone was there at the {' and '.join(ends)} survey, so the whole season's is larger." * bool(ends)
        return SeasonFigure(days, (low, high), note)

    def _depletion(self, lake: Hypsograph, top_m: float) -> list[int]:
        """The surveys to fit, by their numbers."""
        least_g_m2, stocks = _RUN_OUT_MG_L * _thickness_m(lake, top_m), {}
        for index, survey in enumerate(self.surveys):
            mixed = survey.stratification is not None and survey.stratification.thermocline_m is None
            if not mixed and len(survey.do_mg_l) and survey.depth_m[-1] > (top_m + lake.depth_m[-1]) / 2:
                stocks[index] = _stock_g_m2(survey, lake, top_m)
        first_year = [index for index in stocks if self.days[index] - self.days[min(stocks)] < 240]
        used = list(takewhile(lambda index: stocks[index] >= least_g_m2, first_year))
        lowest = int(np.argmin([stocks[index] for index in used])) if used else 0
        return used[: lowest + 1] if lowest else used

    def _cautions(self) -> list[str]:
        notes = []
        if (gap_days := np.diff(self.days).max(initial=0)) > LONG_GAP_DAYS:
            notes.append(f"The longest gap between surveys is {gap_days:.0f} days. The factors draw a line across it.")
        if self.days[-1] > 366:
            notes.append("The surveys span more than a year. The factors are their sum, and not one season's.")
        if self.simulated and not all(survey.simulated for survey in self.surveys):
            notes.append("Simulated and real surveys are mixed, so the season's figures are not of the real lake.")
        if doubtful := sum(survey.partial or survey.finding is Finding.INCONCLUSIVE for survey in self.surveys):
            notes.append(f"Surveys that were incomplete or inconclusive: {doubtful}. They count, with their intervals.")
        return notes


def _check_same_lake(first: RunResults, other: RunResults) -> None:
    if (shared := shared_water(first.site, other.site)[1]) < _SAME_LAKE:
        lakes = (f"{run.folder} ({run.site.mission.name}, {run.site.lake.frame.origin})" for run in (first, other))
        raise InputError(f"{' and '.join(lakes)} are of different lakes: their outlines share {shared:.0%}.")


def _survey(results: RunResults, threshold_mg_l: float, anoxic_mg_l: float) -> SeasonSurvey | None:
    run_state, site = results.run_state, results.site
    if any(cast.time_known == "none" for cast in run_state.casts):
        raise InputError(f"The casts in {results.folder} have no date, so they have no place in a season.")
    hypoxic, anoxic = (monitoring.extent_below(results, mg_l) for mg_l in (threshold_mg_l, anoxic_mg_l))
    if hypoxic is None or anoxic is None or results.model is None:
        return None
    times, profiles = [cast.time for cast in run_state.casts], cast_profiles(results)
    deepest_m = max((profile.depth_m[-1] for profile in profiles), default=-1.0)
    do_mg_l = mean_profile(profiles, np.arange(0, deepest_m + 1e-6, DEPTH_STEP_M)) if profiles else np.empty(0)
    likeliest, low, high = (monitoring.hypsograph(results.model, sd) for sd in (0, -BED_SD_90, BED_SD_90))
    return SeasonSurvey(
        folder=results.folder,
        site=site,
        time=(min(times) + (max(times) - min(times)) / 2).astimezone(site.mission.report.zone),
        simulated=run_state.start.simulated,
        partial=results.summary.partial,
        finding=results.summary.finding,
        casts=results.summary.usable_casts,
        casts_xy=np.array([visit.position for visit in run_state.visits if visit.hypoxic is not None]),
        hypoxic=hypoxic,
        anoxic=anoxic,
        do_mg_l=do_mg_l[np.isfinite(do_mg_l)],
        stratification=monitoring.stratification(profiles, results.model),
        hypsographs=(likeliest, low, high),
        bed_sd_m=float(results.model.bed_sd_m.mean()),
    )


def _stock_g_m2(survey: SeasonSurvey, lake: Hypsograph, top_m: float) -> float:
    return areal_oxygen_g_m2(survey.depth_m, survey.do_mg_l, lake, top_m)


def _thickness_m(lake: Hypsograph, top_m: float) -> float:
    """The mean thickness of the water below a depth."""
    return float(lake.volume_below_m3(np.array(top_m)) / lake.area_at_m2(np.array(top_m)))


def _rounded(value: float | Interval | None, places: int = 1) -> object:
    return None if value is None else np.round(value, places).tolist()


def _row(survey: SeasonSurvey) -> dict[str, object]:
    layers = survey.stratification
    row: dict[str, object] = {
        "run": survey.folder.name,
        "time": survey.time.isoformat(timespec="seconds"),
        "simulated": survey.simulated,
        "finding": survey.finding,
        "partial": survey.partial,
        "usable_casts": survey.casts,
        "lake_area_m2": round(survey.site.lake.water.area, 1),
    }
    for name, extent in (("hypoxic", survey.hypoxic), ("anoxic", survey.anoxic)):
        row[f"{name}_area_m2"] = _rounded(extent.area_m2)
        row[f"{name}_area_interval_m2"] = _rounded(extent.area_interval_m2)
        row[f"{name}_volume_m3"] = _rounded(extent.volume_m3)
        row[f"{name}_volume_interval_m3"] = _rounded(extent.volume_interval_m3)
    return row | {
        "thermocline_depth_m": _rounded(layers.thermocline_m if layers else None, 2),
        "schmidt_stability_j_m2": _rounded(layers.schmidt_j_m2 if layers else None),
        "tdo3_c": _rounded(layers.tdo3_c if layers else None, 2),
    }
