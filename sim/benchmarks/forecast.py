"""How often a dry run on a real bed falls within the 10-90 % ranges of a forecast that had no chart.

python -m sim.benchmarks.forecast LAKES/sparkling LAKES/knox ...   (folders with shore.geojson and depth.csv)
"""

import argparse
import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from boatctl.blas import limit_blas_threads
from boatctl.config.mission import CastSection
from boatctl.config.scenario import Scenario
from boatctl.devices.wiring import checked_rig
from boatctl.forecast.ensemble import Range, forecast
from boatctl.runner.start_up import Operator
from boatctl.simulator.dry_run import DryRun
from sim.benchmarks.adaptive.cases import Case
from sim.benchmarks.adaptive.tables import print_table

_RUNS = {"adaptive": 10, "strips": 20}  # as `boatctl plan` has them


def trials(
    folder: Path, planner: str, seeds: list[int], wire: bool, held: list[tuple[bool, bool]]
) -> Iterator[list[str]]:
    """The mission is what `boatctl init` writes. For ideal dry runs it also states the time of a cast."""
    site, rig = Case(folder, "level", 0).site(planner=planner), checked_rig(None)
    if not wire:
        site = site.with_mission(site.mission.model_copy(update={"cast": CastSection(time_s=180)}))
    expected, hours, errors = forecast(site, rig, runs=_RUNS[planner]), [], []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as scratch:
            run, out = (
                DryRun(site, rig, Scenario(depth=folder / "depth.csv"), seed, ideal=not wire, report=False),
                Path(scratch, "run"),
            )
            duration_s = run.run(out, Operator()).duration_s
            error = json.loads((out / "simulation.json").read_text(encoding="utf-8"))["zone_error"]
        held.append((_holds(expected.duration_s, duration_s), _holds(expected.zone_error, error)))
        hours.append(f"{duration_s / 3600:.1f}")
        errors.append(f"{error:.3f}")
    time_s, error = expected.duration_s, expected.zone_error
    ranges = f"{time_s.p10 / 3600:.1f} to {time_s.p90 / 3600:.1f}", f"{error.p10:.3f} to {error.p90:.3f}"
    yield [folder.name, ranges[0], ", ".join(hours), ranges[1], ", ".join(errors)]


def _holds(expected: Range, value: float) -> bool:
    return expected.p10 <= value <= expected.p90


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lakes", nargs="+", type=Path)
    parser.add_argument("--planners", nargs="+", choices=_RUNS, default=_RUNS)
    parser.add_argument("--seeds", type=int, nargs="+", default=[13, 17], help="of the dry runs on each lake")
    parser.add_argument("--wire", action="store_true", help="dry runs with the bundled rig's devices, not ideal ones")
    arguments = parser.parse_args()
    limit_blas_threads()
    for planner in arguments.planners:
        held: list[tuple[bool, bool]] = []
        print_table(
            [f"Lake, {planner}", "Forecast hours", "Hours", "Forecast error", "Error"],
            (
                row
                for folder in arguments.lakes
                for row in trials(folder, planner, arguments.seeds, arguments.wire, held)
            ),
        )
        times, errors = map(sum, zip(*held, strict=True))
        print(f"\nOf {len(held)} runs, the time was within its range in {times} and the error in {errors}.")
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
