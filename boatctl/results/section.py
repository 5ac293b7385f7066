"""A vertical slice of the lake from end to end, through its deepest water, filled in from the profiles."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from boatctl.lake import Array, Frame
from boatctl.mapping.lake_map import LakeMap
from boatctl.mapping.over_water import waterways_of
from boatctl.mapping.raster import Indices
from boatctl.results.profiles import CastProfile

_COLUMNS, _ROWS = 160, 70
_STRAIGHT = 0.9  # the line may be this much longer for passing through the deepest water
# As shares of the line's length: casts this close are averaged, and none speaks for water further off than this.
_SMOOTHING, _REACH = 0.05, 0.4


@dataclass(frozen=True, eq=False)
class OxygenTransect:
    line: shapely.LineString
    """From A to B, in the lake's frame."""
    along_m: Array
    bed_m: Array
    depth_m: Array
    do_mg_l: Array
    """A row for each depth and a column for each place along the line. NaN where no cast near by went so deep."""
    casts_m: Array
    """How far along the line each cast lies."""

    @classmethod
    def of(cls, model: LakeMap, profiles: Sequence[CastProfile], frame: Frame) -> Self:
        cells = model.cells
        path = ndimage.uniform_filter1d(cells.xy[_thalweg(model)], 7, axis=0, mode="nearest")
        line = shapely.LineString(np.vstack([path, path[-1] + 1e-3]))
        along_m = np.linspace(0, line.length, _COLUMNS)
        xy = shapely.get_coordinates(shapely.line_interpolate_point(line, along_m))
        bed_m = cells.interpolate(cells.raster(model.bed_m), xy)
        depth_m = np.linspace(0, max(bed_m.max(), 0.5), _ROWS)

        casts_xy = np.array([frame.to_local(profile.cast.lat, profile.cast.lon) for profile in profiles])
        place = waterways_of(cells).coordinates
        apart = np.linalg.norm(place(casts_xy)[:, None] - place(xy), axis=2) * cells.scale_m / line.length
        weights = (apart**2 + _SMOOTHING**2) ** -2
        values = np.array([_to_the_bed(profile, depth_m) for profile in profiles])
        known = np.isfinite(values).T
        do_mg_l = np.nan_to_num(values).T @ weights / np.maximum(known @ weights, 1e-12)
        do_mg_l[~(known @ (apart < _REACH))] = np.nan
        casts_m = np.asarray(shapely.line_locate_point(line, shapely.points(casts_xy)))
        return cls(line, along_m, bed_m, depth_m, do_mg_l, casts_m)


def _to_the_bed(profile: CastProfile, depth_m: Array) -> Array:
    """The last reading of a cast that reached the bed stands for the clearance below it."""
    cast, values = profile.cast, profile.at(profile.do_mg_l, depth_m)
    if cast.water_depth_m is not None and cast.bottom_do_mg_l is not None and not cast.short_of_bed:
        values[(depth_m > profile.depth_m[-1]) & (depth_m <= cast.water_depth_m)] = max(cast.bottom_do_mg_l, 0.0)
    return values


def _thalweg(model: LakeMap) -> Indices:
    """The cells of a path that keeps to deep water, from the west or north end of the lake to the other."""
    cells, waterways = model.cells, waterways_of(model.cells)
    deepest = int(model.bed_m.argmax())
    from_deepest_m = waterways.distances_m(np.array([deepest]))
    start = int(from_deepest_m.argmax())
    from_start_m = waterways.distances_m(np.array([start]))
    end = int((from_start_m * (from_start_m >= _STRAIGHT * (from_deepest_m[start] + from_deepest_m))).argmax())

    first, second = waterways.neighbours.astype(np.int32)
    depth = (model.bed_m[first] + model.bed_m[second]) / (2 * model.bed_m.max() + 1e-9)
    costs = np.hypot(*(cells.xy[first] - cells.xy[second]).T) / (depth + 0.2) ** 2
    graph = sparse.csr_array((costs, (first, second)), shape=(len(cells),) * 2)
    towards = csgraph.dijkstra(graph, directed=False, indices=[deepest], return_predecessors=True)[1][0]

    def to_deepest(cell: int) -> list[int]:
        path = [cell]
        while path[-1] != deepest:
            path.append(int(towards[path[-1]]))
        return path

    path = np.array(to_deepest(start) + to_deepest(end)[-2::-1])
    east, north = cells.xy[end] - cells.xy[start]
    return path if (east > 0 if abs(east) > abs(north) else north < 0) else path[::-1]
