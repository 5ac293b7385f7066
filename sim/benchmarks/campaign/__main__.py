"""python -m sim.benchmarks.campaign [--missions 2000] [--first 0] [--workers N] [--cache FILE] [--keep DIR]"""

import argparse
import os
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

from boatctl.garbage import collect_garbage_seldom
from sim.benchmarks.cache import Result, cached_map
from sim.benchmarks.campaign.cases import random_case, random_operator
from sim.benchmarks.campaign.judge import WATCH_S, Judge
from sim.benchmarks.campaign.mutants import MUTANTS


def _mission(keep: Path | None, seed: int) -> Result:
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep / str(seed) if keep else Path(scratch)
        ruling = Judge(random_case(seed), WATCH_S).try_run(folder, random_operator(seed))
    return {
        "seed": seed,
        "status": ruling.summary.status if ruling.summary else "none",
        "finding": ruling.summary.finding.value if ruling.summary else "none",
        "faults_met": ruling.faults_met,
        "broken": ruling.broken,
        "unpreventable": ruling.unpreventable,
    }


def _describe(seed: int) -> str:
    run = random_case(seed)
    faults = [f"{f.kind} {f.at_s}/{f.during or 'any'}/{f.for_s or 'for good'}" for f in run.scenario.faults]
    sensors = [f"{key} {size}" for key, size in run.scenario.sensors.model_dump(exclude_unset=True).items()]
    lacks = ["no chart"] * (run.site.chart is None) + ["no sounder"] * (not run.scenario.sounder)
    return f"seed {seed}, {run.rig.name}: {'; '.join(faults + sensors + lacks)}"


def _mutants_caught() -> bool:
    print("\nWith one rule switched off:")
    all_caught = True
    for mutant in MUTANTS:
        with tempfile.TemporaryDirectory() as on, tempfile.TemporaryDirectory() as off:
            control = mutant.ruling(Path(on), rule_on=True)
            finding = mutant.ruling(Path(off), rule_on=False).broken.get(mutant.rule)
        all_caught &= bool(finding) and not control.broken
        print(
            f"  {mutant.name}: {finding or 'NOT CAUGHT'}; with the rule on: {control.broken or 'nothing'}", flush=True
        )
    return all_caught


def main() -> None:
    parser = argparse.ArgumentParser(description="Short missions with random faults, judged by the simulator.")
    parser.add_argument("--missions", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="0 only reports what the cache has")
    parser.add_argument("--cache", type=Path, help="keep the rulings here, and pass over those that it has")
    parser.add_argument("--keep", type=Path, help="keep the runs, in this folder")
    parser.add_argument("--no-mutants", action="store_true")
    arguments = parser.parse_args()
    collect_garbage_seldom()
    seeds = range(arguments.first, arguments.first + arguments.missions)
    rulings = cached_map(partial(_mission, arguments.keep), seeds, arguments.cache, arguments.workers)

    print("Endings:", dict(Counter(ruling["status"] for ruling in rulings)))
    print("Findings:", dict(Counter(ruling["finding"] for ruling in rulings)))
    met = Counter(kind for ruling in rulings for kind in ruling["faults_met"])
    print(f"Faults met: {met.total()}, of {len(met)} kinds, the rarest {min(met.values(), default=0)} times")
    for title, key in (("Beyond any controller", "unpreventable"), ("Rules broken", "broken")):
        harmed = [ruling for ruling in rulings if ruling[key]]
        print(f"\n{title}: {len(harmed)} of {len(rulings)} missions")
        for ruling in harmed:
            found = (f"    rule {rule}: {what}" for rule, what in ruling[key].items())
            print(f"  {_describe(ruling['seed'])}", *found, sep="\n")
    caught = arguments.no_mutants or _mutants_caught()
    sys.exit(0 if caught and not any(ruling["broken"] for ruling in rulings) else 1)


if __name__ == "__main__":
    main()
