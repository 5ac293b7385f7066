"""The volume of hypoxic water: the layer between the oxycline and the bed, summed over the zone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from boatctl.planning.planner import Estimate, Evidence, Visit
from boatctl.site import Site

Array = NDArray[np.float64]

_CELLS = 2000
_SPLINE_POINTS = 400
_SHORE_POINTS = 120
_CHARTED_SHARE = 0.9
# With no chart, nine tenths of the zone must lie this near a measured depth, as a share of the zone's √area.
_REACH = 0.25


@dataclass(frozen=True, slots=True)
class Volume:
    m3: float | None
    basis: str
    """How it was got, or why there is none, for the report."""
    rough: bool = False
    """The bed is not from a chart."""


def oxycline_m(profile: Array, threshold_mg_l: float) -> float | None:
    """The top of the hypoxic layer that lies on the bed, from rows of depth_m, do_mg_l. None if it shows none."""
    if len(profile) < 2 or profile[-1, 1] >= threshold_mg_l:
        return None
    oxygenated = np.flatnonzero(profile[:, 1] >= threshold_mg_l)
    if not len(oxygenated):
        return float(profile[0, 0])
    above, below = profile[oxygenated[-1] : oxygenated[-1] + 2]
    return float(np.interp(threshold_mg_l, [below[1], above[1]], [below[0], above[0]]))


def oxyclines(visits: Sequence[Visit], threshold_mg_l: float) -> Array:
    """Rows of x_m, y_m, oxycline_m, one for each hypoxic cast that shows it."""
    crossings = ((visit.position, oxycline_m(visit.profile, threshold_mg_l)) for visit in visits if visit.hypoxic)
    return np.array([(*position, depth_m) for position, depth_m in crossings if depth_m is not None]).reshape(-1, 3)


def modelled_volume(estimate: Estimate, threshold_mg_l: float) -> Volume:
    return Volume(
        estimate.volume_m3,
        f"The volume is the water between the bed and the depth at which oxygen falls through {threshold_mg_l:g} mg/L, "
        "summed over the zone. Its value and both intervals come from many lakes drawn at random from the model.",
    )


def hypoxic_volume(site: Site, evidence: Evidence, zone: BaseGeometry) -> Volume:
    if zone.area == 0:
        return Volume(0.0, "")
    threshold_mg_l = site.mission.hypoxia.below_mg_l
    tops = oxyclines(evidence.visits, threshold_mg_l)
    if not len(tops):
        return Volume(None, "No volume is given, because no profile shows where the hypoxic layer begins.")
    cells = _cells(zone)
    bed = _bed(site, _measured_depths(evidence), cells, zone.area)
    if bed is None:
        return Volume(
            None, "No volume is given, because too little of the zone is charted or sounded. A depth chart gives one."
        )
    bed_m, source, rough = bed
    # In the zone, water at the sonde's clearance is hypoxic, so the layer is at least that thick.
    thickness_m = np.maximum(bed_m - _inverse_distance(tops, cells), site.mission.cast.clearance_m)
    return Volume(
        float(thickness_m.mean() * zone.area),
        f"The volume is the water between the bed and the depth at which oxygen falls through {threshold_mg_l:g} mg/L, "
        f"summed over the zone. That depth is interpolated between the hypoxic casts. {source}",
        rough,
    )


def _cells(zone: BaseGeometry) -> Array:
    """Evenly spread points in the zone."""
    west, south, east, north = zone.bounds
    step_m = math.sqrt(max(zone.area / _CELLS, (east - west) * (north - south) / (100 * _CELLS)))
    x, y = np.meshgrid(np.arange(west + step_m / 2, east, step_m), np.arange(south + step_m / 2, north, step_m))
    inside = shapely.contains_xy(zone, x, y)
    if not inside.any():
        return shapely.get_coordinates(zone.representative_point())
    return np.column_stack((x[inside], y[inside]))


def _measured_depths(evidence: Evidence) -> Array:
    at_casts = [(*v.position, v.water_depth_m) for v in evidence.visits if v.water_depth_m is not None]
    return np.vstack((evidence.soundings, np.array(at_casts).reshape(-1, 3)))


def _bed(site: Site, measured: Array, cells: Array, area_m2: float) -> tuple[Array, str, bool] | None:
    """The bed's depth at each cell, a sentence on where it came from, and whether it is rough."""
    charted = np.empty((0, 3))
    if site.chart is not None:
        # A chart's datum is seldom the day's water level.
        misfit_m = measured[:, 2] - site.chart.depths_m(measured[:, :2]) if len(measured) else np.empty(0)
        misfit_m = misfit_m[np.isfinite(misfit_m)]
        shift_m = float(np.median(misfit_m)) if len(misfit_m) else 0.0
        depths_m = site.chart.depths_m(cells) + shift_m
        known = np.isfinite(depths_m)
        charted = np.column_stack((cells[known], depths_m[known]))
        if known.mean() >= _CHARTED_SHARE:
            depths_m[~known] = _inverse_distance(charted, cells[~known])
            shifted = f", shifted by {shift_m:+.1f} m to match the depths measured" if abs(shift_m) >= 0.05 else ""
            return depths_m, f"The bed is from the depth chart{shifted}.", False
    points = _thinned(np.vstack((measured, charted)), math.sqrt(area_m2) / 40)
    if not len(points) or np.quantile(_nearest(points, cells, 1)[0], 0.9) > _REACH * math.sqrt(area_m2):
        return None
    chart = " and the part that is charted" if len(charted) else ""
    source = (
        f"The bed is interpolated between the shoreline and the depths measured during the survey{chart}, "
        "so the volume is rough, and more often too low than too high. A chart of the whole zone would improve it."
    )
    return _spline(site, points, cells), source, True


def _thinned(points: Array, step_m: float) -> Array:
    """Means over squares, made as large as it takes to leave few enough for the spline."""
    while True:
        squares = np.floor(points[:, :2] / step_m)
        _, index, counts = np.unique(squares @ [1, 1j], return_inverse=True, return_counts=True)
        if len(counts) <= _SPLINE_POINTS:
            return np.column_stack([np.bincount(index, column) / counts for column in points.T]).reshape(-1, 3)
        step_m *= 1.3


def _spline(site: Site, points: Array, cells: Array) -> Array:
    """A thin plate carries the slopes on into the basin. Flat triangles would cut off all that the boat went round."""
    from scipy.interpolate import RBFInterpolator

    shore = shapely.line_interpolate_point(
        site.lake.water.boundary, np.linspace(0, 1, _SHORE_POINTS, endpoint=False), normalized=True
    )
    scale_m = math.sqrt(site.lake.water.area)
    xy = np.vstack((points[:, :2], shapely.get_coordinates(shore))) / scale_m
    spline = RBFInterpolator(xy, np.append(points[:, 2], np.zeros(len(shore))), smoothing=1e-5)
    # Below a steep bank the plate plunges on where a real bed levels out, so it goes no deeper than was seen nearby.
    nearby = _nearest(points, cells, max(8, len(points) // 6))[1]
    return np.asarray(np.minimum(spline(cells / scale_m), points[nearby, 2].max(axis=1)))


def _inverse_distance(points: Array, cells: Array) -> Array:
    distances_m, index = _nearest(points, cells, 12)
    weights = 1 / (distances_m**2 + 1)
    return np.asarray(np.average(points[index, 2], weights=weights, axis=1))


def _nearest(points: Array, cells: Array, count: int) -> tuple[Array, NDArray[np.intp]]:
    from scipy.spatial import KDTree

    distances_m, index = KDTree(points[:, :2]).query(cells, k=list(range(1, min(count, len(points)) + 1)))
    return np.asarray(distances_m), np.asarray(index)
