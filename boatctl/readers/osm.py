"""Water in OpenStreetMap's XML, and in the JSON that its Overpass service returns. GDAL reads only the first."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from boatctl.errors import InputError
from boatctl.readers.layer import MAX_VERTICES, VectorLayer, to_degrees
from boatctl.readers.markup import walk

MAX_ELEMENTS = 2_000_000
Element = dict[str, Any]
"""A node, a way or a relation, as Overpass writes it."""


def parse_osm_xml(path: Path, text: str) -> list[VectorLayer]:
    if text.count("<") > MAX_ELEMENTS:
        raise InputError(f"{path} has over {MAX_ELEMENTS:,} elements. Export a smaller area")
    elements: list[Element] = []

    def enter(name: str, attributes: dict[str, str]) -> None:
        own = {key: attributes[key] for key in ("id", "lat", "lon", "ref", "type", "role") if key in attributes}
        if name in ("node", "way", "relation"):
            elements.append(own | {"type": "deleted" if attributes.get("action") == "delete" else name})
        elif elements and name == "tag":
            elements[-1].setdefault("tags", {})[attributes.get("k", "")] = attributes.get("v", "")
        elif elements and name == "member":
            elements[-1].setdefault("members", []).append(own)
        elif elements and name == "nd":
            owner = elements[-1].get("members", elements)[-1]
            owner.setdefault("geometry" if "lat" in own else "nodes", []).append(
                own if "lat" in own else own.get("ref")
            )

    walk(path, text, enter)
    return parse_overpass(path, elements)


def parse_overpass(path: Path, elements: Any) -> list[VectorLayer]:
    """Return the water and the islands. In a file that tags nothing as water, any outline may be the lake."""
    try:
        return _layers(path, elements)
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path} is not valid OpenStreetMap data ({str(error)[:100]})") from None


def _is_water(tags: dict[str, str]) -> bool:
    kinds = (tags.get("natural"), tags.get("landuse"), tags.get("waterway"))
    return "water" in tags or not {"water", "reservoir", "basin", "riverbank"}.isdisjoint(kinds)


def _layers(path: Path, elements: list[Element]) -> list[VectorLayer]:
    nodes = {str(each["id"]): each for each in elements if each["type"] == "node" and "lat" in each}
    ways = {str(each["id"]): each for each in elements if each["type"] == "way"}
    relations = [each for each in elements if each["type"] == "relation"]
    vertices = 0

    def line(way: Element) -> BaseGeometry | None:
        nonlocal vertices
        points = way.get("geometry") or [nodes.get(str(ref)) for ref in way.get("nodes", ())]
        if (vertices := vertices + len(points)) > MAX_VERTICES:
            raise InputError(f"{path} has more than the limit of {MAX_VERTICES:,} vertices")
        if len(points) < 2 or not all(points):
            return None
        lon_lat = np.array([(float(each["lon"]), float(each["lat"])) for each in points])
        return shapely.LineString(to_degrees(path, lon_lat, None, None))

    def shape(element: Element) -> BaseGeometry | None:
        if element["type"] == "way":
            found = line(element)
            is_ring = isinstance(found, shapely.LineString) and found.is_closed and len(found.coords) > 3
            return shapely.Polygon(shapely.get_coordinates(found)) if is_ring and found else found
        members = [each for each in _member_ways(element) if each.get("role", "") in ("outer", "inner", "")]
        lines = [line(each if "geometry" in each else ways.get(str(each["ref"]), {})) for each in members]
        if not lines or not all(lines) or not all(shapely.is_valid(lines)):
            return None  # with a member missing, an island may be
        area = shapely.build_area(shapely.union_all(lines))
        return area if area.length > 0.98 * shapely.union_all(lines).length else None

    water = [each for each in (*relations, *ways.values()) if _is_water(each.get("tags", {}))]
    chosen = water or [*relations, *ways.values()]
    in_relations = {str(member["ref"]) for each in chosen for member in _member_ways(each)}
    chosen = [each for each in chosen if each["type"] == "relation" or str(each["id"]) not in in_relations]
    islands = [each for each in ways.values() if each.get("tags", {}).get("place") in ("island", "islet")]
    islands = [each for each in islands if water and str(each["id"]) not in in_relations]
    layers = []
    for name, members in ((path.stem, chosen), ("islands", islands)):
        shapes = np.array([shape(each) for each in members], dtype=object)
        lacking = [each for each, found in zip(members, shapes, strict=True) if found is None]
        titles = ", ".join(
            str(each.get("tags", {}).get("name", f"{each['type']} {each['id']}")) for each in lacking[:5]
        )
        problem = f"lacks some of the nodes or ways of {titles}. Export it whole, as Overpass does with `out geom`"
        if lacking and len(lacking) == len(chosen) and members is chosen:
            raise InputError(f"{path} {problem}")
        keys = dict.fromkeys(["name", *(key for each in members for key in each.get("tags", {}))])
        fields: dict[str, Any] = {key: [each.get("tags", {}).get(key) for each in members] for key in list(keys)[:30]}
        fields["osm_id"] = [each["id"] for each in members]
        fields = {
            key: values for key, values in fields.items() if key not in ("ele", "depth")
        }  # of the lake as a whole
        notes = (f"{path.name} {problem}, if that is the lake or lies in it.",) if lacking else ()
        layers.append(VectorLayer(name, shapes, fields, notes=notes))
    return layers


def _member_ways(element: Element) -> list[Element]:
    return [member for member in element.get("members", ()) if member.get("type") == "way"]
