"""The report's hypoxic volume against the simulator's truth, on real beds under simulated oxygen.

python -m sim.benchmarks.volume LAKES/sparkling LAKES/mendota ...   (folders with shore.geojson and depth.csv)
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from boatctl.config.mission import Mission
from boatctl.config.scenario import Scenario
from boatctl.lake import Frame, Lake, Site
from boatctl.mapping.lake_map import LakeMap
from boatctl.mapping.raster import even_points
from boatctl.planning.select import make_planner
from boatctl.readers.chart import read_chart
from boatctl.simulator.ideal import IdealRig, ideal_survey
from boatctl.simulator.lake import SimLake
from boatctl.simulator.truth import simulated_lake

# Whether there is a chart, and a sounder.
KNOWLEDGE = {"chart": (True, True), "sounder": (False, True), "casts only": (False, False)}
LAYER_M = 0.1


def charted_site(folder: Path) -> Site:
    outline = shapely.from_geojson((folder / "shore.geojson").read_bytes())
    frame = Frame.around(shapely.get_coordinates(outline))
    water = max(shapely.get_parts(shapely.get_parts(frame.project(outline))), key=lambda part: part.area)
    mission = Mission.model_validate(
        {
            "lake": {"shoreline": folder / "shore.geojson"},
            "launch": frame.to_geo(water.exterior.coords[0])._asdict(),
            "survey": {"strips": 11, "resolution_m": max(2.0, water.area**0.5 / 100)},
        }
    )
    return Site.build(mission, Lake(frame, water, margin_m=5.0), read_chart(folder / "depth.csv", frame))


def true_volume_m3(truth: SimLake, mission: Mission) -> float:
    """All water under the threshold, counted in thin layers."""
    cells = even_points(truth.lake.water, 10_000)
    layers = 0
    beds_m = truth.depths_m(cells)
    for height_m in np.arange(LAYER_M / 2, beds_m.max(), LAYER_M):
        hypoxic = truth.bottom_do_mg_l(cells, height_m) < mission.hypoxia.below_mg_l
        layers += np.count_nonzero(hypoxic & (beds_m > height_m))
        if not hypoxic.any():
            break
    return layers * LAYER_M * truth.lake.water.area / len(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lakes", nargs="+", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    errors: dict[str, list[float]] = defaultdict(list)
    for folder in arguments.lakes:
        charted = charted_site(folder)
        for seed in range(arguments.seeds):
            truth = simulated_lake(charted, Scenario(), seed)
            true_m3 = true_volume_m3(truth, charted.mission)
            for name, (chart, sounder) in KNOWLEDGE.items():
                site = charted if chart else replace(charted, chart=None)
                planner = make_planner(site, seed=seed)
                evidence = ideal_survey(site, planner, truth, IdealRig(seed, 0.05, sounder=sounder)).evidence()
                m3 = LakeMap(site, evidence).estimate.volume.m3
                errors[name].append(np.nan if m3 is None else m3 / true_m3 - 1)
            print(f"{folder.name:16} seed {seed}", *(f"{name} {row[-1]:+.0%} " for name, row in errors.items()))
    for name, row in errors.items():
        given = np.array(row)[np.isfinite(row)]
        line = f"{name}: a volume in {len(given)} of {len(row)} runs"
        if len(given):
            line += f"; median error {np.median(abs(given)):.0%}, from {given.min():+.0%} to {given.max():+.0%}"
        print(line)


if __name__ == "__main__":
    main()
