"""What the runner needs of a winch."""

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True, slots=True)
class WinchState:
    line_out_m: float | None
    """Zero when stowed, with the sensors at the waterline. None from a controller's restart until `set_line_out`."""
    moving: bool
    fault: str | None = None
    """Why it stopped short, in plain words: a snag, a stall, a controller error. The next command clears it."""
    slack: bool = False
    """The fault is that the line went slack on the way down, so the sonde is probably on the bed."""
    last_known_m: float | None = None
    """While the length is unknown: one that is safe to declare with `set_line_out`, in order to stow and no more."""
    stalled: bool = False
    """The fault is that the drum was held: by a snag or, on the way up, by the cradle."""
    wrong_way: bool = False
    """The fault is that the line moved against its order. Nothing clears that, and every later move is refused."""
    current_a: float | None = None
    """The motor's current, if it is moving and this was measured along with the length."""


class Winch(Protocol):
    """The winch interface. Calls wait a bounded time, and raise DeviceError without a valid reply."""

    @property
    def measures_line(self) -> bool:
        """False when the length is only reckoned from steps or time, so that a stall goes unseen."""

    def connect(self) -> str:
        """Stop the motor, arm the controller's own timeout, and say what it is. Keep-alives flow until `close`.

        A count that the controller has kept from before is believed.
        """

    def state(self) -> WinchState: ...

    def move_to(self, line_out_m: float, speed_mps: float) -> None:
        """Start a move to an absolute length, so that a repeat does no harm. Refused while the length is unknown."""

    def stop(self) -> None: ...

    def set_line_out(self, line_out_m: float) -> None:
        """Stop, and declare how much line is out: zero at the dock, or the sonde's depth after a restart."""

    def close(self) -> None: ...
