"""Casts on a slope, from a boat that a current carries across its loiter circle.

python -m sim.benchmarks.drift [--rigs NAME ...] [--cache FILE] [--workers N] [--seed N]
"""

import argparse
import cmath
import itertools
import math
import random
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from boatctl.lake import Point
from boatctl.simulator.dry_run import DryRun
from sim.benchmarks.cache import Result, cached_map
from sim.benchmarks.campaign.cases import shipped_rigs
from sim.benchmarks.sensors import add_options, score
from sim.benchmarks.shoals import made_up_run

_SLOPES = (0.1, 0.25, 0.5)
_CURRENTS_MPS = (0.1, 0.3, 0.6)
_HEAVES_M = (0.02, 0.1, 0.25)
_BEDS_M = (2.6, 3.2, 3.8, 4.7, 3.2, 3.8)  # the zone's edge is at 3.5 m
_MIDDLE, _EDGE_M = 50 + 0j, 20.0


def on_slope(slope: float, bed_m: float, angle_deg: float) -> Point:
    """The place with this depth, so far anticlockwise from east of the basin's middle."""
    place = _MIDDLE + cmath.rect(_EDGE_M + (3.5 - bed_m) / slope, math.radians(angle_deg))
    return place.real, place.imag


def basin_run(slope: float, folder: Path, *, charted: bool, **scenario: object) -> DryRun:
    """A round basin 7 m deep in flats of 1.2 m, and a boat with the firmware's own loiter radius."""

    def bed_m(x_m: np.ndarray, y_m: np.ndarray) -> np.ndarray:
        return np.clip(3.5 - slope * (np.abs(x_m + 1j * y_m - _MIDDLE) - _EDGE_M), 1.2, 7.0)

    return made_up_run(bed_m, folder, charted=charted, parameters={"LOIT_RADIUS": 2}, **scenario)


def survey(case: list) -> Result:
    slope, current_mps, rig_name, charted, sounder, seed = case
    rng = random.Random(str(case))
    # Round the basin, so that the current runs up the slope, along it and down it.
    points = [on_slope(slope, bed_m, 60 * index) for index, bed_m in enumerate(rng.sample(_BEDS_M, len(_BEDS_M)))]
    with tempfile.TemporaryDirectory() as scratch:
        current = {"speed_mps": current_mps, "towards_deg": rng.uniform(0, 360)}
        sensors = {"heave_m": rng.choice(_HEAVES_M)}
        run = basin_run(slope, Path(scratch), charted=charted, sounder=sounder, current=current, sensors=sensors)
        rig = next(rig for rig in shipped_rigs() if rig.name == rig_name)
        return {"case": case, **sensors, **score(replace(run, rig=rig, seed=seed), points)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_options(parser)
    arguments = parser.parse_args()
    either = (True, False)
    cases = itertools.product(_SLOPES, _CURRENTS_MPS, arguments.rigs, either, either, [arguments.seed])
    results = cached_map(survey, list(map(list, cases)), arguments.cache, arguments.workers)
    print("| Sounder | Chart | Slope | Complete | Casts | Doubted | Wrong | Strikes | Dragged, m | Mean survey, s |")
    for sounder, charted, slope in itertools.product(either, either, _SLOPES):
        if group := [r for r in results if (r["case"][0], *r["case"][3:5]) == (slope, charted, sounder)]:
            casts, doubted, strikes, dragged_m, duration_s = (
                sum(r[key] for r in group) for key in ("casts", "doubted", "strikes", "dragged_m", "duration_s")
            )
            complete = f"{sum(r['status'] == 'complete' for r in group)} of {len(group)}"
            wrong = sum(len(r["wrong"]) for r in group)
            cells = (sounder, charted, f"1 in {1 / slope:g}", complete, casts, doubted, wrong, strikes)
            print("| " + " | ".join(map(str, cells)) + f" | {dragged_m:.1f} | {duration_s / len(group):.0f} |")
    for r in results:
        if r["wrong"] or r["strikes"] or (r["status"], r["finding"]) != ("complete", "hypoxic"):
            print(
                f"  {r['case']}, heave {r['heave_m']}: {r['status']} and {r['finding']}; {r['strikes']} strikes;",
                *r["wrong"],
            )


if __name__ == "__main__":
    main()
