"""A lake's water, and the part of it that the boat may use."""

import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import shapely
from shapely import MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake.frame import Frame
from boatctl.lake.geometry import polygons, shrink, to_millimetres

LEAST_MARGIN_M = 0.01  # so that, with no margin, rounding still cannot put a route on land
ROUTING_VERTICES = 8000  # the cost of routing grows with the square of this
SHALLOWS_MARGIN_M = 5.0  # room to turn and to keep station; a whole margin more would close most creeks


@dataclass(frozen=True, eq=False)
class Lake:
    """Geometry in metres, kept to the millimetre. Islands are the holes of `water`."""

    frame: Frame
    water: Polygon
    no_go: BaseGeometry = field(default_factory=Polygon)
    margin_m: float = 10.0
    shallows: BaseGeometry = field(default_factory=Polygon)
    """Too shallow, by the chart."""
    shoals: BaseGeometry = field(default_factory=Polygon)
    """Too shallow, as the boat has found."""
    launch_channel: BaseGeometry = field(default_factory=Polygon)
    """The way out from the launch, which is open however shallow it is."""
    radio_reach: Polygon | None = None
    """The circle of `limits.range_m`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "water", polygons(to_millimetres(self.water))[0])
        object.__setattr__(self, "no_go", to_millimetres(self.no_go))
        object.__setattr__(self, "shallows", to_millimetres(self.shallows))

    def with_launch_channel(self, channel: BaseGeometry) -> Self:
        """Unlike `replace`, this keeps the margins, which are slow to work out and do not depend on the channel."""
        lake = copy.copy(self)
        vars(lake).pop("passable", None)
        vars(lake)["launch_channel"] = channel
        return lake

    @cached_property
    def open_water(self) -> BaseGeometry:
        """The water less the no-go areas."""
        return self.water if self.no_go.is_empty else self.water.difference(self.no_go)

    @cached_property
    def too_shallow(self) -> BaseGeometry:
        """All that is known to be too shallow."""
        return self.shallows if self.shoals.is_empty else self.shallows.union(self.shoals)

    @cached_property
    def passable(self) -> BaseGeometry:
        """Where a leg may go: the open water, less what is too shallow outside the launch channel."""
        if self.too_shallow.is_empty:
            return self.open_water
        return MultiPolygon(polygons(self.open_water.difference(self.too_shallow.difference(self.launch_channel))))

    @cached_property
    def navigable(self) -> BaseGeometry:
        """Where routes and stations lie: the open water less the margins, and within the radio's reach."""
        water = self.offshore
        if not self.too_shallow.is_empty:
            margin_m = max(min(self.margin_m, SHALLOWS_MARGIN_M), LEAST_MARGIN_M)
            water = water.difference(self.too_shallow.buffer(margin_m, quad_segs=3))
        return water if self.radio_reach is None else water.intersection(self.radio_reach)

    @cached_property
    def offshore(self) -> BaseGeometry:
        """The open water less the margin. A neck narrower than two margins parts it."""
        outline, tolerance_m = self.open_water, 0.0
        most_m = max(self.margin_m, self.water.area**0.5 / 1000) / 2
        while shapely.get_num_coordinates(outline) > ROUTING_VERTICES and tolerance_m < most_m:
            tolerance_m = min(max(2 * tolerance_m, most_m / 16), most_m)
            outline = shapely.make_valid(self.open_water.simplify(tolerance_m, preserve_topology=True))
        # Widening the margin by the tolerance makes every simplification one towards the water.
        return shrink(outline, max(self.margin_m, LEAST_MARGIN_M) + tolerance_m)
