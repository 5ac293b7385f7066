"""What a survey has measured, which planners and maps are both made from. Positions are metres in the lake's frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from boatctl.lake import Array, Point, Site


@dataclass(frozen=True, slots=True)
class Station:
    """Where to go next. It lies in navigable water."""

    point: Point
    label: str = ""
    """The planner's own name for it, such as "strip 3 left". It is shown to people, and comes back with the cast."""
    cast: bool = True
    """False for a leg that is sailed only for its soundings."""
    reason: str = ""
    """Why there, in one short sentence for a crew."""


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
    profile: Array = field(default_factory=lambda: np.empty((0, 2)))
    """Rows of depth_m, do_mg_l on the way down: good readings only, corrected for lag, the bottom value last."""
    t_s: float = 0.0
    """When the station was finished, in seconds of the run."""
    short_of_bed: bool = False
    """The sonde may not have reached the bed. The profile is good as far as it goes, and the bed lies below its end.
    If `hypoxic` is true, `bottom_do_mg_l` is the most that the bed can have; otherwise both are None."""

    @property
    def last_mg_l(self) -> float | None:
        """The deepest reading, whether or not it was at the bed."""
        return float(self.profile[-1, 1]) if self.bottom_do_mg_l is None and len(self.profile) else self.bottom_do_mg_l

    def reading_depth_m(self, clearance_m: float) -> float:
        """The depth of the last reading, or NaN if nothing tells it."""
        if len(self.profile):
            return float(self.profile[-1, 0])
        return math.nan if self.water_depth_m is None else max(self.water_depth_m - clearance_m, 0.0)

    def judged_at(self, threshold_mg_l: float, instead_of_mg_l: float) -> "Visit":
        """The same visit, had hypoxia been defined by another threshold."""
        do_mg_l = self.last_mg_l
        if do_mg_l is None:  # a bare verdict holds only on its own side
            return self if self.hypoxic == (threshold_mg_l > instead_of_mg_l) else replace(self, hypoxic=None)
        if self.short_of_bed and do_mg_l >= threshold_mg_l:
            return replace(self, hypoxic=None, bottom_do_mg_l=None)
        return replace(self, hypoxic=do_mg_l < threshold_mg_l, bottom_do_mg_l=do_mg_l)


@dataclass(frozen=True, slots=True)
class Pace:
    """How fast a survey really goes."""

    speed_mps: float
    cast_s: float


@dataclass(frozen=True, slots=True, eq=False)
class Evidence:
    position: Point
    visits: Sequence[Visit] = ()
    soundings: Array = field(default_factory=lambda: np.empty((0, 3)))
    """Rows of x_m, y_m, depth_m along the track, oldest first: corrected for scale, and without false echoes."""
    time_left_s: float = math.inf
    """Until the boat must be back at the launch, for the day's sake or the battery's."""
    site: Site | None = None
    """The site as it now stands, if water was closed after the planner was made. A station in such water is passed."""
    least_depths: Array = field(default_factory=lambda: np.empty((0, 3)))
    """Rows of x_m, y_m, depth_m for echoes that may have been false. The bed there is at least so deep."""
    pace: Pace | None = None
    """What a crew has shown. When None, the mission's `boat.speed_mps` and `cast.time_s` hold."""

    @property
    def station_depths(self) -> Array:
        """Rows of x_m, y_m, depth_m for the stations where the water's depth was found."""
        rows = [(*visit.position, visit.water_depth_m) for visit in self.visits if visit.water_depth_m is not None]
        return np.array(rows).reshape(-1, 3)
