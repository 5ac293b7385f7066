"""The bases of every emulator, whether it is built in or a lab's own."""

import math
from abc import ABC, abstractmethod
from collections import deque

from boatctl.config.rig import SondeRig, WinchRig
from boatctl.simulator.instruments.physics import Drum, Measurement, Probe

_MOST_WAITING = 256


class Emulator(ABC):
    """A device on a serial line."""

    def __init__(self) -> None:
        self.now_s = 0.0
        self._outbox: deque[tuple[float, bytes]] = deque(maxlen=_MOST_WAITING)

    @abstractmethod
    def receive(self, data: bytes) -> None:
        """Bytes from the host, in pieces of any size."""

    def reply(self, data: bytes, after_s: float = 0.0) -> None:
        self._outbox.append((self.now_s + after_s, data))

    def transmit(self) -> bytes:
        data = b""
        while self._outbox and self._outbox[0][0] <= self.now_s + 1e-9:
            data += self._outbox.popleft()[1]
        return data


class SondeEmulator(Emulator):
    """A subclass gives `receive`, and answers with `measure` and `reply`."""

    def __init__(self, probe: Probe, rig: SondeRig) -> None:
        super().__init__()
        self.probe = probe
        self.rig = rig
        self._typed = b""

    def measure(self) -> Measurement:
        return self.probe.measure(self.now_s)

    def commands(self, data: bytes, end: bytes = b"\r") -> list[str]:
        """For a text protocol: the commands that `data` completes."""
        *finished, rest = (self._typed + data).split(end)
        self._typed = rest[-256:]
        return [command.decode("latin-1").strip() for command in finished]


class WinchEmulator(Emulator):
    """A controller with its motor. It starts as `boatctl winch zero` leaves it."""

    def __init__(self, drum: Drum, rig: WinchRig) -> None:
        super().__init__()
        self.drum = drum
        self.rig = rig
        self.driving = False
        """`drive` is called only while this is true."""

    @abstractmethod
    def drive(self, dt_s: float) -> None:
        """Turn the drum through the time that has just passed."""

    @abstractmethod
    def reboot(self) -> None: ...

    def wound(self, turns: float) -> None:
        """Update the count for turns made before this run."""

    def set_servo(self, channel: int, pwm_us: float) -> None:
        """An autopilot output has changed."""


def ramp(speed: float, to_go: float, top_speed: float, acceleration: float, dt_s: float) -> tuple[float, float]:
    """One step of a trapezoidal move: the new speed, and the distance covered."""
    wanted = math.copysign(min(top_speed, math.sqrt(2 * acceleration * abs(to_go))), to_go)
    speed += min(max(wanted - speed, -2 * acceleration * dt_s), 2 * acceleration * dt_s)
    if speed * to_go >= 0 and abs(speed) * dt_s >= abs(to_go):
        return 0.0, to_go
    return speed, speed * dt_s
