"""The run as map layers in longitude and latitude, which every GIS format is written from."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from shapely import LineString, MultiPolygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake import polygons
from boatctl.results.run_results import RunResults
from boatctl.results.tables import CAST_DETAIL_COLUMNS, Columns, Row, cast_rows


@dataclass(frozen=True, slots=True)
class Layer:
    name: str
    columns: Columns
    features: list[tuple[dict[str, Any], Row]]
    """A GeoJSON geometry and its properties."""


def zone_layer(results: RunResults) -> Layer:
    summary = results.summary
    return _layer(
        results,
        "zone",
        [results.estimate.zone],
        area_m2=summary.hypoxic_area_m2,
        below_mg_l=results.site.mission.hypoxia.below_mg_l,
        partial=summary.partial,
    )


def outline_layer(results: RunResults) -> Layer:
    """The zone as the planner draws it, without the model."""
    outline = results.outline or MultiPolygon()
    return _layer(results, "outline", [outline], area_m2=round(outline.area, 1))


def probability_layer(results: RunResults) -> Layer:
    bands = [
        _layer(results, "probability", [water], probability_from=low, probability_to=high)
        for low, high, water in probability_bands(results)
    ]
    features = [feature for band in bands for feature in band.features]
    return Layer("probability", bands[0].columns if bands else {}, features)


def probability_bands(results: RunResults) -> list[tuple[float, float, BaseGeometry]]:
    """The lake in parts that do not overlap, each with its least and greatest probability of hypoxia."""
    if not results.estimate.probability:
        return []
    contours = {0.0: results.site.lake.water, **results.estimate.probability, 1.0: MultiPolygon()}
    return [
        (low, high, MultiPolygon(polygons(contours[low].difference(contours[high]))))
        for low, high in pairwise(contours)
    ]


def unsurveyed_layer(results: RunResults) -> Layer:
    return _layer(results, "unsurveyed", [results.estimate.unsurveyed], area_m2=results.summary.unsurveyed_area_m2)


def track_layer(results: RunResults) -> Layer:
    return _layer(results, "track", [track_line(results)], distance_m=round(results.run_state.distance_m, 1))


def track_line(results: RunResults) -> LineString:
    """In the lake's frame. Empty for a boat that never moved."""
    track = results.run_state.track
    return LineString(track[:, 1:] if len(track) > 1 else None)


def all_layers(results: RunResults) -> list[Layer]:
    """Bottom to top, as a map would stack them."""
    lake, guides = results.site.lake, results.run_state.guides
    casts = [({"type": "Point", "coordinates": (row["lon"], row["lat"])}, row) for row in cast_rows(results)]
    return [
        _layer(results, "lake", [lake.water], area_m2=results.summary.lake_area_m2),
        _layer(results, "no_go", [lake.no_go]),
        unsurveyed_layer(results),
        zone_layer(results),
        outline_layer(results),
        _layer(results, "spine", [line for kind, line in guides if kind == "spine"]),
        _layer(results, "strips", [line for kind, line in guides if kind == "strip"]),
        track_layer(results),
        Layer("casts", CAST_DETAIL_COLUMNS, casts),
    ]


def write_geojson(path: Path, *layers: Layer) -> None:
    features = [
        {"type": "Feature", "properties": {"layer": layer.name, **row}, "geometry": geometry}
        for layer in layers
        for geometry, row in layer.features
    ]
    collection = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(collection, separators=(",", ":")) + "\n", encoding="utf-8")


def _layer(results: RunResults, name: str, geometries: Iterable[BaseGeometry], **properties: float | bool) -> Layer:
    row: Row = {**properties, "survey": results.site.mission.name, "simulated": results.run_state.start.simulated}
    frame = results.site.lake.frame
    features = [(frame.to_geojson(geometry), row) for geometry in geometries if not geometry.is_empty]
    return Layer(name, {key: type(value) for key, value in row.items()}, features)


def write_features(path: Path, results: RunResults) -> None:
    write_geojson(path, *all_layers(results))
