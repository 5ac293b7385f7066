"""Every shipped rig on the demo mission, over a link to the boat that loses a tenth of its packets each way.

python -m sim.benchmarks.rigs [RIG ...]
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np

from boatctl.cli._options import load_inputs
from boatctl.config.scenario import Fault
from boatctl.examples import example
from boatctl.journal.state import RunState
from boatctl.runner.start_up import Operator
from boatctl.runner.state_machine import Orders
from boatctl.simulator.dry_run import DryRun


def rehearse(path: Path, seed: int, loss: float, folder: Path) -> str:
    site, rig, scenario = load_inputs(example("missions/demo.yaml"), path, example("sim/scenarios/demo.yaml"))
    lossy = scenario.model_copy(update={"faults": [Fault(kind="packet_loss", at_s=0, amount=loss)] if loss else []})
    cpu_s = time.process_time()
    summary = DryRun(site, rig, lossy, seed, report=False).run(folder, Operator(Orders()))
    cpu_s = time.process_time() - cpu_s
    truth = json.loads((folder / "simulation.json").read_text(encoding="utf-8"))
    casts = RunState.load(folder).casts
    load = "" if truth.get("link_load") is None else f"  link load {truth['link_load']:.0%}"
    return (
        f"{path.stem:<11} {summary.status:<8} {summary.duration_s / 60:3.0f} min  {len(casts)} casts, "
        f"{sum(cast.hypoxic is None for cast in casts)} doubtful, "
        f"median {np.median([cast.duration_s for cast in casts] or [0]):.0f} s to leaving the bottom  "
        f"zone error {truth['zone_error']:.2f}  towed {truth['towed_m']:g} m  strikes {truth['bottom_strikes']}  "
        f"stowed {truth['sonde_stowed']}{load}  CPU {cpu_s:.0f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rigs", type=Path, nargs="*", default=sorted(example("hardware").glob("*.yaml")))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--loss", type=float, default=0.1)
    arguments = parser.parse_args()
    for path in arguments.rigs:
        with tempfile.TemporaryDirectory() as scratch:
            print(rehearse(path, arguments.seed, arguments.loss, Path(scratch) / "run"), flush=True)


if __name__ == "__main__":
    main()
