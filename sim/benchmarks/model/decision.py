"""Time and memory of one decision of the adaptive planner, late in a long survey."""

import resource
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely

from boatctl.mapping.evidence import Evidence, Station
from boatctl.mapping.lake_map import LakeMap
from boatctl.planning.adaptive import AdaptivePlanner
from boatctl.simulator.ideal import IdealRig
from sim.benchmarks.adaptive.cases import NOISE_MG_L, Case

CASTS, SOUNDINGS = 200, 20_000


def show(lake: Path) -> None:
    case = Case(lake, "undulating", 5)
    site, rng = case.site(target_error=1e-3), np.random.default_rng(0)
    xy = rng.uniform(site.reachable.bounds[:2], site.reachable.bounds[2:], (50 * CASTS, 2))
    points = [(x, y) for x, y in xy[shapely.contains_xy(site.reachable, *xy.T)][:CASTS].tolist()]
    rig = IdealRig(noise_mg_l=NOISE_MG_L, flip_probability=0.02)
    visits = [rig.cast(site.mission, case.truth, Station(point), number) for number, point in enumerate(points)]
    track = shapely.LineString([p for a, b in pairwise(points) for p in site.router.route(a, b)])
    along = shapely.get_coordinates(track.interpolate(np.linspace(0, 1, SOUNDINGS), normalized=True))
    evidence = Evidence(points[-1], visits, np.column_stack([along, case.truth.depths_m(along)]))

    planner = AdaptivePlanner(site)
    for name, work in (
        ("First decision after a resume", planner.next_station),
        ("A later decision", planner.next_station),
        ("The map, with its intervals", lambda fresh: LakeMap(site, fresh).estimate),
    ):
        fresh = replace(evidence, visits=[replace(visit) for visit in visits])  # so that nothing of them is cached
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        work(fresh)
        print(f"{name}: {time.process_time() - cpu_s:.2f} CPU-s, {time.perf_counter() - wall_s:.2f} s")
    print(f"Peak memory of the process: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")  # on Linux
