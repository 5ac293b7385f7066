"""Time and zone error of the strips planner with a derived spine, on real beds under simulated oxygen.

python -m sim.benchmarks.strips LAKES/knox LAKES/big_muskellunge ...   (folders with shore.geojson and depth.csv)
"""

import argparse
import time
from pathlib import Path

import numpy as np

from boatctl.mapping.lake_map import LakeMap
from boatctl.mapping.outline import outline_map
from boatctl.planning.select import make_planner
from boatctl.simulator.ideal import ideal_survey
from sim.benchmarks.adaptive.cases import Case, without_limits

# What is known, and whether the spine has arms and steers its searches.
METHODS = {
    "One spine, unsteered": ("sounder", False),
    "Sounder": ("sounder", True),
    "Neither": ("neither", True),
    "Chart and sounder": ("chart", True),
}


def survey(case: Case, knowledge: str, *, derived: bool) -> tuple[float, int, float, float]:
    """Hours from launch to return, casts, and the zone error of the reported map and of the paper's outline."""
    site = without_limits(case.site(knowledge, planner="strips", strips=11))
    planner = make_planner(site)
    if not derived:
        planner = make_planner(site, choices={"spine_m": planner.choices["spine_m"]})
    done = ideal_survey(site, planner, case.truth, case.rig(knowledge))
    zones = LakeMap(site, done.evidence()).zone, outline_map(site, done.coverage).zone
    return done.t_s / 3600, len(done.casts), *map(case.error, zones)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lakes", nargs="+", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 3, 4, 5, 6, 8])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    arguments = parser.parse_args()
    print("| Lake | Method | Hours | Casts | Reported error | Worst | Outline's error |\n" + "| --- " * 7 + "|")
    for folder in arguments.lakes:
        cases = [Case(folder, "undulating", seed) for seed in arguments.seeds]
        for name in arguments.methods:
            knowledge, derived = METHODS[name]
            rows = np.array([survey(case, knowledge, derived=derived) for case in cases])
            hours, casts, reported, outline = rows.mean(axis=0)
            figures = f"{hours:.1f} | {casts:.0f} | {reported:.3f} | {rows[:, 2].max():.3f} | {outline:.3f}"
            print(f"| {folder.stem} | {name} | {figures} |", flush=True)
    print(f"\n{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
