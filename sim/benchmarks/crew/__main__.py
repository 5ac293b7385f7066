"""A crew's figures.

python -m sim.benchmarks.crew browser LAKES/sparkling [--planner strips]   a survey typed into the page
python -m sim.benchmarks.crew api LAKES/sparkling --seeds 5                the same through the API
python -m sim.benchmarks.crew nmea LOGS                                    a folder of NMEA 0183 logs, named *.log
python -m sim.benchmarks.crew slips FIELDS                                 queries raised by real casts
python -m sim.benchmarks.crew picture docs/images                          crew.png, from a rehearsal
"""

import argparse
from functools import partial
from pathlib import Path

from sim.benchmarks.crew import nmea, picture, slips, surveys


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["browser", "api", "nmea", "slips", "picture"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--planner", choices=["adaptive", "strips"], default="adaptive")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--suggested", action="store_true", help="in the browser, read only where the page says")
    arguments = parser.parse_args()
    if simple := {"nmea": nmea.report, "slips": slips.report, "picture": picture.draw}.get(arguments.what):
        simple(arguments.folder)
        return
    in_browser = partial(surveys.in_browser, suggested=arguments.suggested)
    survey = in_browser if arguments.what == "browser" else surveys.through_api
    for seed in range(arguments.seeds):
        print(f"seed {seed}: {survey(arguments.folder.resolve(), arguments.planner, seed)}", flush=True)


if __name__ == "__main__":
    main()
