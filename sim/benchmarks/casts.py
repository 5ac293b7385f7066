"""How true the bottom reading is and how long a cast takes, on measured profiles through the emulated instruments.

python -m sim.benchmarks.casts OXYGEN   (a folder of *_profiles.csv, with depth_m, do_mg_l and label columns)
"""

import argparse
import csv
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np

from boatctl.config.rig import Rig
from boatctl.devices.clock import VirtualClock
from boatctl.devices.drivers import make_instruments
from boatctl.devices.wiring import checked_rig
from boatctl.journal.records import Flag
from boatctl.runner import quality
from boatctl.runner.bed import BedFinder, Charted
from boatctl.runner.bed_history import BedHistory
from boatctl.runner.descent import Descent
from boatctl.runner.guard import WinchGuard
from boatctl.runner.stowing import Stower
from boatctl.simulator.instruments import Instruments
from boatctl.simulator.radio import MemoryPort

CLEARANCE_M = 0.5
THRESHOLD_MG_L = 2.0
LAGS_S = (5.0, 20.0)
FAULTS = ("sonde_zeros", "sonde_stuck", "sonde_garbage", "sonde_silent")


@dataclass(frozen=True)
class Station:
    """A profile, and the depth at which the sonde is to stop."""

    depths_m: np.ndarray
    oxygen_mg_l: np.ndarray
    stop_m: float

    def depth_m(self) -> float:
        return self.stop_m + CLEARANCE_M

    def do_mg_l(self, depth_m: float) -> float:
        return float(np.interp(depth_m, self.depths_m, self.oxygen_mg_l))

    def temp_c(self, depth_m: float) -> float:
        return 8 + 14 / (1 + (depth_m / 6) ** 2)


class Outcome(NamedTuple):
    true_mg_l: float
    bottom_mg_l: float | None
    """None unless the cast passed."""
    dwell_s: float
    cast_s: float


class SteadyBed:
    def __init__(self, guard: WinchGuard) -> None:
        self.lower = guard.lower

    def look(self) -> None:
        pass

    def show(self, sample: quality.Sample) -> None:
        pass


def stations(folder: Path) -> Iterator[Station]:
    """Each profile twice: to its deepest reading, and to the foot of its steepest step, where lag matters most."""
    for path in sorted(folder.glob("*_profiles.csv")):
        profiles = defaultdict(dict)
        with path.open(encoding="utf-8", newline="") as stream:
            for row in csv.DictReader(stream):
                label = tuple(row.get(name) for name in ("lake", "site", "station", "date"))
                profiles[label][float(row["depth_m"])] = float(row["do_mg_l"])
        for profile in profiles.values():
            depths_m, oxygen_mg_l = np.array(sorted(profile.items())).T
            if len(depths_m) > 2 and depths_m[0] < 2.5:  # a few lack their upper water
                steepest = np.abs(np.diff(oxygen_mg_l) / np.maximum(np.diff(depths_m), 0.5)).argmax()
                yield Station(depths_m, oxygen_mg_l, depths_m[-1])
                yield Station(depths_m, oxygen_mg_l, max(depths_m[steepest + 1], 1.0))


def with_lag(rig: Rig, lag_s: float) -> Rig:
    return rig.model_copy(update={"sonde": rig.sonde.model_copy(update={"lag_s": lag_s})})


def cast(station: Station, stated: Rig, real: Rig, seed: int, fault: str | None = None) -> Outcome:
    random = Random(seed)
    truth = Instruments(real, station, random)
    clock = VirtualClock(truth.step)
    sonde, winch = make_instruments(stated, clock, None, lambda role, *_: MemoryPort(role, getattr(truth, role)))
    sonde.connect()
    winch.connect()
    guard = WinchGuard(winch, clock, stated.winch.line_length_m, CLEARANCE_M)
    guard.open()
    finder = BedFinder(BedHistory([], has_depth=True), can_feel=True)
    finder.hear(station.depth_m())
    finder.charted = Charted(station.depth_m(), 0.0)  # so that the echo needs no test
    descent = Descent(sonde, guard, SteadyBed(guard), finder, clock, stated, THRESHOLD_MG_L)
    began_s = clock.now_s()
    descent.read_surface()
    if fault:  # from any moment of the way down or the dwell; half of them mend again
        start_s = clock.now_s() + random.uniform(0, station.stop_m / stated.winch.speed_mps + 1.5 * sonde.traits.lag_s)
        end_s = start_s + random.choice([random.uniform(1, 15), np.inf])
        clock.every(0.2, lambda: truth.set_fault(fault, start_s <= clock.now_s() < end_s))
    failure = descent.go_down()
    found = quality.assess(descent.samples, sonde.traits, THRESHOLD_MG_L)
    dwell_s = [sample.t_s for sample in descent.samples if sample.phase == "bottom"] or [0.0]
    if not fault:
        descent.come_up(Stower(guard, sonde, clock, stated.winch.speed_mps))
    bottom_mg_l = found.bottom_do_mg_l if found.flag is Flag.PASS and not failure else None
    return Outcome(station.do_mg_l(station.stop_m), bottom_mg_l, dwell_s[-1] - dwell_s[0] + 1, clock.now_s() - began_s)


def report(label: str, outcomes: list[Outcome], timed: bool = True) -> None:
    passed = [outcome for outcome in outcomes if outcome.bottom_mg_l is not None]
    errors = np.array([abs(outcome.bottom_mg_l - outcome.true_mg_l) for outcome in passed] or [0.0])
    false_hypoxia = sum(o.bottom_mg_l < THRESHOLD_MG_L < o.true_mg_l - 0.2 for o in passed)
    line = (
        f"{label:<32} passed {len(passed):>3}/{len(outcomes)}  error median {np.median(errors):.3f} "
        f"worst {errors.max():.3f} mg/L, over 0.2: {(errors > 0.2).sum()}  false hypoxia {false_hypoxia}"
    )
    if timed:
        dwells_s, casts_s = np.array([(outcome.dwell_s, outcome.cast_s) for outcome in outcomes]).T
        line += (
            f"  dwell median {np.median(dwells_s):.0f} longest {dwells_s.max():.0f} s  cast {np.median(casts_s):.0f} s"
        )
    print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("oxygen", type=Path)
    parser.add_argument("--every", type=int, default=1, help="use only every nth station")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    places = list(enumerate(stations(arguments.oxygen), start=10_000 * arguments.seed))[:: arguments.every]
    print(f"{len(places)} stations, median depth {np.median([place.depth_m() for _, place in places]):.1f} m")
    for lag_s in LAGS_S:
        rig = with_lag(checked_rig(None), lag_s)
        cpu_s = time.process_time()
        outcomes = [cast(place, rig, rig, seed) for seed, place in places]
        cpu_ms = 1000 * (time.process_time() - cpu_s) / sum(outcome.cast_s for outcome in outcomes)
        report(f"lag {lag_s:g} s", outcomes)
        print(f"  {cpu_ms:.2f} ms of CPU for each simulated second")
        for factor in (0.6, 1.6):
            real = with_lag(rig, factor * lag_s)
            report(f"  really {factor * lag_s:g} s", [cast(place, rig, real, seed) for seed, place in places[::5]])
        anoxic = [
            (seed, Station(place.depths_m, np.where(place.oxygen_mg_l < 1, 0.0, place.oxygen_mg_l), place.stop_m))
            for seed, place in places
            if place.do_mg_l(place.stop_m) < 1
        ]
        report("  under 1 mg/L made exactly 0", [cast(place, rig, rig, seed) for seed, place in anoxic])
        for fault in FAULTS:
            report(f"  {fault}", [cast(place, rig, rig, seed, fault) for seed, place in places[::3]], timed=False)


if __name__ == "__main__":
    main()
