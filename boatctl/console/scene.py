"""A lake, its plan and its zone as GeoJSON, for the map and the API alike."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import shapely
from pydantic import BaseModel
from shapely.geometry.base import BaseGeometry

from boatctl.lake import DepthChart, Site, polygons
from boatctl.mapping.estimate import Estimate, Guides
from boatctl.mapping.raster import Raster

Feature = dict[str, Any]

_DEPTH_CELLS = 20_000
_MOST_BANDS = 8
_MOST_VERTICES = 20_000


class Features(BaseModel):
    """A GeoJSON feature collection. Each feature's `layer` property says what it is."""

    type: Literal["FeatureCollection"] = "FeatureCollection"
    features: list[Feature]


class Zone(Features):
    """The layers `zone` and `unsurveyed`, each left out when it is empty."""

    area_m2: float
    area_interval_m2: tuple[float, float] | None
    fraction_done: float


def lake_features(site: Site, guides: Guides) -> Features:
    """Exact, since scripts choose stations by it."""
    lake = site.lake
    layers = [("water", lake.water), ("no_go", lake.no_go), ("reachable", site.reachable), *guides]
    return Features(features=_features(site, [*layers, ("launch", shapely.Point(site.launch))]))


def base_map(site: Site, guides: Guides) -> list[Feature]:
    """Bottom to top, with no more detail than a tablet can draw."""
    water = _drawable(site.lake.water)
    features = _features(site, [("water", water)])
    for from_m, band in _depth_bands(site.chart, water) if site.chart else ():
        features += _features(site, [("depth", band)], from_m=from_m)
    layers = [("shore", water), ("no_go", site.lake.no_go), ("reachable", site.reachable)]
    layers = [(name, _drawable(geometry)) for name, geometry in layers]
    return features + _features(site, [*layers, *guides, ("launch", shapely.Point(site.launch))])


def zone_features(site: Site, estimate: Estimate) -> Zone:
    return Zone(
        features=_features(site, [("unsurveyed", estimate.unsurveyed), ("zone", estimate.zone)]),
        area_m2=round(estimate.zone.area, 1),
        area_interval_m2=estimate.area_interval_m2,
        fraction_done=estimate.fraction_done,
    )


def _features(site: Site, layers: Guides, **properties: float) -> list[Feature]:
    to_geojson = site.lake.frame.to_geojson
    return [
        {"type": "Feature", "properties": {"layer": name, **properties}, "geometry": to_geojson(geometry)}
        for name, geometry in layers
        if not geometry.is_empty
    ]


def _drawable(geometry: BaseGeometry) -> BaseGeometry:
    tolerance_m = 0.1
    while shapely.get_num_coordinates(geometry) > _MOST_VERTICES and tolerance_m < 1000:
        geometry, tolerance_m = geometry.simplify(tolerance_m), 2 * tolerance_m
    return geometry


@lru_cache(maxsize=2)  # most edits of a mission leave its chart alone
def _depth_bands(chart: DepthChart, water: BaseGeometry) -> list[tuple[float, BaseGeometry]]:
    raster = Raster(water, _DEPTH_CELLS)
    depths_m = chart.depths_m(raster.xy)
    if (deepest_m := float(np.nanmax(depths_m, initial=0.0))) < 0.1:
        return []
    decade_m = 10.0 ** math.floor(math.log10(deepest_m / _MOST_BANDS))
    step_m = next(n * decade_m for n in (1, 2, 5, 10) if n * decade_m * _MOST_BANDS >= deepest_m)
    shy_m = step_m / 30  # a chart of contours is level inside its deepest one, which would come out ragged
    tops_m = np.arange(0, deepest_m + shy_m, step_m).tolist()
    deeper = [raster.outline(depths_m - top_m + shy_m).simplify(raster.side_m / 20) for top_m in tops_m]
    bands = [shapely.MultiPolygon(polygons(outer - inner)) for outer, inner in pairwise([*deeper, shapely.Polygon()])]
    return [(round(top_m, 2), band) for top_m, band in zip(tops_m, bands, strict=True)]
