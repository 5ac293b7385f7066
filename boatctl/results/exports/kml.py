"""KML for Google Earth, in the report's colours. GDAL's plain KML driver can write no styles."""

import html
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from boatctl.results import layers, wording
from boatctl.results.run_results import RunResults
from boatctl.results.tables import Row

# Title, line and fill. KML writes a colour as alpha, blue, green, red.
_STYLES = {
    "lake": ("Lake", "ffffffff", "00ffffff"),
    "no_go": ("No-go area", "ff000000", "66000000"),
    "unsurveyed": ("Not surveyed", "ffcccccc", "66cccccc"),
    "zone": ("Hypoxic zone", "ff005ed5", "88005ed5"),
    "outline": ("The planner's outline", "ff005ed5", "00ffffff"),
    "spine": ("Spine", "ccffffff", "00ffffff"),
    "strips": ("Strip", "88ffffff", "00ffffff"),
    "track": ("Track", "ff42e4f0", "00ffffff"),
    "hypoxic": ("hypoxic", "ff005ed5", "ff005ed5"),
    "oxygenated": ("not hypoxic", "ffe9b456", "ffe9b456"),
    "flagged": ("flagged", "ff999999", "ff999999"),
}
_CAST_STYLES: dict[object, str] = {True: "hypoxic", False: "oxygenated", None: "flagged"}
# Google Earth's own white dot. Its default pin is yellow, and would turn the blue casts green.
_DOT = "https://maps.google.com/mapfiles/kml/shapes/shaded_dot.png"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_kml(path: Path, results: RunResults) -> None:
    summary = results.summary
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add(document, "name", f"{summary.name} (SIMULATED)" if summary.simulated else summary.name)
    _add(document, "description", html.escape(wording.headline(summary)))
    _add(document, "styleUrl", "#lake")
    for name, (_, line, area) in _STYLES.items():
        _add_style(document, name, line, area)
    for layer in layers.all_layers(results):
        if layer.features:
            folder = SubElement(document, "Folder")
            _add(folder, "name", layer.name)
            for geometry, row in layer.features:
                _add_placemark(folder, layer.name, geometry, row)
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _add(parent: Element, tag: str, text: str) -> None:
    SubElement(parent, tag).text = _NOT_XML.sub(" ", text)


def _add_style(document: Element, name: str, line: str, area: str) -> None:
    style = SubElement(document, "Style", id=name)
    icon = SubElement(style, "IconStyle")
    _add(icon, "color", area)
    _add(icon, "scale", "0.6")
    _add(SubElement(icon, "Icon"), "href", _DOT)
    _add(SubElement(style, "LabelStyle"), "scale", "0")
    _add(SubElement(style, "LineStyle"), "color", line)
    _add(SubElement(style, "PolyStyle"), "color", area)
    # A balloon is a web page. The default one pastes in names and data as they are; this shows only what we escaped.
    _add(SubElement(style, "BalloonStyle"), "text", "$[description]")


def _add_placemark(folder: Element, layer_name: str, geometry: dict[str, Any], row: Row) -> None:
    style = _CAST_STYLES[row["hypoxic"]] if layer_name == "casts" else layer_name
    title = f"Cast {row['cast']}, {_STYLES[style][0]}" if layer_name == "casts" else _STYLES[style][0]
    texts = {
        key: str(value).lower() if isinstance(value, bool) else str(value)
        for key, value in row.items()
        if value not in (None, "")
    }
    placemark = SubElement(folder, "Placemark")
    _add(placemark, "name", title)
    lines = [f"<b>{title}</b>", *(html.escape(f"{key}: {text}") for key, text in texts.items())]
    _add(placemark, "description", "<br>".join(lines))
    _add(placemark, "styleUrl", f"#{style}")
    data = SubElement(placemark, "ExtendedData")
    for key, text in texts.items():
        _add(SubElement(data, "Data", name=key), "value", text)
    _add_geometry(placemark, geometry["type"], geometry["coordinates"])


def _add_geometry(parent: Element, kind: str, coordinates: Any) -> None:
    if kind.startswith("Multi"):
        group = SubElement(parent, "MultiGeometry")
        for part in coordinates:
            _add_geometry(group, kind.removeprefix("Multi"), part)
    elif kind == "Polygon":
        polygon = SubElement(parent, kind)
        for number, ring in enumerate(coordinates):
            boundary = SubElement(polygon, "innerBoundaryIs" if number else "outerBoundaryIs")
            _add_coordinates(SubElement(boundary, "LinearRing"), ring)
    elif kind == "LineString":
        line = SubElement(parent, kind)
        _add(line, "tessellate", "1")  # follow the ground, or a long leg sinks below it
        _add_coordinates(line, coordinates)
    else:
        _add_coordinates(SubElement(parent, kind), [coordinates])


def _add_coordinates(parent: Element, points: Iterable[Sequence[float]]) -> None:
    _add(parent, "coordinates", " ".join(f"{lon:.7f},{lat:.7f}" for lon, lat in points))
