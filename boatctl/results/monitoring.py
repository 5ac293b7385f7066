"""What lake monitors report of one survey besides its zone: other thresholds, and how the lake is stratified."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from shapely.geometry.base import BaseGeometry

from boatctl.journal.records import Cast
from boatctl.journal.state import RunState
from boatctl.mapping.lake_map import LakeMap
from boatctl.results.limnology import (
    Hypsograph,
    metalimnion_base_m,
    schmidt_stability_j_m2,
    tdo3_c,
    thermocline_depth_m,
)
from boatctl.results.profiles import CastProfile
from boatctl.results.run_results import RunResults

Interval = tuple[float, float]
BED_SD_90 = 1.645
"""Moving every depth by this many standard deviations bounds a 90 % interval, even if all err alike."""
_MOST_OF_THE_DEPTH = 0.75  # a profile that stops higher than this leaves the lake's stability unknown


@dataclass(frozen=True, slots=True)
class ExtentBelow:
    """The bed area and the volume of water with less oxygen than a threshold, with their 90 % intervals."""

    threshold_mg_l: float
    area_m2: float
    area_interval_m2: Interval
    volume_m3: float | None
    volume_interval_m3: Interval | None
    zone: BaseGeometry
    unsurveyed: BaseGeometry


def extent_below(results: RunResults, threshold_mg_l: float) -> ExtentBelow | None:
    """None if no cast counts, or the model failed."""
    lake_map = results.at_threshold(threshold_mg_l)
    if lake_map is None or (estimate := lake_map.estimate).area_interval_m2 is None:
        return None
    volume = estimate.volume
    m3, interval_m3 = (volume.m3, volume.interval_m3) if volume else (None, None)
    zone = estimate.zone
    area_m2, low_m2, high_m2 = (round(m2, 1) for m2 in (zone.area, *estimate.area_interval_m2))  # as the summary is
    return ExtentBelow(threshold_mg_l, area_m2, (low_m2, high_m2), m3, interval_m3, zone, estimate.unsurveyed)


def extents(results: RunResults) -> list[ExtentBelow]:
    """At the mission's threshold and at each of the report's, lowest first."""
    mission = results.site.mission
    own_mg_l = mission.hypoxia.below_mg_l
    found = (extent_below(results, mg_l) for mg_l in sorted({own_mg_l, *mission.report.thresholds_mg_l}))
    return nested([extent for extent in found if extent], own_mg_l)


def nested(extents: Sequence[ExtentBelow], own_mg_l: float) -> list[ExtentBelow]:
    """Each threshold has a model of its own, yet the water under a higher one includes that under a lower.

    So intervals are put in order, working outwards from the mission's own threshold, whose figures stand.
    """
    kept = {extent.threshold_mg_l: extent for extent in extents}
    lower = [mg_l for mg_l in sorted(kept, reverse=True) if mg_l <= own_mg_l]
    higher = [mg_l for mg_l in sorted(kept) if mg_l >= own_mg_l]
    for order, bound in ((lower, min), (higher, max)):
        for inner_mg_l, outer_mg_l in pairwise(order):
            inner, outer = kept[inner_mg_l], kept[outer_mg_l]
            area_m2 = _bounded(outer.area_m2, outer.area_interval_m2, inner.area_interval_m2, bound)
            volume_m3 = outer.volume_interval_m3
            if outer.volume_m3 is not None and volume_m3 and inner.volume_interval_m3:
                volume_m3 = _bounded(outer.volume_m3, volume_m3, inner.volume_interval_m3, bound)
            kept[outer_mg_l] = replace(outer, area_interval_m2=area_m2, volume_interval_m3=volume_m3)
    return list(kept.values())


def _bounded(value: float, interval: Interval, other: Interval, bound: Callable[[float, float], float]) -> Interval:
    low, high = map(bound, interval, other)
    return min(low, value), max(high, value)


def hypsograph(model: LakeMap, shift_sd: float = 0.0) -> Hypsograph:
    """Of the model's bed, or of that bed with every depth moved by so many of its standard deviations."""
    bed_m = np.maximum(model.bed_m + shift_sd * model.bed_sd_m, 0)
    return Hypsograph.of(bed_m, model.cells.area_m2 * len(model.cells))


@dataclass(frozen=True, slots=True)
class Stratification:
    """From the deepest cast with temperatures, as monitors do."""

    cast: Cast
    deepest_m: float
    thermocline_m: float | None
    """None in mixed water."""
    hypolimnion_top_m: float | None
    schmidt_j_m2: float | None
    """None if the bed is unknown, or the cast stops far above the lake's greatest depth."""
    schmidt_interval_j_m2: Interval | None
    """For the doubt in the bed alone."""
    tdo3_c: float | None
    """None if oxygen never falls to 3 mg/L."""


def stratification(profiles: Sequence[CastProfile], model: LakeMap | None) -> Stratification | None:
    """None if no cast has temperatures at three depths."""
    thermal = [profile for profile in profiles if np.isfinite(profile.temp_c).sum() >= 3]
    if not thermal:
        return None
    profile = max(thermal, key=lambda profile: profile.measured(profile.temp_c)[0][-1])
    depth_m, temp_c = profile.measured(profile.temp_c)
    stability = interval = None
    if model is not None and depth_m[-1] >= _MOST_OF_THE_DEPTH * np.quantile(model.bed_m, 0.95):
        stability, *ends = (
            schmidt_stability_j_m2(depth_m, temp_c, hypsograph(model, sd)) for sd in (0, -BED_SD_90, BED_SD_90)
        )
        interval = min(stability, *ends), max(stability, *ends)
    with_oxygen = np.isfinite(profile.do_mg_l)
    cold_c = tdo3_c(profile.do_mg_l[with_oxygen], np.interp(profile.depth_m[with_oxygen], depth_m, temp_c))
    thermocline_m, base_m = thermocline_depth_m(depth_m, temp_c), metalimnion_base_m(depth_m, temp_c)
    return Stratification(profile.cast, float(depth_m[-1]), thermocline_m, base_m, stability, interval, cold_c)


def station_name(cast: Cast, run_state: RunState) -> str | None:
    """The name that people gave the cast's station, in the mission or in their file. None for a planner's own."""
    label = cast.station.label
    if run_state.start.sources:
        return label or None
    names = (station.name for station in run_state.site.mission.survey.stations)
    return next((name for name in names if name and label.partition(", ")[2] == name), None)
