"""python -m sim.benchmarks.adaptive LAKES [--keep DIR] [--plot FILE]

LAKES holds a folder for each lake, with shore.geojson and depth.csv.
"""

import argparse
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from sim.benchmarks.adaptive import tables, trials
from sim.benchmarks.adaptive.cases import FAMILIES

LARGE_LAKES = ("erie_central",)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lakes", type=Path)
    parser.add_argument("--only", nargs="+", metavar="LAKE", help="these lakes, in this order")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10), help="100 and up were used for tuning")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--keep", type=Path, metavar="DIR", help="saves each run here, and repeats none that it finds")
    parser.add_argument("--plot", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    names = arguments.only or sorted(path.parent.name for path in arguments.lakes.glob("*/depth.csv"))
    if not names:
        parser.error(f"no folder in {arguments.lakes} has a depth.csv")
    if arguments.keep:
        arguments.keep.mkdir(parents=True, exist_ok=True)
    cases = [
        (arguments.lakes / name, family, seed)
        for name in names
        for family in (["patchy"] if name in LARGE_LAKES else FAMILIES)
        for seed in arguments.seeds
    ]
    rows = []
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        for row in pool.map(partial(trials.survey, arguments.keep), *zip(*cases, strict=True)):
            rows.append(row)
            print(f"\r{len(rows)} of {len(cases)} lakes surveyed", end="", file=sys.stderr, flush=True)
    print(file=sys.stderr)
    tables.show(rows, LARGE_LAKES)
    if arguments.plot:
        tables.plot(rows, LARGE_LAKES, arguments.plot)


if __name__ == "__main__":
    main()
