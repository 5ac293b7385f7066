"""The three files of rLakeAnalyzer: temperature (.wtr), oxygen (.doobs) and area against depth (.bth)."""

from collections.abc import Callable, Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np

from boatctl.errors import InputError
from boatctl.lake import Array
from boatctl.results.monitoring import hypsograph
from boatctl.results.profiles import STEP_M, CastProfile, cast_profiles
from boatctl.results.run_results import RunResults


def write_lake_analyzer(path: Path, results: RunResults) -> list[str]:
    profiles = sorted(cast_profiles(results), key=lambda profile: profile.cast.time)
    if not profiles:
        raise InputError("This run has no good readings with depths, so there is nothing for rLakeAnalyzer.")
    zone = results.site.mission.report.zone
    _write_wide(path, "wtr", profiles, lambda profile: profile.temp_c, zone)
    _write_wide(path.with_suffix(".doobs"), "doobs", profiles, lambda profile: profile.do_mg_l, zone)

    notes = [f"Each row is one cast, with its time in {zone}. The files have not been opened in R."]
    if not any(np.isfinite(profile.temp_c).any() for profile in profiles):
        notes.append("No temperature was measured, so the .wtr file has only times.")
    if results.model is None:
        notes.append("There is no .bth file, because the model of the lake failed.")
    else:
        lake = hypsograph(results.model).every(STEP_M)
        rows = [f"{depth_m:g},{area_m2:.0f}" for depth_m, area_m2 in zip(lake.depth_m, lake.area_m2, strict=True)]
        _write_lines(path.with_suffix(".bth"), ["Bathymetry Depths,Bathymetry Areas", *rows])
        if results.model.support.basis.charted_share < 0.5:
            notes.append("The lake has no chart, so the areas in the .bth file are rough.")
    if results.run_state.start.simulated:
        notes.insert(0, "SIMULATED: these files are from a dry run, and their format has no place to say so.")
    return notes


def _write_wide(
    path: Path, prefix: str, profiles: Sequence[CastProfile], of: Callable[[CastProfile], Array], zone: tzinfo
) -> None:
    """A column for each step of depth that some cast read. A gap in a cast stays a gap."""
    depth_m = STEP_M * np.arange(round(max(profile.depth_m[-1] for profile in profiles) / STEP_M) + 2)
    table = np.full((len(profiles), len(depth_m)), np.nan)
    for row, profile in zip(table, profiles, strict=True):
        read_m = profile.measured(of(profile))[0]
        near = np.abs(depth_m[:, None] - read_m).min(axis=1, initial=np.inf) <= STEP_M / 2
        row[near] = profile.at(of(profile), depth_m[near])
    used = np.isfinite(table).any(axis=0)
    lines = [["datetime", *(f"{prefix}_{depth:.1f}" for depth in depth_m[used])]]
    for row, profile in zip(table[:, used], profiles, strict=True):
        values = ("NaN" if np.isnan(value) else f"{value:.3f}" for value in row)
        lines.append([f"{profile.cast.time.astimezone(zone):%Y-%m-%d %H:%M}", *values])
    _write_lines(path, ["\t".join(line) for line in lines])


def _write_lines(path: Path, lines: Sequence[str]) -> None:
    path.write_text("".join(f"{line}\n" for line in lines), encoding="ascii")
