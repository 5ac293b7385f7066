"""A map of the hypoxic zone, and what a planner adds to it: the edges that it found and the share that is done."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from shapely import Polygon
from shapely.geometry.base import BaseGeometry

Guides = Sequence[tuple[str, BaseGeometry]]
"""What to draw of a plan, each with its kind: "spine", "strip" or "station"."""


@dataclass(frozen=True, slots=True)
class Extent:
    """The hypoxic stretches of a strip, outwards."""

    spans_m: list[tuple[float, float]]
    to_shore: bool

    @property
    def near_m(self) -> float:
        return self.spans_m[0][0]

    @property
    def far_m(self) -> float:
        return self.spans_m[-1][1]


@dataclass(frozen=True, slots=True)
class TourEdges:
    """The edges that one tour of strips has found. The journal stores it: add fields, and change none."""

    spine_m: list[tuple[float, float]]
    sections: int
    extents: list[tuple[int, int, Extent | None]]
    """Each strip's section, side and extent: None with no hypoxia. A strip of which nothing is known is left out."""
    ends_m: list[tuple[int, int, float]]
    """How far along the spine the zone goes on, from a section and onwards (1) or back (−1)."""
    pending: list[tuple[int, int]]
    """The section and side of each strip that is still to do."""


@dataclass(frozen=True, slots=True)
class Coverage:
    """How far a planner has got. The journal stores it: add fields, and change none."""

    fraction_done: float = 0.0
    """1 only when the planner has no more stations, however much time is left."""
    tours: tuple[TourEdges, ...] = ()
    """The tour of the main spine, and then the close-up tour if there is one."""
    arms: tuple[TourEdges, ...] = ()
    """The tour of each branch of the spine."""


@dataclass(frozen=True, slots=True)
class Volume:
    m3: float | None
    basis: str
    """How it was got, or why there is none, for the report."""
    interval_m3: tuple[float, float] | None = None
    """The 90 % credible interval."""
    rough: bool = False
    """The bed is not from a chart."""


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    """The best map of the zone so far."""

    zone: BaseGeometry
    """Polygons, clipped to the lake. Empty when there is no hypoxia."""
    unsurveyed: BaseGeometry = field(default_factory=Polygon)
    """Water that the plan meant to cover and has not."""
    fraction_done: float = 1.0
    caveat: str = ""
    """Why this is a cruder map than the one that was asked for."""
    area_interval_m2: tuple[float, float] | None = None
    """The 90 % credible interval. This and the rest come only from the model."""
    volume: Volume | None = None
    expected_error: float | None = None
    """The area expected to be misclassified, as a share of the zone's."""
    probability: Mapping[float, BaseGeometry] = field(default_factory=dict)
    """For some rising probabilities, the water that is at least so likely to be hypoxic."""
