"""The nearest-cast map: each place takes the verdict of the cast that is nearest to it."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import MultiPoint, MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Array, Point, Site, polygons
from boatctl.mapping.estimate import Estimate
from boatctl.mapping.evidence import Visit


def nearest_cast_map(site: Site, visits: Sequence[Visit], planned: Array | None = None) -> Estimate:
    """With `planned`, the stations of a grid that are still to do, the water nearest to those is unsurveyed.

    With no plan, only the water among the casts is mapped. The zone is then open beyond any hypoxic cast that is
    hemmed in neither by oxygenated ones nor by the margin.
    """
    lake, resolution_m = site.lake, site.mission.survey.resolution_m
    verdicts: dict[Point, bool | None] = {} if planned is None else dict.fromkeys(map(tuple, planned.round(2).tolist()))
    verdicts |= {(round(v.position[0], 2), round(v.position[1], 2)): v.hypoxic for v in visits if v.hypoxic is not None}
    if not verdicts or (planned is None and not any(verdicts.values())):
        return Estimate(Polygon(), fraction_done=float(bool(verdicts)))
    stations = MultiPoint(list(verdicts))
    points, cells = shapely.get_parts(stations), np.array([lake.water])
    if len(points) > 1:
        cells = shapely.get_parts(shapely.voronoi_polygons(stations, extend_to=lake.water, ordered=True))

    def nearest_to(chosen: NDArray[np.bool_], within: BaseGeometry) -> MultiPolygon:
        return MultiPolygon(polygons(shapely.union_all(shapely.make_valid(cells[chosen]), grid_size=0.001) & within))

    hypoxic, to_do = (np.array([verdict is wanted for verdict in verdicts.values()]) for wanted in (True, None))
    if planned is not None:
        # The casts do not speak for a basin that the boat cannot reach.
        covered = lake.water & site.reachable.buffer(2 * lake.margin_m + 2 * resolution_m)
        return Estimate(nearest_to(hypoxic, covered), nearest_to(to_do, covered))
    at_margin = shapely.dwithin(points, site.reachable.boundary, 2 * resolution_m)
    ring = MultiPoint(list(points[~hypoxic | at_margin])).convex_hull
    unenclosed = hypoxic & ~shapely.within(points, ring) & ~(at_margin & (ring.area > 0))
    among = stations.convex_hull.buffer(resolution_m)
    zone, beyond = nearest_to(hypoxic, among & lake.water), nearest_to(unenclosed, site.reachable - among)
    return Estimate(zone, beyond, zone.area / (zone.area + beyond.area) if beyond.area else 1.0)
