"""Requests and replies over a port that may lose, delay, double or garble either."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from boatctl.devices.clock import Clock
from boatctl.devices.ports import Port
from boatctl.errors import DeviceError

T = TypeVar("T")

_NEAR_LATENCY_S = 0.1
_MOST_BYTES = 2048


class Link:
    """A request-reply link. Requests are repeated, so each must be harmless when it arrives twice."""

    def __init__(self, port: Port, clock: Clock, device: str, baud: int) -> None:
        self.clock = clock
        self.device = device
        self._port = port
        self._baud = baud
        self._heard = b""

    @property
    def latency_s(self) -> float:
        return self._port.latency_s

    @property
    def lossy(self) -> bool:
        """Whether a radio or a network is in the way."""
        return self._port.latency_s > _NEAR_LATENCY_S

    def send(self, data: bytes) -> None:
        self._port.write(data)

    def drain(self) -> bytes:
        """Take what has come unasked, so that it is not mistaken for the next reply."""
        return self._port.read()

    def ask(
        self,
        request: bytes,
        parse: Callable[[bytes], T | None],
        reply_s: float,
        *,
        attempts: int = 3,
        quiet_s: float | None = None,
    ) -> T:
        """Send until `parse` finds the reply in what has arrived since. `reply_s` is the device's own time."""

        def attempt() -> T | None:
            self.drain()
            self.send(request)
            return self.listen(parse, reply_s, quiet_s=quiet_s)

        return self.retry(attempt, attempts)

    def retry(self, attempt: Callable[[], T | None], attempts: int = 3) -> T:
        """The first result that is not None. A lossy link gets three times the attempts."""
        self._heard = b""
        for _ in range(attempts * 3 if self.lossy else attempts):
            if (result := attempt()) is not None:
                return result
        where = f"The {self.device} on {self._port.name}"
        if self._heard:
            raise DeviceError(
                f"{where} sent {self._heard[:32]!r}, which makes no sense. Check the baud rate (now {self._baud}) "
                "and the parity, that the driver is the right one, and that the power supply is steady."
            )
        raise DeviceError(f"{where} does not answer. Check its power and wiring, and the baud rate (now {self._baud}).")

    def listen(self, parse: Callable[[bytes], T | None], reply_s: float, *, quiet_s: float | None = None) -> T | None:
        """Wait for `parse` to accept the bytes so far. With `quiet_s`, a silence that long ends a line."""
        clock, latency_s = self.clock, self._port.latency_s
        last_s = clock.now_s()
        deadline_s = last_s + reply_s + latency_s
        poll_s = min(0.1, (reply_s + latency_s) / 8)
        received = b""
        while True:
            now_s = clock.now_s()
            expired = now_s >= deadline_s - 1e-9
            if data := self._port.read():
                received = self._heard = (received + data)[-_MOST_BYTES:]
                last_s = now_s
                if (result := parse(received)) is not None:
                    return result
            ended = quiet_s is not None and received and (expired or now_s - last_s >= quiet_s + latency_s)
            if ended and (result := parse(received + b"\n")) is not None:
                return result
            if expired:
                return None
            clock.sleep(min(poll_s, deadline_s - now_s))

    def close(self) -> None:
        with suppress(DeviceError):
            self._port.close()


def lines(received: bytes) -> list[str]:
    """The finished lines that are not blank. A byte that is not ASCII stays visible as damage."""
    finished = received.decode("ascii", "replace").replace("\r", "\n").split("\n")[:-1]
    return [line.strip(" ") for line in finished if line.strip(" ")]
