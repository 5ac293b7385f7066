"""Each sensor condition at three sizes, on each shipped rig, with and without a chart and a sounder.

python -m sim.benchmarks.sensors [--only CONDITION ...] [--cache FILE] [--workers N] [--seed N]
"""

import argparse
import itertools
import os
import random
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from boatctl.journal import records
from boatctl.lake import Point
from boatctl.simulator.dry_run import DryRun
from boatctl.simulator.truth import simulated_lake
from boatctl.simulator.world import World
from sim.benchmarks.cache import Result, cached_map
from sim.benchmarks.campaign.cases import directed, pond_run, shipped_rigs, visiting
from sim.benchmarks.campaign.verdicts import DEPTH_NOISE_M, wrong_side

CONDITIONS: dict[str, list[dict[str, float]]] = {
    "everyday": [{}],
    **{
        key: [{key: size} for size in sizes]
        for key, sizes in {
            "depth_offset_m": (-0.45, 0.3, 0.6),
            "depth_filter_s": (5, 40, 120),
            "do_offset_mg_l": (-0.1, -0.25, -0.5),
            "measuring_s": (2.0, 4.2, 8.0),
            "heave_m": (0.05, 0.1, 0.3),
            "wire_angle_deg": (10, 25, 40),
            "sounder_layer_m": (2.0, 3.0, 4.5),
            "sounder_scale": (0.85, 1.1, 1.3),
            "sounder_lost_below_m": (2.0, 4.0, 5.5),
            "soft_bed_m": (0.3, 1.0, 2.0),
            "weeds_m": (0.5, 1.0, 2.0),
        }.items()
    },
    "soft_bed_and_scale": [{"soft_bed_m": m, "sounder_scale": s} for m, s in ((0.5, 1.05), (1.0, 1.1), (1.5, 1.2))],
}
_BEDS_M = (6.0, 4.7, 3.8, 3.2)  # the last two lie either side of the zone's edge, which is at 3.5 m


def stations(run: DryRun) -> list[Point]:
    """Places on a line from the middle of the pond to its east shore."""
    xy = np.column_stack([np.arange(0.0, 60.0, 0.5), np.full(120, 15.0)])
    depths_m = simulated_lake(run.site, run.scenario, run.seed).depths_m(xy)
    return [tuple(xy[np.abs(depths_m - bed_m).argmin()].tolist()) for bed_m in _BEDS_M]


def _acts_on(condition: str, sonde: str, sounder: bool) -> bool:
    """A condition of a device that the boat lacks would only repeat the everyday case."""
    needs = {"depth_filter_s": "ysi_exo", "measuring_s": "insitu_aquatroll"}
    if condition == "depth_offset_m":
        return sonde != "yosemitech_y504"
    return needs.get(condition, sonde) == sonde and (sounder or not condition.startswith(("sounder", "soft_bed_and")))


def survey(case: list) -> Result:
    condition, sensors, rig_name, charted, sounder, seed = case
    rig = next(rig for rig in shipped_rigs() if rig.name == rig_name)
    run = directed(pond_run(seed=seed, rig=rig, charted=charted, sounder=sounder, sensors=sensors))
    # Every other survey meets the shallows first, where a test of the sounder says least.
    points = stations(run)[:: random.Random(str(case)).choice((1, -1))]
    label = f"{sensors} {rig_name}{' chart' * charted}{' sounder' * sounder}"
    return {"case": label, "condition": condition, **score(run, points)}


def score(run: DryRun, points: Sequence[Point]) -> Result:
    """Cast at these places, and hold each verdict and each contact with the bed to the simulator's truth."""
    worlds: list[World] = []
    casts, wrong, strictly_wrong = [], [], []

    def hear(record: records.Record, _: object) -> None:
        if isinstance(record, records.Cast) and not record.repeated:
            casts.append(record)
            noise_m = DEPTH_NOISE_M + run.scenario.sensors.heave_m / 2
            wrong.append(wrong_side(record, run.site, worlds[0], noise_m))
            strictly_wrong.append(wrong_side(record, run.site, worlds[0], 0.0))

    operator = visiting(points)
    operator.listeners.append(hear)
    with tempfile.TemporaryDirectory() as scratch:
        summary = run.run(Path(scratch), operator, inspect=worlds.append)
    scorecard = worlds[0].scorecard
    return {
        "status": summary.status,
        "reason": summary.reason,
        "finding": summary.finding.value,
        "casts": len(casts),
        "doubted": sum(cast.flag is not records.Flag.PASS for cast in casts),
        "wrong": [*filter(None, wrong)],
        "strictly_wrong": sum(map(bool, strictly_wrong)),
        "strikes": scorecard.bottom_strikes,
        "touches": scorecard.bottom_touches,
        "towed_m": scorecard.towed_m,
        "dragged_m": scorecard.dragged_m,
        "duration_s": summary.duration_s,
    }


def cases(conditions: list[str], rigs: list[str], seed: int) -> list[list]:
    return [
        [condition, sensors, rig.name, charted, sounder, seed]
        for condition in conditions
        for sensors, rig, charted, sounder in itertools.product(
            CONDITIONS[condition], shipped_rigs(), (True, False), (True, False)
        )
        if rig.name in rigs and _acts_on(condition, rig.sonde.driver, sounder)
    ]


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rigs", nargs="+", default=[rig.name for rig in shipped_rigs()])
    parser.add_argument("--cache", type=Path, help="keep the results here, and pass over those that it has")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="0 only reports what the cache has")
    parser.add_argument("--seed", type=int, default=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CONDITIONS, default=list(CONDITIONS))
    add_options(parser)
    arguments = parser.parse_args()
    chosen = cases(arguments.only, arguments.rigs, arguments.seed)
    random.Random(0).shuffle(chosen)  # so that a run which is cut short is a fair sample
    groups: dict[str, list[Result]] = {condition: [] for condition in arguments.only}
    for result in cached_map(survey, chosen, arguments.cache, arguments.workers):
        groups[result["condition"]].append(result)
    print("condition             surveys  complete,hypoxic  false clear  casts  doubted  wrong (strictly)  strikes")
    for condition, results in groups.items():
        found = sum((r["status"], r["finding"]) == ("complete", "hypoxic") for r in results)
        casts, doubted, strictly, strikes = (
            sum(r[key] for r in results) for key in ("casts", "doubted", "strictly_wrong", "strikes")
        )
        print(
            f"{condition:<22}{len(results):>7}{found:>18}{sum(r['finding'] == 'clear' for r in results):>13}{casts:>7}"
            f"{doubted:>9}{sum(len(r['wrong']) for r in results):>7} ({strictly:>3}){strikes:>14}"
        )
    print("\nSurveys with something wrong:")
    for r in itertools.chain(*groups.values()):
        harms = [*r["wrong"], *[f"{r['strikes']} strikes"] * bool(r["strikes"]), *["towed"] * bool(r["towed_m"])]
        if r["finding"] != "hypoxic" or r["status"] != "complete":
            harms.append(f"{r['status']} and {r['finding']}" + f" ({r['reason']})" * (r["status"] != "complete"))
        if harms:
            print(f"  {r['case']}: {'; '.join(harms)}")


if __name__ == "__main__":
    main()
