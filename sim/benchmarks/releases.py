"""This checkout's speed as a ratio to another's, with the two run in turn so that both meet the same machine.

git worktree add ../release-1 33384e2
python -m sim.benchmarks.releases ../release-1   (Linux or macOS)
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from boatctl.examples import example
from sim.benchmarks.process import measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", type=Path)
    parser.add_argument("--mission", type=Path, default=example("missions/demo.yaml"), help="to time `plan` on")
    parser.add_argument("--pairs", type=int, default=5)
    arguments = parser.parse_args()
    commands = {"demo": ("demo", "--out", "run"), "plan": ("plan", arguments.mission.resolve(), "--map", "plan.png")}
    for name, (*words, out) in commands.items():
        pairs = []
        for _ in range(arguments.pairs):
            with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
                baseline = measure(*words, Path(theirs, out), checkout=arguments.baseline)
                pairs.append((measure(*words, Path(ours, out)), baseline))
        assert not any(cost.exit_status for pair in pairs for cost in pair)
        wall, cpu = (
            statistics.median(getattr(new, figure) / getattr(old, figure) for new, old in pairs)
            for figure in ("wall_s", "cpu_s")
        )
        print(f"{name}: {wall:.2f} of the baseline's time, and {cpu:.2f} of its CPU time ({pairs[-1][0]})", flush=True)


if __name__ == "__main__":
    main()
