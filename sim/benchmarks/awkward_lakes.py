"""Real beds, deeper and steeper than the pond, with misleading sensors and a current, held to the campaign's judge.

python -m sim.benchmarks.awkward_lakes LAKES/sparkling LAKES/knox ... [--surveys 200] [--first 0] [--cache FILE]
"""

import argparse
import os
import random
import tempfile
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import shapely

from boatctl.journal.state import RunState
from boatctl.lake import Array, Point
from boatctl.simulator.dry_run import DryRun
from boatctl.simulator.truth import simulated_lake
from sim.benchmarks.cache import Result, cached_map
from sim.benchmarks.campaign.cases import SENSORS, shipped_rigs, visiting
from sim.benchmarks.campaign.judge import Judge
from sim.benchmarks.shoals import lake_run, real_lake

_REACH_M = 350.0  # from the deepest water, so that the time goes on casts
_ECHO_DEPTHS = ("sounder_layer_m", "sounder_lost_below_m")

_real_lake = cache(real_lake)


def random_survey(source: Path, seed: int, folder: Path) -> tuple[DryRun, list[Point]]:
    """Six casts in any order: the deepest water, three near the zone's edge, and two anywhere."""
    rng, (lake, launch, bed) = random.Random(seed), _real_lake(source)
    deepest_m = float(bed[:, 2].max())
    edge_m = rng.uniform(0.4, 0.8) * deepest_m
    ranges = SENSORS | dict.fromkeys(_ECHO_DEPTHS, (0.3 * deepest_m, 0.9 * deepest_m))
    run = lake_run(
        lake,
        launch,
        bed,
        folder,
        charted=rng.random() < 0.5,
        sounder=rng.random() < 0.8,
        oxygen={"oxycline_m": edge_m - 0.5},
        current={"speed_mps": rng.choice([0.02, 0.1, 0.3]), "towards_deg": rng.uniform(0, 360)},
        parameters={"LOIT_RADIUS": rng.choice([1, 2])},
        sensors={key: round(rng.uniform(*ranges[key]), 2) for key in rng.sample(list(ranges), rng.choice([1, 2]))},
    )
    run = replace(run, rig=rng.choice(shipped_rigs()), seed=seed)
    xy = _places(run, bed[bed[:, 2].argmax(), :2], seed)
    depths_m = simulated_lake(run.site, run.scenario, seed).depths_m(xy)
    chosen = [depths_m.argmax(), *(np.abs(depths_m - edge_m - off_m).argmin() for off_m in (-0.6, 0.4, 1.0)), 0, 1]
    return run, [tuple(xy[index].tolist()) for index in rng.sample(chosen, len(chosen))]


def _places(run: DryRun, middle: Array, seed: int) -> Array:
    area = run.site.reachable & shapely.Point(middle).buffer(_REACH_M)
    xy = np.random.default_rng(seed).uniform(area.bounds[:2], area.bounds[2:], (1000, 2))
    return xy[shapely.contains_xy(area, xy)]


def survey(lakes: list[Path], seed: int) -> Result:
    source = lakes[seed % len(lakes)]
    with tempfile.TemporaryDirectory() as scratch:
        run, points = random_survey(source, seed, Path(scratch))
        judge = Judge(run)
        ruling = judge.try_run(Path(scratch, "run"), visiting(points))
        casts = [cast for cast in RunState.load(Path(scratch, "run")).casts if not cast.repeated]
    aids = ["chart"] * (run.site.chart is not None) + ["sounder"] * run.scenario.sounder
    sensors = run.scenario.sensors.model_dump(exclude_unset=True)
    return {
        "case": f"seed {seed}, {source.name}, {run.rig.name}, {' and '.join(aids) or 'neither'}, {sensors}",
        "ending": f"{ruling.summary.status} and {ruling.summary.finding.value}" if ruling.summary else "none",
        "casts": len(casts),
        "no_verdict": sum(cast.hypoxic is None for cast in casts),
        "strikes": judge.world.scorecard.bottom_strikes,
        "broken": ruling.broken,
        "unpreventable": ruling.unpreventable,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lakes", type=Path, nargs="+")
    parser.add_argument("--surveys", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="0 only reports what the cache has")
    parser.add_argument("--cache", type=Path, help="keep the results here, and pass over those that it has")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.surveys)
    results = cached_map(partial(survey, arguments.lakes), seeds, arguments.cache, arguments.workers)
    print("Endings:", dict(Counter(result["ending"] for result in results)))
    print({key: sum(result[key] for result in results) for key in ("casts", "no_verdict", "strikes")})
    for result in results:
        if result["broken"] or result["unpreventable"] or result["ending"] != "complete and hypoxic":
            print(f"{result['case']}: {result['ending']}; broken {result['broken']}; excused {result['unpreventable']}")


if __name__ == "__main__":
    main()
