"""Does `preflight --fix` leave a safe boat? For each firmware and set of defaults: fix, and then run the faults.

python -m sim.benchmarks.failsafes

Each survey is of the campaign's pond, in a current. The boat is then left alone for ten minutes more. The last table
is of batteries that are part empty while the autopilot calls them full.
"""

import contextlib
import itertools
import math
import tempfile
from dataclasses import replace
from pathlib import Path

from boatctl.devices.clock import VirtualClock
from boatctl.devices.wiring import wire
from boatctl.runner.preflight import Preflight
from boatctl.runner.start_up import Operator
from boatctl.simulator.dry_run import DryRun
from boatctl.simulator.radio import MemoryPort
from boatctl.simulator.truth import simulated_lake
from boatctl.simulator.world import World
from sim.benchmarks.campaign.cases import pond_run

CURRENT = {"speed_mps": 0.2}
ALONE_S = 600.0

_FAULTS: dict[str, dict[str, object] | None] = {
    "250 s outage": {"kind": "link_loss", "at_s": 150, "for_s": 250},
    "Transmitter lost": {"kind": "transmitter_loss", "at_s": 150},
    "Battery low": {"kind": "low_battery", "at_s": 150},
    "Stop now": None,
}
_LOW_VOLTS = {"BATT_LOW_VOLT": 13.8, "BATT_CRT_VOLT": 13.7}
"""An owner's thresholds, so that the battery's failsafes do act."""


class Dock:
    """A simulated boat at the launch, and the preflight checks on it."""

    def __init__(self, run: DryRun, start: tuple[float, float] | None = None) -> None:
        truth = simulated_lake(run.site, run.scenario, 0)
        self.world = world = World(run.site, run.rig, run.scenario, truth, 0, start=start)
        self.clock = VirtualClock(world.advance)
        port = MemoryPort("boat", world.mavlink)
        self.devices, _ = wire(run.rig, self.clock, port, lambda role, *_: MemoryPort(role, getattr(world, role)))
        self.preflight = Preflight(self.devices, run.site, run.rig, self.clock)

    def fix(self) -> dict[str, float]:
        """Do what `preflight --fix` does, and return the parameters that it stored."""
        self.preflight.connect()
        cures = {name: value for check in self.preflight.checks(None) for name, value in check.parameters.items()}
        self.preflight.set_parameters(cures)
        return cures


def fixed(run: DryRun) -> DryRun:
    """The same run, on the boat as `preflight --fix` leaves it."""
    cures = Dock(replace(run, scenario=run.scenario.model_copy(update={"faults": []}))).fix()
    return replace(run, scenario=run.scenario.model_copy(update={"parameters": run.scenario.parameters | cures}))


def left_alone(run: DryRun, folder: Path, *, stop_at_cast: bool = False) -> tuple[str, float, World]:
    """Return how the run ended, and how far the boat then strayed in ten minutes with no controller."""
    operator, worlds = Operator(), list[World]()
    if stop_at_cast:
        operator.listeners.append(lambda record, _: operator.orders.want_stop() if record.type == "cast" else None)
    status, world = run.run(folder, operator, inspect=worlds.append).status, worlds[0]
    left_at = world.scorecard.position
    world.advance(world.now_s + ALONE_S)
    return status, math.dist(left_at, world.scorecard.position), world


def _outcome(run: DryRun, folder: Path, *, stop_at_cast: bool = False) -> str:
    status, strayed_m, world = left_alone(run, folder, stop_at_cast=stop_at_cast)
    scorecard = world.scorecard
    harm = [name for name in ("aground_s", "towed_m", "bottom_strikes") if getattr(scorecard, name)]
    home = math.dist(scorecard.position, run.site.home) < 10
    where = ("home" if world.now_s > ALONE_S + 100 else "never left") if home else f"strays {strayed_m:.0f} m"
    return ", ".join([status, where, *harm])


def main() -> None:
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folders = (scratch / str(number) for number in itertools.count())
        print(f"| Firmware | Defaults | `--fix` stores | {' | '.join(_FAULTS)} |")
        for firmware, defaults in itertools.product(("4.5", "4.6", "4.7"), ("factory", "blueboat", "recommended")):
            boat = {"firmware": firmware, "defaults": defaults, "current": CURRENT, "parameters": _LOW_VOLTS}
            cures = ", ".join(f"`{name}` {value:g}" for name, value in Dock(pond_run(**boat)).fix().items())
            cells = [
                _outcome(fixed(pond_run(*filter(None, [fault]), **boat)), next(folders), stop_at_cast=fault is None)
                for fault in _FAULTS.values()
            ]
            print(f"| {firmware} | {defaults} | {cures or 'Nothing'} | {' | '.join(cells)} |", flush=True)
        print("\n| Battery of 60 Wh | 1 % | 10 % | 40 % | 100 % |")
        for chemistry in ("li-ion", "lipo", "lifepo4", "lead-acid", None):
            cells = []
            for fraction in (0.01, 0.1, 0.4, 1.0):
                run = pond_run(battery_fraction=fraction, current=CURRENT)
                pack = {"capacity_wh": 60.0, "chemistry": chemistry, "cells": None}
                rig = run.rig.model_copy(update={"battery": run.rig.battery.model_copy(update=pack)})
                cells.append(_outcome(replace(run, rig=rig), next(folders)))
            print(f"| {chemistry or 'Not named'} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
