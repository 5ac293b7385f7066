"""Regenerate the paper's figures, its Tables I and II, and its field trial.

python -m sim.benchmarks.paper LAKES/erie_central --out paper   (a folder with mission.yaml and scenario.yaml)
"""

import argparse
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from sim.benchmarks.paper import erie, field_trial, figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("erie", type=Path)
    parser.add_argument("--out", type=Path, default=Path("paper"), help="folder for the figures")
    parser.add_argument("--instances", type=int, default=6, help="of each noisy survey")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    began_s = time.monotonic()
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        erie.print_tables(pool, arguments.erie, arguments.instances)
        field_trial.print_table()
        figures.draw_all(pool, arguments.out)
    print(f"\nFigures are in {arguments.out}. {time.monotonic() - began_s:.0f} s, {sum(os.times()[:4]):.0f} s of CPU.")


if __name__ == "__main__":
    main()
