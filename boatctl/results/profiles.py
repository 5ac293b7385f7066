"""Each cast's good readings as one profile, which figures, exports and seasons all share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from boatctl.journal.records import Cast, Flag, ProfileReading
from boatctl.lake import Array
from boatctl.results.run_results import RunResults

STEP_M = 0.5
"""Readings are averaged over steps of depth this large, since correcting for lag magnifies noise."""


@dataclass(frozen=True, eq=False)
class CastProfile:
    """The way down, shallowest first. NaN is a value that was not measured."""

    cast: Cast
    depth_m: Array
    do_mg_l: Array
    """Corrected for the sensor's lag, and never below zero."""
    temp_c: Array

    def measured(self, values: Array) -> tuple[Array, Array]:
        """The depths at which `do_mg_l` or `temp_c` has a value, and those values."""
        known = np.isfinite(values)
        return self.depth_m[known], values[known]

    def at(self, values: Array, depth_m: Array) -> Array:
        """Interpolated. NaN more than half a step below the cast; its top reading holds up to the surface."""
        depths_m, known = self.measured(values)
        if not len(known):
            return np.full(len(depth_m), np.nan)
        return np.where(depth_m <= depths_m[-1] + STEP_M / 2, np.interp(depth_m, depths_m, known), np.nan)


def cast_profiles(results: RunResults) -> list[CastProfile]:
    """The profile of every cast that counts, whether or not it reached the bed."""
    counted = ((cast, readings) for cast, readings in results.profiles() if _counts(cast))
    return [profile for cast, readings in counted if (profile := _profile(cast, readings))]


def mean_profile(profiles: Sequence[CastProfile], depth_m: Array) -> Array:
    """The casts' mean oxygen at each depth, or NaN where none went so deep."""
    rows = np.array([profile.at(profile.do_mg_l, depth_m) for profile in profiles]).reshape(-1, len(depth_m))
    return np.asarray(np.ma.masked_invalid(rows).mean(axis=0).filled(np.nan))


def _counts(cast: Cast) -> bool:
    return not cast.repeated and (cast.hypoxic is not None or cast.short_of_bed)


def _profile(cast: Cast, readings: Sequence[ProfileReading]) -> CastProfile | None:
    rows = np.array(
        [
            (reading.depth_m, _do_mg_l(cast, reading), reading.temp_c)
            for reading in readings
            if reading.phase != "raising"
            and (reading.flag in (Flag.PASS, Flag.NOT_EVALUATED) or reading.just_below_zero)
        ],
        dtype=np.float64,
    ).reshape(-1, 3)
    rows = rows[np.isfinite(rows[:, 0])]
    if not len(rows):
        return None
    rows[:, :2] = np.maximum(rows[:, :2], 0.0)
    step = np.unique(np.floor(rows[:, 0] / STEP_M + 0.5), return_inverse=True)[1]
    with np.errstate(invalid="ignore"):
        means = [np.bincount(step, np.nan_to_num(column)) / np.bincount(step, np.isfinite(column)) for column in rows.T]
    return CastProfile(cast.model_copy(update={"readings": []}), *means)


def _do_mg_l(cast: Cast, reading: ProfileReading) -> float | None:
    if reading.phase == "bottom" and cast.bottom_do_mg_l is not None:
        return cast.bottom_do_mg_l  # what the whole dwell settled on
    return reading.do_mg_l if reading.do_corrected_mg_l is None else reading.do_corrected_mg_l
