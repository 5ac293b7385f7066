"""The run as map layers in longitude and latitude, which every GIS format is written from."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from shapely import LineString, MultiPolygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake.geometry import polygons
from boatctl.results.findings import Findings
from boatctl.results.tables import CAST_DETAIL_COLUMNS, Columns, Row, cast_rows


@dataclass(frozen=True, slots=True)
class Layer:
    name: str
    columns: Columns
    features: list[tuple[dict[str, Any], Row]]
    """A GeoJSON geometry and its properties."""


def zone_layer(findings: Findings) -> Layer:
    summary = findings.summary
    return _layer(
        findings,
        "zone",
        [findings.estimate.zone],
        area_m2=summary.hypoxic_area_m2,
        below_mg_l=findings.site.mission.hypoxia.below_mg_l,
        partial=summary.partial,
    )


def probability_layer(findings: Findings) -> Layer:
    bands = [
        _layer(findings, "probability", [water], probability_from=low, probability_to=high)
        for low, high, water in probability_bands(findings)
    ]
    features = [feature for band in bands for feature in band.features]
    return Layer("probability", bands[0].columns if bands else {}, features)


def probability_bands(findings: Findings) -> list[tuple[float, float, BaseGeometry]]:
    """The lake in parts that do not overlap, each with its least and greatest probability of hypoxia."""
    if not findings.estimate.probability:
        return []
    contours = {0.0: findings.site.lake.water, **findings.estimate.probability, 1.0: MultiPolygon()}
    return [
        (low, high, MultiPolygon(polygons(contours[low].difference(contours[high]))))
        for low, high in pairwise(contours)
    ]


def unsurveyed_layer(findings: Findings) -> Layer:
    return _layer(findings, "unsurveyed", [findings.estimate.unsurveyed], area_m2=findings.summary.unsurveyed_area_m2)


def track_layer(findings: Findings) -> Layer:
    return _layer(findings, "track", [track_line(findings)], distance_m=round(findings.history.distance_m, 1))


def track_line(findings: Findings) -> LineString:
    """In the lake's frame. Empty for a boat that never moved."""
    track = findings.history.track
    return LineString(track[:, 1:] if len(track) > 1 else None)


def all_layers(findings: Findings) -> list[Layer]:
    """Bottom to top, as a map would stack them."""
    lake, guides = findings.site.lake, findings.history.planner.guides
    casts = [({"type": "Point", "coordinates": (row["lon"], row["lat"])}, row) for row in cast_rows(findings)]
    return [
        _layer(findings, "lake", [lake.water], area_m2=findings.summary.lake_area_m2),
        _layer(findings, "no_go", [lake.no_go]),
        unsurveyed_layer(findings),
        zone_layer(findings),
        _layer(findings, "spine", [line for kind, line in guides if kind == "spine"]),
        _layer(findings, "strips", [line for kind, line in guides if kind == "strip"]),
        track_layer(findings),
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


def _layer(findings: Findings, name: str, geometries: Iterable[BaseGeometry], **properties: float | bool) -> Layer:
    row: Row = {**properties, "survey": findings.site.mission.name, "simulated": findings.history.start.simulated}
    frame = findings.site.lake.frame
    features = [(frame.to_geojson(geometry), row) for geometry in geometries if not geometry.is_empty]
    return Layer(name, {key: type(value) for key, value in row.items()}, features)
