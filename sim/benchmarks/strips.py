"""Zone error and time of the strips planner, on real beds under simulated oxygen.

python -m sim.benchmarks.strips LAKES/sparkling LAKES/mendota ...   (folders with shore.geojson and depth.csv)
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from boatctl.config.scenario import Scenario
from boatctl.planning.select import make_planner
from boatctl.simulator.truth import simulated_lake
from sim.benchmarks.paper.erie import sail, with_settings
from sim.benchmarks.volume import charted_site

# The search, strips a side, and whether there is a chart.
METHODS = (
    ("bisection", 11, False),
    ("dqs", 11, False),
    ("optimal", 11, False),
    ("optimal", 11, True),
    ("optimal", 5, False),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lakes", nargs="+", type=Path)
    parser.add_argument("--seeds", type=int, default=6)
    arguments = parser.parse_args()
    heads = [f"`{search}`, {strips} strips{', chart' * chart}" for search, strips, chart in METHODS]
    print("Mean hours from first cast to last, and zone error\n\n| Lake |", " | ".join(heads), "|")
    print("| --- " * (len(heads) + 1) + "|")
    for folder in arguments.lakes:
        charted = charted_site(folder)
        lakes = [simulated_lake(charted, Scenario(), seed) for seed in range(arguments.seeds)]
        cells = []
        for search, strips, chart in METHODS:
            site = with_settings(
                charted if chart else replace(charted, chart=None), 180, 1.5, search=search, strips=strips
            )
            planner = make_planner(site)
            surveys = [sail(site, planner, lake) for lake in lakes]
            cells.append("{:.1f} h, {:.2f}".format(*np.mean([(end.survey_s / 3600, e) for end, e in surveys], axis=0)))
        print(f"| {folder.name} |", " | ".join(cells), "|", flush=True)
    print(f"\n{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
