"""How soon routing is ready on a lake, and how long a route takes.

python -m sim.benchmarks.routing OUTLINES/millinocket_islands.geojson [--margin 10] [--routes 500]
"""

import argparse
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely

from boatctl.lake import Lake, Router, polygons
from boatctl.mapping.raster import even_points
from boatctl.readers.outline import read_outline


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outline", type=Path)
    parser.add_argument("--margin", type=float, default=10.0)
    parser.add_argument("--routes", type=int, default=500)
    arguments = parser.parse_args()
    outline, rng = read_outline(arguments.outline), np.random.default_rng(0)

    wall_s, cpu_s = time.perf_counter(), time.process_time()
    lake = Lake(outline.frame, outline.water, margin_m=arguments.margin)
    router, basin = Router(lake), polygons(lake.navigable)[0]
    edge = shapely.get_coordinates(shapely.line_interpolate_point(basin.boundary, rng.random(500), normalized=True))
    router.distances_m(tuple(edge[0]), edge[:20])  # some of these are round a corner, which builds the graph
    print(f"{len(lake.water.interiors)} islands, {shapely.get_num_coordinates(lake.water):,} vertices")
    print(f"ready in {time.perf_counter() - wall_s:.2f} s ({time.process_time() - cpu_s:.2f} s of CPU)")

    # Half of the ends are on the very edge of the navigable water, as stations often are.
    middle = even_points(basin, 2000)
    ends = rng.permutation(
        np.vstack([rng.choice(edge, arguments.routes // 2), rng.choice(middle, arguments.routes // 2)])
    )
    routes, times_ms = [], []
    for a, b in pairwise(ends.tolist()):
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        routes.append(router.route(a, b))
        times_ms.append((1000 * (time.perf_counter() - wall_s), 1000 * (time.process_time() - cpu_s)))
    is_direct = np.array([len(route) == 2 for route in routes])
    for name, chosen in (("direct", is_direct), ("with bends", ~is_direct)):
        if chosen.any():
            median, worst = np.median(np.array(times_ms)[chosen], axis=0), np.array(times_ms)[chosen].max(axis=0)
            print(
                f"{chosen.sum()} routes {name}: median {median[0]:.2f} ms, worst {worst[0]:.2f} ms "
                f"(CPU {median[1]:.2f} and {worst[1]:.2f} ms)"
            )
    nearest_m = shapely.distance(lake.water.boundary, [shapely.LineString(route) for route in routes]).min()
    print(f"most waypoints {max(map(len, routes))}, nearest to land {nearest_m:.2f} m of a margin of {lake.margin_m:g}")


if __name__ == "__main__":
    main()
