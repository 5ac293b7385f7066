"""Speed and memory of the command line and of wire-level dry runs, each in a process of its own.

python -m sim.benchmarks.dry_run   (Linux or macOS)
"""

import json
import statistics
import tempfile
from pathlib import Path

import yaml

from boatctl.config.load import load_mission
from boatctl.examples import example
from sim.benchmarks.process import Cost, measure

# The demo's lake takes about ten times as long by this survey as by its own.
_LONG_SURVEY = {"planner": "grid", "resolution_m": 4}


def _dry_run(name: str, folder: Path, *arguments: object) -> tuple[Cost, float]:
    cost = measure(*arguments, "--out", folder)
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    duration_s = summary["duration_s"]
    print(
        f"{name}: {summary['status']}, {summary['casts']} casts in {duration_s / 3600:.1f} h; {cost}; "
        f"{duration_s / cost.wall_s:.0f} × real time with start-up and report"
    )
    return cost, duration_s


def main() -> None:
    print(f"--help: {statistics.median(measure('--help').wall_s for _ in range(9)):.2f} s, median of 9")
    mission = load_mission(example("missions/demo.yaml")).model_dump(mode="json", exclude_unset=True)
    mission["survey"] = _LONG_SURVEY
    with tempfile.TemporaryDirectory() as scratch:
        long_mission = Path(scratch, "long.yaml")
        long_mission.write_text(yaml.safe_dump(mission), encoding="utf-8")
        short, short_s = _dry_run("demo", Path(scratch, "demo"), "demo")
        scenario = example("sim/scenarios/demo.yaml")
        long, long_s = _dry_run("long", Path(scratch, "long"), "run", long_mission, "--sim", "--scenario", scenario)
    print(
        f"{long_s / short_s:.1f} times as long: {long.wall_s / short.wall_s:.1f} times the time, "
        f"{long.peak_mb / short.peak_mb:.2f} times the memory; "
        f"{(long_s - short_s) / (long.wall_s - short.wall_s):.0f} × real time on the wire alone"
    )


if __name__ == "__main__":
    main()
