"""The geofence: its small store, avoidance and breaches."""

from collections.abc import Sequence
from math import inf, sqrt

import shapely
from shapely.geometry.base import BaseGeometry

from boatctl.devices.ardupilot.wire import Message, mavlink
from boatctl.lake import Frame
from boatctl.lake.fence import STORE_BYTES, stored_bytes

CIRCLE, POLYGON = 2, 4
"""Bits of FENCE_TYPE."""
POLYGON_COMMANDS = (
    mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION,
    mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION,
)
CIRCLE_COMMANDS = (mavlink.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION, mavlink.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION)
_CIRCLE_BYTES = 13
_BRAKING_MPS2 = 0.7
_WORLD = shapely.box(-1e8, -1e8, 1e8, 1e8)


class FenceMonitor:
    """Stores and enforces the fence, which outlasts a reboot."""

    def __init__(self, frame: Frame, parameters: dict[str, float]) -> None:
        self.items: list[Message] = []
        self.enabled = 0
        self.breached = 0
        """Both are sets of FENCE_TYPE bits."""
        self.blocking = False
        self.saved_enable: float | None = None
        """FENCE_ENABLE as it is stored, while a command has changed it in memory."""
        self._frame = frame
        self._parameters = parameters
        self._area: BaseGeometry = _WORLD
        self._edge: BaseGeometry = _WORLD.boundary
        self._surveyed = 0j
        self._clearance_m = -inf
        self._inside = True
        self._to_edge_m = 0j

    @property
    def present(self) -> int:
        return int(self._parameters["FENCE_TYPE"]) & (CIRCLE | (POLYGON if self.items else 0))

    @property
    def active(self) -> int:
        return self.enabled and self.enabled & self.present

    def power_on(self) -> None:
        if self.saved_enable is not None:
            self._parameters["FENCE_ENABLE"] = self.saved_enable
        self.follow_parameter()

    def follow_parameter(self) -> None:
        self.saved_enable = None
        self.enabled = int(self._parameters["FENCE_TYPE"]) if self._parameters["FENCE_ENABLE"] else 0

    def store(self, items: Sequence[Message]) -> str | None:
        """Returns the firmware's complaint, if any, and then keeps the old fence."""
        area: BaseGeometry = _WORLD
        rings, circles = [], 0
        index = 0
        while index < len(items):
            first = items[index]
            size = int(first.param1) if first.command in POLYGON_COMMANDS else 1
            group = items[index : index + size]
            points = [self._frame.to_local(item.x / 1e7, item.y / 1e7) for item in group]
            if first.command in CIRCLE_COMMANDS:
                if not first.param1 > 0:
                    return "Non-positive circle radius"
                shape: BaseGeometry = shapely.Point(points[0]).buffer(first.param1)
                circles += 1
            elif size < 3:
                return f"Invalid vertex count ({size})"
            elif len(group) < size or any((item.command, item.param1) != (first.command, size) for item in group):
                return "Unexpected vertex count"
            else:
                shape = shapely.make_valid(shapely.Polygon(points))
                rings.append(size)
            includes = first.command in (POLYGON_COMMANDS[0], CIRCLE_COMMANDS[0])
            area = area.intersection(shape) if includes else area.difference(shape)
            index += size
        if stored_bytes(rings) + circles * _CIRCLE_BYTES >= STORE_BYTES:
            return "Fence storage is full"
        self.items, self._area, self._clearance_m = list(items), area, -inf
        self._edge = area.boundary if area.geom_type.endswith("Polygon") and area.area else _WORLD.boundary
        return None

    def check(self, position: complex, home: complex) -> bool:
        """Whether there is a new breach."""
        active, before = self.active, self.breached
        self.breached, self.blocking = 0, False
        if active & POLYGON:
            if abs(position - self._surveyed) >= self._clearance_m:
                self._survey(position)
            self.breached |= 0 if self._inside else POLYGON
        if active & CIRCLE and abs(position - home) > self._parameters["FENCE_RADIUS"]:
            self.breached |= CIRCLE
        return bool(self.breached & ~before)

    def limit(self, speed_mps: float, bow: complex, position: complex, home: complex) -> float:
        """The speed from which the boat can still stop FENCE_MARGIN short of the line."""
        active = self.active & ~self.breached
        if not active or not int(self._parameters["AVOID_ENABLE"]) & 1:
            return speed_mps
        margin_m = self._parameters["FENCE_MARGIN"]
        edges = []
        reach_m = margin_m + speed_mps**2 / (2 * _BRAKING_MPS2) + abs(position - self._surveyed)
        if active & POLYGON and reach_m >= self._clearance_m:
            self._survey(position)
            edges.append(self._to_edge_m)
        if active & CIRCLE and (out_m := position - home):
            edges.append(out_m / abs(out_m) * self._parameters["FENCE_RADIUS"] - out_m)
        for to_edge_m in filter(None, edges):
            closing_mps = (speed_mps * bow / to_edge_m).real * abs(to_edge_m)
            allowed_mps = sqrt(2 * _BRAKING_MPS2 * max(0.0, abs(to_edge_m) - margin_m))
            if closing_mps > allowed_mps:
                speed_mps *= allowed_mps / closing_mps
                self.blocking = True
        return speed_mps

    def _survey(self, position: complex) -> None:
        """Geometry is slow, so it is looked at again only when the boat may have used up its clearance."""
        point = shapely.Point(position.real, position.imag)
        nearest = shapely.shortest_line(self._edge, point).coords[0]
        self._surveyed, self._to_edge_m = position, complex(*nearest) - position
        self._clearance_m, self._inside = abs(self._to_edge_m), self._area.intersects(point)
