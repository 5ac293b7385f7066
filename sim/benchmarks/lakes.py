"""A wire-level survey of each real lake, under a simulated level oxycline, with its safety figures and zone error.

python -m sim.benchmarks.lakes LAKES/sparkling LAKES/mendota ...   (folders with shore.geojson and depth.csv)

A folder's own mission.yaml and scenario.yaml are used if it has them. Otherwise the mission is what `boatctl init`
writes, with no chart, and the deepest 35 % of the lake is hypoxic.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import yaml

from boatctl.config.scenario import Scenario
from boatctl.mapping.raster import even_points
from boatctl.readers.site import load_site
from boatctl.simulator.truth import simulated_lake
from sim.benchmarks.process import measure

_HYPOXIC_SHARE = 0.35
_FIGURES = ("zone_error", "aground_s", "towed_m", "bottom_strikes", "sonde_stowed", "distance_from_launch_m")


def _write_files(lake: Path, folder: Path) -> None:
    path = folder / "mission.yaml"
    measure("init", lake / "shore.geojson", "-o", path)
    site = load_site(path)
    depths_m = simulated_lake(site, Scenario(depth=lake / "depth.csv"), 0).depths_m(
        even_points(site.lake.water, 10_000)
    )
    oxycline_m = round(float(np.quantile(depths_m, 1 - _HYPOXIC_SHARE)) - site.mission.cast.clearance_m, 1)
    scenario = {"depth": str(lake / "depth.csv"), "oxygen": {"oxycline_m": oxycline_m}}
    (folder / "scenario.yaml").write_text(yaml.safe_dump(scenario), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lakes", type=Path, nargs="+")
    parser.add_argument("--keep", type=Path, help="keep the runs, in this folder")
    arguments = parser.parse_args()
    for lake in arguments.lakes:
        with tempfile.TemporaryDirectory() as scratch:
            files, out = lake, Path(arguments.keep or scratch, lake.name)
            if not (lake / "mission.yaml").exists():
                _write_files(lake.resolve(), files := Path(scratch))
            cost = measure("run", files / "mission.yaml", "--sim", "--scenario", files / "scenario.yaml", "--out", out)
            summary, scorecard = (json.loads((out / f"{name}.json").read_bytes()) for name in ("summary", "simulation"))
        print(
            f"{lake.name}: {summary['status']}, {summary['casts']} casts in {summary['duration_s'] / 3600:.1f} h; "
            f"{', '.join(f'{name} {scorecard[name]}' for name in _FIGURES)}; "
            f"{cost}, {summary['duration_s'] / cost.wall_s:.0f} × real time",
            flush=True,
        )


if __name__ == "__main__":
    main()
