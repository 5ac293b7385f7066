"""python -m sim.benchmarks.adaptive {day,race,fields} PLACE... [--keep DIR]

day     what `boatctl init`'s own mission gives. A place is a folder with shore.geojson and depth.csv, or an outline.
race    how soon the adaptive planner matches the paper's method. A place is such a folder.
fields  error on whole fields of bottom oxygen. A place is such a folder with a casts.csv.
"""

import argparse
import time
from pathlib import Path

from boatctl.blas import limit_blas_threads
from sim.benchmarks.adaptive import day, fields, race
from sim.benchmarks.adaptive.cases import FAMILIES, KNOWLEDGE, Case


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("benchmark", choices=("day", "race", "fields"))
    parser.add_argument("places", type=Path, nargs="+")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES[:3])
    parser.add_argument("--knowledge", nargs="+", choices=KNOWLEDGE, default=["chart", "sounder"])
    parser.add_argument("--planners", nargs="+", default=["adaptive", "strips"], help="for day")
    parser.add_argument("--seeds", type=int, nargs="+", default=[12, 16], help="100 and up were used for tuning")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="saves each run here, and repeats none that it finds")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="for race")
    arguments = parser.parse_args()
    limit_blas_threads()
    cases = [
        Case(place, family, seed)
        for place in arguments.places
        for family in arguments.families
        for seed in arguments.seeds
    ]
    if arguments.benchmark == "day":
        day.show(cases, arguments.knowledge, arguments.planners, arguments.keep)
    elif arguments.benchmark == "race":
        race.show(cases, arguments.knowledge, arguments.keep, arguments.plot)
    else:
        fields.show(arguments.places)
    print(f"\n{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
