"""What a planner is given and what it gives back. Positions are metres in the lake's frame."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from pydantic import JsonValue
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Point


@dataclass(frozen=True, slots=True)
class Station:
    """Where to go next. It lies in navigable water."""

    point: Point
    label: str = ""
    """The planner's own name for it, such as "strip 3 left". It is shown to people, and comes back with the cast."""
    cast: bool = True
    """False for a leg that is sailed only for its soundings."""


@dataclass(frozen=True, slots=True, eq=False)
class Visit:
    """What came of a station. A cast that a person ordered has the label "manual"."""

    station: Station
    position: Point
    """Where the boat really was, which may be a few metres from the station."""
    hypoxic: bool | None
    """None when nothing was learnt of oxygen: no cast was asked for, or it failed, or the station was skipped."""
    bottom_do_mg_l: float | None = None
    bottom_sd_mg_l: float = 0.0
    water_depth_m: float | None = None
    profile: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 2)))
    """Rows of depth_m, do_mg_l on the way down: good readings only, corrected for lag, the bottom value last."""


@dataclass(frozen=True, slots=True, eq=False)
class Evidence:
    """All that is known so far."""

    position: Point
    visits: Sequence[Visit] = ()
    soundings: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 3)))
    """Rows of x_m, y_m, depth_m along the track, oldest first."""
    time_left_s: float = math.inf
    """Until the boat must be back at the launch, for the day's sake or the battery's."""


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    """The best map so far."""

    zone: BaseGeometry
    """Polygons, clipped to the lake. Empty when there is no hypoxia."""
    unsurveyed: BaseGeometry = field(default_factory=Polygon)
    """Water that the plan meant to cover and has not."""
    fraction_done: float = 1.0
    area_interval_m2: tuple[float, float] | None = None
    """90 %, where the planner has one."""
    volume_m3: float | None = None
    """This and the rest come only from a planner with a model of the lake."""
    volume_interval_m3: tuple[float, float] | None = None
    expected_error: float | None = None
    """The area expected to be wrongly classed, as a share of the zone's."""
    probability: Mapping[float, BaseGeometry] = field(default_factory=dict)
    """For some rising probabilities, the water that is at least so likely to be hypoxic."""


class Planner(Protocol):
    """Pure: no clock, device or file. It may cache, but a new one given the same evidence gives the same answer.

    It always ends, whatever the casts say, and does not insist on a station from which nothing was learnt.
    """

    @property
    def choices(self) -> dict[str, JsonValue]:
        """All that it derived from the mission (a spine, m). Journalled, and handed back to rebuild it."""

    @property
    def guides(self) -> Sequence[tuple[str, BaseGeometry]]:
        """What to draw of its plan, each with its kind: "spine", "strip" or "station"."""

    def next_station(self, evidence: Evidence) -> Station | None:
        """None when the survey is done."""

    def estimate(self, evidence: Evidence) -> Estimate: ...
