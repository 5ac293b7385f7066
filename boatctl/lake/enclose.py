"""Simplifies a polygon outwards only, adding as little area as it can at each step."""

import heapq
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np
import shapely
from shapely import Polygon

_NEGLIGIBLE_M2 = 1.0
_HOLE_WEIGHT = 4.0
"""An island lies in the boat's way, and the back of a headland does not."""


def enclose(polygon: Polygon, fits: Callable[[Sequence[int]], bool]) -> Polygon:
    """A polygon that contains this one, and whose rings' vertex counts satisfy `fits`. Holes may be given up."""
    rings = _Rings(polygon)
    order = count()
    queue: list[tuple[float, int, int, int]] = []

    def offer(vertex: int) -> None:
        rings.version[vertex] += 1
        if (step := rings.step_at(vertex)) is not None:
            weight = _HOLE_WEIGHT if rings.ring_of[vertex] else 1.0
            heapq.heappush(queue, (weight * step[0], next(order), vertex, rings.version[vertex]))

    # A step that another edge is in the way of is passed over, and offered again in the next round.
    progress = True
    while progress:
        progress = False
        for vertex in np.flatnonzero(rings.alive).tolist():
            offer(vertex)
        while queue:
            cost_m2, _, vertex, version = heapq.heappop(queue)
            if not rings.alive[vertex] or version != rings.version[vertex]:
                continue
            if cost_m2 > _NEGLIGIBLE_M2 and fits(rings.live_sizes()):
                return rings.polygon()
            for neighbour in rings.take_step(vertex):
                progress = True
                offer(neighbour)
    return rings.polygon() if fits(rings.live_sizes()) else shapely.box(*polygon.bounds)


def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


class _Rings:
    """Linked rings of complex points, with the inside on the left."""

    def __init__(self, polygon: Polygon) -> None:
        oriented = shapely.geometry.polygon.orient(polygon)
        self.points: list[complex] = []
        self.ring_of: list[int] = []
        self.after: list[int] = []
        self.before: list[int] = []
        self.sizes: list[int] = []
        for number, ring in enumerate((oriented.exterior, *oriented.interiors)):
            start, size = len(self.points), len(ring.coords) - 1
            self.points += [complex(x, y) for x, y in ring.coords[:-1]]
            self.ring_of += [number] * size
            self.after += [start + (index + 1) % size for index in range(size)]
            self.before += [start + (index - 1) % size for index in range(size)]
            self.sizes.append(size)
        self.version = [0] * len(self.points)
        self.alive = np.ones(len(self.points), dtype=bool)
        self._starts = np.array(self.points)
        self._ends = self._starts[self.after]

    def live_sizes(self) -> list[int]:
        return [size for size in self.sizes if size]

    def step_at(self, vertex: int) -> tuple[float, complex | None] | None:
        """The area that one vertex fewer costs here, and the new corner if there is one.

        A dent is bridged. An edge between two convex corners gives way to its neighbours, extended until they meet.
        """
        following = self.after[vertex]
        a, b, c = self.points[self.before[vertex]], self.points[vertex], self.points[following]
        turn = _cross(b - a, c - b)
        if self.sizes[self.ring_of[vertex]] == 3:
            return (-turn / 6, None) if self.ring_of[vertex] else None  # A hole's last three go together.
        if turn <= 0:
            return -turn / 2, None
        d = self.points[self.after[following]]
        meeting = _cross(b - a, d - c)
        if _cross(c - b, d - c) <= 0 or meeting <= 0:
            return None
        corner = b + (b - a) * _cross(c - b, d - c) / meeting
        return abs(_cross(corner - b, c - b)) / 2, corner

    def take_step(self, vertex: int) -> list[int]:
        """Returns the vertices whose own steps have changed: none if another edge is in the way."""
        step = self.step_at(vertex)
        assert step is not None
        previous, following, ring = self.before[vertex], self.after[vertex], self.ring_of[vertex]
        if self.sizes[ring] == 3:
            self.alive[[previous, vertex, following]], self.sizes[ring] = False, 0
            return []
        a, b, c, corner = self.points[previous], self.points[vertex], self.points[following], step[1]
        if corner is None:
            if self._is_in_the_way((a, c, b), previous, 2):
                return []
        elif self._is_in_the_way((b, corner, c), previous, 3):
            return []
        else:
            self.points[following] = self._starts[following] = corner
        self.alive[vertex] = False
        self.sizes[ring] -= 1
        self.after[previous], self.before[following] = following, previous
        self._ends[previous] = self.points[following]
        if self.sizes[ring] == 3 or corner is not None:
            return [self.before[previous], previous, following, self.after[following]]
        return [self.before[previous], previous, following]

    def polygon(self) -> Polygon:
        rings: dict[int, list[tuple[float, float]]] = {}
        for vertex in np.flatnonzero(self.alive).tolist():
            rings.setdefault(self.ring_of[vertex], []).append((self.points[vertex].real, self.points[vertex].imag))
        return Polygon(rings.pop(0), list(rings.values()))

    def _is_in_the_way(self, triangle: tuple[complex, complex, complex], first: int, own_edges: int) -> bool:
        """Whether any edge, but for those that the step replaces, enters the triangle that it adds."""
        starts, ends = self._starts, self._ends
        centre = sum(triangle) / 3
        radius = max(abs(corner - centre) for corner in triangle)
        near = self.alive & (abs(starts - centre) <= radius + abs(ends - starts))
        for _ in range(own_edges):
            near[first], first = False, self.after[first]
        # Shrunk a hair, so that the edges which merely end at its corners do not count.
        inner = [centre + (corner - centre) * (1 - 1e-6) for corner in triangle]
        return any(_meets(inner, complex(starts[edge]), complex(ends[edge])) for edge in np.flatnonzero(near))


def _meets(triangle: list[complex], start: complex, end: complex) -> bool:
    """For an anticlockwise triangle and a segment: whether no line along either of them parts the two."""
    a, b, c = triangle
    if any(_cross(q - p, start - p) <= 0 and _cross(q - p, end - p) <= 0 for p, q in ((a, b), (b, c), (c, a))):
        return False
    sides = [_cross(end - start, corner - start) for corner in triangle]
    return min(sides) < 0 < max(sides)
