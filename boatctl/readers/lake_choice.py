"""Which of the shapes in a file is the lake, and which are its islands."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import shapely
from shapely import Polygon

from boatctl.errors import InputError
from boatctl.lake import Frame, polygons
from boatctl.readers.shapes import Shape, join

MAIN_RATIO = 4.0  # the main lake is this many times larger than any other
OVERLAP_RATIO = 50.0  # or than one that it overlaps, since a boundary drawn round a lake is larger than the lake
MOST_ISLAND_FRACTION = 0.3  # shapes that take up more of another are as likely lakes in a catchment, or contours
_NEAR_LAUNCH_M = 30.0
_MOST_LISTED = 20


@dataclass(frozen=True, eq=False)
class Candidate:
    """One connected piece of water."""

    water: Polygon
    name: str
    layer: str
    notes: tuple[str, ...] = ()
    fault: str = ""
    remark: str = ""
    """Marks another reading of the same shapes, which is offered but never taken unasked."""
    attributes: dict[str, str] = field(default_factory=dict)


def choose(
    label: str, shapes: list[Shape], feature: int | str | None, launch: shapely.Point | None, frame: Frame
) -> tuple[Candidate, list[str]]:
    """Return the lake, and a note if that was a choice."""
    listed = _find_candidates(shapes)
    if isinstance(feature, int) and 1 <= feature <= len(listed):
        return listed[feature - 1], []
    candidates = listed if feature is None else _find_candidates(shapes, str(feature))
    if feature is not None and not candidates:
        raise InputError(f"{label} has no feature or layer {feature!r}. {_offer(listed, frame)}")
    plain = [candidate for candidate in candidates if not candidate.remark]
    if len(plain) == 1:
        return plain[0], []
    reason = "is by far the largest"
    if launch is not None and plain:
        plain, reason = _at_launch(plain, launch), "is at the launch"
    if not plain or any(_is_rival(other.water, plain[0].water) for other in plain[1:]):
        raise InputError(f"{label} holds several areas, and none is plainly the lake. {_offer(listed, frame)}")
    others = sum(not candidate.remark for candidate in candidates) - 1
    return plain[0], [f"Took {_title(plain[0])}, which {reason}, and left out {others} other area(s) in the file."]


def _is_rival(smaller: Polygon, largest: Polygon) -> bool:
    ratio = largest.area / smaller.area
    return ratio < MAIN_RATIO or (ratio < OVERLAP_RATIO and largest.intersection(smaller).area > smaller.area / 2)


def _find_candidates(shapes: list[Shape], wanted: str | None = None) -> list[Candidate]:
    """Return the lakes in a file, the largest first, and then the other readings. `wanted` names some of them."""
    closed = [shape for shape in shapes if not shape.is_open]
    islands = _find_islands(closed)
    chosen = [shape for shape in closed if shape not in islands]
    if wanted is not None:
        chosen = _matching(shapes, chosen, wanted)
    else:
        # A stray path is no lake. One that goes round the other shapes is a shoreline, and they are its islands.
        tree = shapely.STRtree([shape.area for shape in closed])
        chosen += [s for s in shapes if s.is_open and (not closed or len(tree.query(s.area, predicate="contains")))]

    groups: dict[tuple[str, int], list[Shape]] = defaultdict(list)
    for index, shape in enumerate(chosen):
        groups[shape.layer, index if shape.fault else -1].append(shape)
    found = [c for group in groups.values() for c in _assemble(group, islands, asked=wanted is not None)]
    if wanted is None:
        found += [
            Candidate(polygons(s.area)[0], s.name, s.layer, s.notes, s.fault, "lies inside another", s.attributes)
            for s in islands
            if not s.is_called_island
        ]
    return sorted(found, key=lambda candidate: (bool(candidate.remark), -candidate.water.area))


def _matching(shapes: list[Shape], lakes: list[Shape], wanted: str) -> list[Shape]:
    """Return the shapes with this name; else the lakes in a layer of this name; else those with such an attribute."""

    def plain(text: str) -> str:
        return " ".join(text.split()).casefold().lstrip("0")

    key, _, value = wanted.partition("=")
    return (
        [shape for shape in shapes if shape.name and plain(shape.name) == plain(wanted)]
        or [shape for shape in lakes if plain(shape.layer) == plain(wanted)]
        or [
            s for s in lakes if any((plain(k), plain(v)) == (plain(key), plain(value)) for k, v in s.attributes.items())
        ]
        or [shape for shape in lakes if plain(wanted) in map(plain, shape.attributes.values())]
    )


def _find_islands(shapes: list[Shape]) -> dict[Shape, list[Shape]]:
    """Return each shape that stands for land, with those that it lies in. Google Earth cannot draw a hole."""
    areas = [shape.area for shape in shapes]
    islands: dict[Shape, list[Shape]] = {}
    pairs = shapely.STRtree(areas).query(areas).T.tolist() if areas else []
    for inner, outer in ((shapes[i], shapes[j]) for i, j in pairs):
        if inner.area.area >= outer.area.area or inner.contour_level is not None:
            continue
        if inner.is_called_island:
            filled = shapely.union_all([Polygon(part.exterior) for part in polygons(outer.area)])
            is_inside = filled.intersection(inner.area).area > inner.area.area / 2 and inner.area.area < filled.area / 2
        else:
            is_inside = False
        if not is_inside and inner.layer == outer.layer:
            shapely.prepare(outer.area)
            is_inside = outer.area.contains_properly(inner.area)
        if is_inside:
            islands.setdefault(inner, []).append(outer)
    return islands


def _assemble(pieces: list[Shape], islands: dict[Shape, list[Shape]], *, asked: bool) -> list[Candidate]:
    """Join the pieces of one layer, and cut their islands out."""
    candidates = []
    tree = shapely.STRtree([piece.area.point_on_surface() for piece in pieces])
    wholes = polygons(join([piece.area for piece in pieces]))
    for whole in wholes[:1] if pieces[0].fault else wholes:  # the lobes of a faulty ring are not lakes of their own
        own = [pieces[index] for index in sorted(tree.query(whole, predicate="intersects"))]
        own = pieces if pieces[0].fault else own
        named = max(own or pieces, key=lambda piece: (bool(piece.name), piece.area.area))
        notes = tuple(note for piece in own for note in piece.notes)
        if len(own) > 1:
            notes += (f"is in {len(own)} adjoining pieces, which were joined.",)
        inner = [island for island, hosts in islands.items() if any(host in own for host in hosts)]
        plain = Candidate(whole, named.name, named.layer, notes, named.fault, attributes=named.attributes)
        if not inner:
            candidates.append(plain)
            continue
        unnamed = shapely.union_all([island.area for island in inner if not island.is_called_island])
        if not unnamed.is_empty:
            candidates.append(replace(plain, remark="ignoring shapes inside"))
        notes += (f"has {len(inner)} shape(s) inside it, which were taken as islands.",)
        notes += tuple(f"has an island that {note}" for island in inner for note in island.notes)
        fault = named.fault or next((f"has an island that {island.fault}" for island in inner if island.fault), "")
        is_catchment = unnamed.area > MOST_ISLAND_FRACTION * whole.area or any(i.is_called_lake for i in inner)
        # Rings within rings are contours, though nothing says so.
        is_nest = any(host in inner and not host.is_called_island for island in inner for host in islands[island])
        in_doubt = (is_catchment or is_nest) and not asked
        for water in polygons(whole.difference(shapely.union_all([island.area for island in inner]))):
            remark = "with the shapes inside as islands" if in_doubt else ""
            candidates.append(replace(plain, water=water, notes=notes, fault=fault, remark=remark))
    return candidates


def _at_launch(candidates: list[Candidate], launch: shapely.Point) -> list[Candidate]:
    """Return the nearest, and those of other layers that overlap it there."""
    distances_m = shapely.distance([candidate.water for candidate in candidates], launch)
    nearest = candidates[int(distances_m.argmin())]
    return [
        candidate
        for candidate, distance_m in zip(candidates, distances_m, strict=True)
        if candidate is nearest
        or (distance_m <= distances_m.min() + _NEAR_LAUNCH_M and candidate.water.intersection(nearest.water).area > 1)
    ]


def _title(candidate: Candidate) -> str:
    layer = f" in layer {candidate.layer!r}" if candidate.layer else ""
    return f"{repr(candidate.name) if candidate.name else 'the area'}{layer} ({candidate.water.area / 1e4:,.2f} ha)"


def _offer(candidates: list[Candidate], frame: Frame) -> str:
    lines = ["Choose one by name, number or attribute, with --feature for boatctl init or lake.feature in the mission:"]
    keys = _telling_keys(candidates[:_MOST_LISTED])
    for number, candidate in enumerate(candidates[:_MOST_LISTED], 1):
        remark = candidate.remark or ("faulty" if candidate.fault else "")
        where = frame.to_geo((candidate.water.centroid.x, candidate.water.centroid.y))
        details = [*(f"{key}={candidate.attributes[key]}" for key in keys if key in candidate.attributes), remark]
        lines.append(f"{number:4}  {_title(candidate)} at {where}" + "".join(f", {each}" for each in details if each))
    if len(candidates) > _MOST_LISTED:
        lines.append(f"      and {len(candidates) - _MOST_LISTED} more")
    if any(candidate.remark == "lies inside another" for candidate in candidates):
        lines.append("If these are depth contours, name their attribute with --depth-column or lake.depth_column.")
    return "\n".join(lines)


def _telling_keys(candidates: list[Candidate]) -> list[str]:
    """Return up to three attributes that tell the candidates apart, identifiers first. Measurements do not count."""
    values: dict[str, set[str]] = defaultdict(set)
    for candidate in candidates:
        for key, text in candidate.attributes.items():
            if text != candidate.name and len(text) <= 40 and not re.fullmatch(r"-?\d+\.\d+", text):
                values[key].add(text)
    keys = [key for key in values if len(values[key]) > 1]
    return sorted(keys, key=lambda key: (-len(values[key]), not re.search("id|code|n[ru]|name", key.casefold())))[:3]
