"""What the runner needs of a boat."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from boatctl.lake import LatLon

GpsFix = Literal["none", "2D", "3D", "DGPS", "RTK float", "RTK fixed"]


class Version(NamedTuple):
    """The version of the autopilot's firmware."""

    major: int
    minor: int
    patch: int

    def __str__(self) -> str:
        return f"{self.major}.{self.minor}.{self.patch}"


@dataclass(frozen=True, slots=True)
class BoatState:
    """The boat's latest telemetry. Each age is infinite until its value is first heard."""

    link_age_s: float
    """Time since the last heartbeat."""
    mode: str
    """The autopilot's name for it, such as GUIDED, LOITER, HOLD or MANUAL."""
    armed: bool
    failsafe: str | None
    """Which failsafe is active, in plain words."""
    overridden: str | None
    """Why control was lost: a mode change, disarm or reboot we did not ask for. `take_control` clears it."""

    position: LatLon | None
    position_age_s: float
    """Counts time spent in queues too: a late packet is an old position."""
    position_trusted: bool
    """A fresh 3D fix, and an estimator that has an absolute position."""
    heading_deg: float
    speed_mps: float
    arrived: bool
    """The autopilot has finished the last `go_to`, and holds station. False again after the next one."""

    water_depth_m: float | None
    """None unless the sounder called its reading healthy."""
    water_depth_age_s: float

    battery_v: float | None
    battery_used_wh: float | None
    """Since the autopilot booted."""
    battery_fraction: float | None
    battery_low: bool
    """As reported by the autopilot."""
    battery_age_s: float

    fence_breached: bool
    fence_blocking: bool
    """Avoidance is holding the boat back from the fence."""

    other_stations: frozenset[tuple[int, int]]
    """System and component ids of other ground stations heard lately."""
    other_boats: frozenset[int]

    water_depth_confidence: float | None = None
    """The sounder's own confidence in its depth, from 0 to 1. None if it gives none, or gave none lately."""
    gps_fix: GpsFix | None = None
    """None without a recent report."""
    satellites: int | None = None
    battery_a: float | None = None
    """Current drawn."""
    battery_used_ah: float | None = None
    """Since the autopilot booted."""
    transmitter_heard: bool = True
    """The autopilot has good input from an RC transmitter, or from a joystick."""


@dataclass(frozen=True, slots=True)
class Notice:
    """A message for the operator, from the autopilot or the driver."""

    text: str
    serious: bool


class Boat(Protocol):
    """The boat interface. Commands wait for confirmation, and raise DeviceError without it."""

    def connect(self, timeout_s: float, abandoned: Callable[[], bool] = lambda: False) -> None:
        """Find the boat and ask for telemetry, unless `abandoned` comes true first. Changes nothing that is stored.

        Heartbeats flow from here until `close`.
        """

    def version(self) -> Version | None:
        """Ask for the firmware's version. None if the boat will not say."""

    def arming_objections(self, timeout_s: float, abandoned: Callable[[], bool] = lambda: False) -> list[str]:
        """The autopilot's own pre-arm checks that still fail after so long. Nothing is armed."""

    def state(self) -> BoatState:
        """Never waits and never raises."""

    def notices(self) -> list[Notice]:
        """The notices since the last call."""

    def parameters(self, names: Sequence[str]) -> dict[str, float]:
        """Values by name, omitting any that gets no answer."""

    def set_parameter(self, name: str, value: float) -> None: ...

    def set_fence(self, boundary: Sequence[LatLon], exclusions: Sequence[Sequence[LatLon]]) -> None:
        """Upload, read back, compare and enable. No stored parameter changes."""

    def take_control(self, home: LatLon, timeout_s: float) -> None:
        """Hold station in our mode with no stale target, wait until ready, pin home and arm.

        The only call that takes the mode from anyone else, so it is made only on a person's word.
        """

    def go_to(self, target: LatLon, speed_mps: float) -> None:
        """Start a straight leg. Sent once, and again only on evidence of loss. Refused while overridden."""

    def back_to(self, target: LatLon, speed_mps: float) -> None:
        """As `go_to`, but stern first, so that the boat needs no room to turn."""

    def set_speed(self, speed_mps: float) -> None:
        """Change the speed of the leg that is under way. Refused while overridden."""

    def hold(self) -> None:
        """Stop, and keep station under power. Refused while overridden."""

    def disarm(self) -> None:
        """Refused while overridden."""

    def close(self) -> None: ...
