"""What the runner needs of a sonde."""

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True, slots=True)
class Reading:
    """One measurement, as the instrument gave it. None is a value that it lacks or failed to give."""

    do_mg_l: float | None
    temp_c: float | None = None
    depth_m: float | None = None
    saturation_pct: float | None = None
    problem: str | None = None
    """Why the oxygen value must not be believed, if the driver knows: an error code, warming up, a wipe."""


@dataclass(frozen=True, slots=True)
class SondeTraits:
    has_depth: bool
    lag_s: float
    """Time constant of the oxygen sensor, T63."""
    noise_mg_l: float
    """Standard deviation of one reading."""
    period_s: float
    """Shortest time between fresh readings."""
    delay_s: float = 0.0
    """How old a reading may be when it arrives, because measuring takes time."""

    @property
    def aliases_waves(self) -> bool:
        """Whether readings are too far apart to follow a lake's waves, whose periods are a few seconds."""
        return self.period_s > 2.0


class Sonde(Protocol):
    """The sonde interface. Calls wait a bounded time, and raise DeviceError without a valid reply."""

    @property
    def traits(self) -> SondeTraits: ...

    def connect(self) -> str:
        """Wake and set up the instrument, and say what it is. May be called again after a fault."""

    def read(self) -> Reading: ...

    def close(self) -> None: ...
