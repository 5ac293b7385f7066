"""Does the boat keep off the bed? Tours over the wire of real reservoirs and of a made-up reef, charted and not.

python -m sim.benchmarks.shoals [LAKES/knox LAKES/acton]   (folders with shore.geojson and depth.csv)

A reservoir's bed runs through its soundings and up to its shore, at full pool and drawn down. The stations are drawn
at random from all the water that the boat may use, so that they reach the shallow arms which a planner would leave.
"""

import argparse
import json
import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import shapely

from boatctl.config.mission import Mission
from boatctl.config.scenario import Scenario
from boatctl.devices.wiring import checked_rig
from boatctl.journal.state import RunState
from boatctl.lake import Array, DepthChart, Frame, Lake, LatLon, Point, Site
from boatctl.mapping.evidence import Evidence, Station
from boatctl.readers.chart import read_chart
from boatctl.readers.outline import read_outline
from boatctl.runner.start_up import Operator
from boatctl.simulator.dry_run import DryRun
from boatctl.simulator.world import World

_DRAWDOWN_M = 0.8
_STATIONS = 10
_REEF_FRAME = Frame(LatLon(46.0, -89.7))


def lake_run(lake: Lake, launch: Point, bed: Array, folder: Path, *, charted: bool, **scenario: object) -> DryRun:
    """A dry run on a bed given as rows of x_m, y_m, depth_m, which is written to the folder."""
    path, frame = folder / "bed.csv", lake.frame
    rows = np.column_stack([frame.to_geo_array(bed[:, :2]), bed[:, 2]])
    np.savetxt(path, rows, "%.8f", ",", header="lon,lat,depth_m", comments="")
    shore = [frame.to_geo(corner)._asdict() for corner in lake.water.envelope.exterior.coords]
    keys = {"lake": {"shoreline": shore}, "launch": frame.to_geo(launch)._asdict(), "survey": {"planner": "remote"}}
    site = Site.build(Mission.model_validate(keys), lake, DepthChart(bed) if charted else None)
    truth = Scenario.model_validate({"depth": path, "oxygen": {"oxycline_m": 3.0}, **scenario})
    return DryRun(site, checked_rig(None), truth, report=False)


def made_up_run(bed_m: Callable[[Array, Array], Array], folder: Path, *, charted: bool, **scenario: object) -> DryRun:
    """A lake of 240 by 160 m, launched at the middle of its west end."""
    x_m, y_m = (axis.ravel() for axis in np.meshgrid(np.arange(0, 241, 2.0), np.arange(-80, 81, 2.0)))
    lake, bed = Lake(_REEF_FRAME, shapely.box(0, -80, 240, 80)), np.column_stack([x_m, y_m, bed_m(x_m, y_m)])
    return lake_run(lake, (0, 0), bed, folder, charted=charted, **scenario)


def reef(slope: float) -> Callable[[Array, Array], Array]:
    """Water 5 m deep, and in its middle a flat top 0.1 m deep and 30 m across, with sides of this slope."""
    return lambda x_m, y_m: np.clip(0.1 + slope * (np.hypot(x_m - 120, y_m) - 15), 0.1, 5.0)


def tour(run: DryRun, stations: Sequence[Station], folder: Path) -> tuple[RunState, World]:
    worlds: list[World] = []

    def choose(evidence: Evidence, idle: Callable[[], None]) -> Station | None:
        return stations[len(evidence.visits)] if len(evidence.visits) < len(stations) else None

    run.run(folder, Operator(chooser=choose), inspect=worlds.append)
    return RunState.load(folder), worlds[0]


def _random_stations(site: Site, seed: int) -> list[Station]:
    west, south, east, north = site.reachable.bounds
    points = np.random.default_rng(seed).uniform((west, south), (east, north), (50 * _STATIONS, 2))
    return [Station((x, y)) for x, y in points[shapely.contains_xy(site.reachable, points)][:_STATIONS].tolist()]


def real_lake(source: Path, drawdown_m: float = 0.0) -> tuple[Lake, Point, Array]:
    """The lake, a launch near its deepest water, and its soundings carried up to the shore."""
    outline = read_outline(source / "shore.geojson")
    lake, soundings = Lake(outline.frame, outline.water), read_chart(source / "depth.csv", outline.frame).points
    shore = shapely.get_coordinates(lake.water.boundary.segmentize(8.0))
    deepest = shapely.Point(soundings[soundings[:, 2].argmax(), :2])
    launch = shapely.shortest_line(lake.water.exterior, deepest).coords[0]
    return lake, launch, np.vstack([soundings - (0, 0, drawdown_m), np.column_stack([shore, np.zeros(len(shore))])])


def _reservoir_runs(source: Path, scratch: Path) -> Iterator[tuple[str, DryRun]]:
    for drawdown_m in (0.0, _DRAWDOWN_M):
        lake, launch, bed = real_lake(source, drawdown_m)
        level = f"down {drawdown_m:g} m" if drawdown_m else "full"
        for charted in (True, False):
            yield f"{source.name}, {level}", lake_run(lake, launch, bed, scratch, charted=charted)


def _reef_runs(scratch: Path) -> Iterator[tuple[str, DryRun]]:
    for run_in_rise in (20, 5, 2, 1, 0.4):
        for hull, charted in (("rudder", True), ("rudder", False), ("twin", False)):
            run = made_up_run(reef(1 / run_in_rise), scratch, charted=charted, hull=hull)
            yield f"reef of 1 in {run_in_rise:g}, {hull}", run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lakes", type=Path, nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("| Lake | Chart | Ending | Sailed, km | Casts | Shoals met | Least depth, m | Aground, s |")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        groups = [_reservoir_runs(lake, scratch) for lake in arguments.lakes] or [_reef_runs(scratch)]
        for number, (label, run) in enumerate(case for group in groups for case in group):
            folder = scratch / f"run-{number}"
            run_state, world = tour(run, _random_stations(run.site, arguments.seed), folder)
            status = json.loads((folder / "summary.json").read_bytes())["status"]
            home = math.dist(world.scorecard.position, run.site.home) < 10
            cells = (
                *(label, "yes" if run.site.chart else "no", f"{status}, {'home' if home else 'not home'}"),
                *(f"{run_state.distance_m / 1000:.1f}", len(run_state.casts), len(run_state.closures)),
                *(f"{world.keel.least_depth_m:.2f}", f"{world.scorecard.aground_s:.0f}"),
            )
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
