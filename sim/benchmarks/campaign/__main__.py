"""python -m sim.benchmarks.campaign [--missions 1000] [--first 0] [--workers N] [--keep DIR]"""

import argparse
import os
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from rich.progress import track

from boatctl.simulator.dry_run import DryRun
from sim.benchmarks.campaign.cases import random_case
from sim.benchmarks.campaign.judge import Judge, Ruling
from sim.benchmarks.campaign.mutants import MUTANTS


def _rule_on(run: DryRun, folder: Path | None = None) -> Ruling:
    with tempfile.TemporaryDirectory() as scratch:
        return Judge(run).try_run(folder or Path(scratch))


def _mission(keep: Path | None, seed: int) -> Ruling:
    return _rule_on(random_case(seed), keep and keep / str(seed))


def _describe(seed: int) -> str:
    run = random_case(seed)
    faults = (f"{f.kind} {f.at_s}/{f.during or 'any'}/{f.for_s or 'for good'}" for f in run.scenario.faults)
    return f"seed {seed}, {run.rig.name}: {'; '.join(faults)}"


def _mutants_caught() -> bool:
    print("\nWith one rule of the guard switched off:")
    all_caught = True
    for mutant in MUTANTS:
        with mutant.applied(rule_on=True):
            control = _rule_on(mutant.case())
        with mutant.applied(rule_on=False):
            finding = _rule_on(mutant.case()).broken.get(mutant.rule)
        all_caught &= bool(finding) and not control.broken
        print(f"  {mutant.name}: {finding or 'NOT CAUGHT'}; with the rule on: {control.broken or 'nothing'}")
    return all_caught


def main() -> None:
    parser = argparse.ArgumentParser(description="Short missions with random faults, judged by the simulator.")
    parser.add_argument("--missions", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--keep", type=Path, help="keep the runs, in this folder")
    parser.add_argument("--no-mutants", action="store_true")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.missions)
    with ProcessPoolExecutor(arguments.workers) as pool:
        results = track(pool.map(partial(_mission, arguments.keep), seeds), "Missions", len(seeds), transient=True)
        rulings = dict(zip(seeds, results, strict=True))

    print("Endings:", dict(Counter(r.summary.status if r.summary else "none" for r in rulings.values())))
    met = Counter(kind for ruling in rulings.values() for kind in ruling.faults_met)
    print(f"Faults met: {met.total()}, of {len(met)} kinds, the rarest {min(met.values(), default=0)} times")
    for title, findings in (
        ("Beyond any controller", {seed: r.unpreventable for seed, r in rulings.items() if r.unpreventable}),
        ("Rules broken", {seed: r.broken for seed, r in rulings.items() if r.broken}),
    ):
        print(f"\n{title}: {len(findings)} of {len(rulings)} missions")
        for seed, found in findings.items():
            print(f"  {_describe(seed)}", *(f"    rule {rule}: {what}" for rule, what in found.items()), sep="\n")
    caught = arguments.no_mutants or _mutants_caught()
    sys.exit(0 if caught and not any(ruling.broken for ruling in rulings.values()) else 1)


if __name__ == "__main__":
    main()
