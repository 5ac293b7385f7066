"""Follows a leg in the autopilot's echo of its target.

Under way, POSITION_TARGET_GLOBAL_INT repeats our target exactly. On arrival it switches to the point where the boat
stopped, and stays there. So it shows a lost command, an arrival, and a takeover too brief for any heartbeat.
"""

from dataclasses import dataclass, field
from enum import Enum, auto
from math import cos, inf, radians

PointE7 = tuple[int, int]
"""Latitude and longitude, in 1e-7 degrees."""

_METRES_PER_E7 = 0.011_132


def offset_m(origin: PointE7, point: PointE7) -> complex:
    """East + j north. Flat-earth arithmetic, which is enough for nearby points."""
    east_e7 = (point[1] - origin[1] + 1_800_000_000) % 3_600_000_000 - 1_800_000_000
    return complex(east_e7 * cos(radians(origin[0] / 1e7)), point[0] - origin[0]) * _METRES_PER_E7


def moved(origin: PointE7, by_m: complex) -> PointE7:
    east_e7 = round(by_m.real / _METRES_PER_E7 / cos(radians(origin[0] / 1e7)))
    lon_e7 = (origin[1] + east_e7 + 1_800_000_000) % 3_600_000_000 - 1_800_000_000
    return origin[0] + round(by_m.imag / _METRES_PER_E7), lon_e7


class Finding(Enum):
    AS_EXPECTED = auto()
    LOST = auto()
    """The boat is after an earlier target of ours."""
    FOREIGN = auto()
    """Someone else has set a target, or has left GUIDED and come back."""


@dataclass
class Leg:
    """With no target, this is the station keeping that GUIDED begins with."""

    target: PointE7 | None
    reach_m: float
    """How far from the target the boat may come to rest."""
    since: int
    """The newest serial when the leg began."""
    speed_mps: float | None = None
    """None for a stop."""
    earlier: tuple[PointE7, ...] = ()
    """Our last few targets."""
    former: "Leg | None" = field(default=None, repr=False)
    sent_s: float = -inf
    taken: int | None = None
    """Serial of the first message that showed the boat to have the target."""
    echoed: bool = False
    touched_s: float = inf
    """When the boat was first seen right at the target."""
    station: PointE7 | None = None
    arrived: bool = False

    def then(self, target: PointE7, since: int, speed_mps: float | None) -> "Leg":
        self.former = None
        earlier = (*self.earlier, self.target)[-4:] if self.target else self.earlier
        return Leg(target, self.reach_m, since, speed_mps, earlier, former=self)

    def near(self, point: PointE7) -> bool:
        return self.target is None or abs(offset_m(self.target, point)) <= self.reach_m

    def hear_echo(self, point: PointE7, serial: int) -> Finding:
        if point == self.target:
            if self.station is not None:  # A late copy of our command has started the leg again.
                self.station, self.arrived = None, False
            self.echoed, self.taken = True, min(serial, self.taken or serial)
            return Finding.AS_EXPECTED
        if point == self.station:
            return Finding.AS_EXPECTED
        taken = self.target is None or (self.taken is not None and serial > self.taken)
        if point in self.earlier or (not self.echoed and self.former and point == self.former.station):
            if taken:
                self.station, self.arrived = None, False
            return Finding.LOST if taken else Finding.AS_EXPECTED
        if self.near(point) and self.station is None:
            if taken:
                self.station, self.arrived = point, True
            return Finding.AS_EXPECTED
        if not taken and self.former and self.former.may_end_at(point):
            return Finding.AS_EXPECTED
        return Finding.FOREIGN

    def may_end_at(self, point: PointE7) -> bool:
        """Whether a station that we have not yet heard of could be here."""
        return self.station is None and (self.taken is None or self.near(point))
