"""A lake, its plan and its zone as GeoJSON, for the map and the API alike."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import shapely
from pydantic import BaseModel, ConfigDict
from shapely.geometry.base import BaseGeometry

from boatctl.journal import records
from boatctl.lake import DepthChart, Site, polygons
from boatctl.mapping.estimate import Estimate, Guides
from boatctl.mapping.finding import Conclusion, Finding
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

    model_config = ConfigDict(use_attribute_docstrings=True)

    area_m2: float
    area_interval_m2: tuple[float, float] | None
    """90 %."""
    expected_error: float | None
    """The area that is expected to be misclassified, as a share of the zone's."""
    unsurveyed_area_m2: float
    fraction_done: float
    finding: Finding
    finding_reason: str
    headline: str | None
    """Once the run has ended: the result, in the words of the terminal and the report."""


def lake_features(site: Site, guides: Guides, fence: records.Geofence | None = None) -> Features:
    """Exact, since scripts choose stations by it."""
    layers = [("water", site.lake.water), *_bounds(site, fence), *guides]
    return Features(features=_features(site, [*layers, ("launch", shapely.Point(site.launch))]))


def base_map(site: Site, guides: Guides, fence: records.Geofence | None = None) -> list[Feature]:
    """Bottom to top, with no more detail than a tablet can draw."""
    water = _drawable(site.lake.water)
    features = _features(site, [("water", water)])
    for from_m, band in _depth_bands(site.chart, water) if site.chart else ():
        features += _features(site, [("depth", band)], from_m=from_m)
    bounds = ((name, shape & water if name == "no_go" else shape) for name, shape in _bounds(site, fence))
    layers = [("shore", water), *((name, _drawable(shape)) for name, shape in bounds)]
    return features + _features(site, [*layers, *guides, ("launch", shapely.Point(site.launch))])


def zone_features(site: Site, estimate: Estimate, conclusion: Conclusion, headline: str | None = None) -> Zone:
    interval_m2 = estimate.area_interval_m2
    return Zone(
        features=_features(site, [("zone", estimate.zone), ("unsurveyed", estimate.unsurveyed)]),
        area_m2=round(estimate.zone.area, 1),
        area_interval_m2=interval_m2 and (round(interval_m2[0], 1), round(interval_m2[1], 1)),
        expected_error=estimate.expected_error,
        unsurveyed_area_m2=round(estimate.unsurveyed.area, 1),
        fraction_done=estimate.fraction_done,
        finding=conclusion.finding,
        finding_reason=conclusion.reason,
        headline=headline,
    )


def _bounds(site: Site, fence: records.Geofence | None) -> Guides:
    """All that says where the boat may go."""
    lake = site.lake
    layers = [("shallows", lake.too_shallow.intersection(lake.water)), ("no_go", lake.no_go)]
    if lake.radio_reach is not None:
        layers.append(("range", lake.radio_reach.exterior.intersection(lake.water)))
    if fence is not None:
        boundary, *holes = ([lake.frame.to_local(*at) for at in ring] for ring in (fence.boundary, *fence.exclusions))
        layers.append(("fence", shapely.MultiLineString([[*ring, ring[0]] for ring in (boundary, *holes)])))
    return [*layers, ("reachable", site.reachable)]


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
