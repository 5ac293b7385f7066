"""python -m sim.benchmarks.model stations DATA [--plot FILE] [--keep DIR]
python -m sim.benchmarks.model left-out DATA
python -m sim.benchmarks.model coverage LAKE... [--seeds N...] [--keep DIR]
python -m sim.benchmarks.model whole-field FOLDER
python -m sim.benchmarks.model decision LAKE
"""

import argparse
from pathlib import Path

from boatctl.blas import limit_blas_threads


def main() -> None:
    limit_blas_threads()
    from sim.benchmarks.model import calibration, coverage, decision, left_out

    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("part", choices=["stations", "left-out", "coverage", "whole-field", "decision"])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--seeds", nargs="+", type=int, default=[12, 16])
    parser.add_argument("--keep", type=Path, help="a folder in which surveys and kriging are kept between runs")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    if arguments.part == "stations":
        calibration.show(arguments.folders[0], arguments.keep, arguments.plot)
    elif arguments.part == "left-out":
        left_out.show(arguments.folders[0])
    elif arguments.part == "coverage":
        coverage.show(arguments.folders, arguments.seeds, arguments.keep)
    elif arguments.part == "whole-field":
        coverage.show_whole_field(arguments.folders[0])
    else:
        decision.show(arguments.folders[0])


if __name__ == "__main__":
    main()
