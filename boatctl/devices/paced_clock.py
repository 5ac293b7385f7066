"""The clock of a controller that is driving a sped-up `boatctl sim`: it asks the simulator to let time pass."""

import socket
import struct
import time

from boatctl.devices.clock import Clock
from boatctl.errors import DeviceError, InputError

TIME = struct.Struct(">d")
"""The whole protocol: send the time to be woken at, and get back the time that it is."""

_REPLY_TIMEOUT_S = 20.0


class PacedClock(Clock):
    def __init__(self, address: str) -> None:
        super().__init__()
        scheme, _, place = address.partition(":")
        host, _, port = place.rpartition(":")
        if scheme != "tcp" or not host or not port.isdecimal() or int(port) > 65535:
            raise InputError(f"simulator.clock is {address!r}, and must be tcp:HOST:PORT.")
        try:
            self._socket = socket.create_connection((host, int(port)), timeout=_REPLY_TIMEOUT_S)
        except OSError as error:
            raise DeviceError(f"No simulator answers at {address} ({error}). Is `boatctl sim` running?") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._now_s = 0.0
        self._pass_until(0.0)
        self._zero_unix_s = time.time() - self._now_s

    def now_s(self) -> float:
        return self._now_s

    def unix_s(self) -> float:
        return self._zero_unix_s + self._now_s

    def close(self) -> None:
        self._socket.close()

    def _pass_until(self, time_s: float) -> None:
        try:
            self._socket.sendall(TIME.pack(time_s))
            reply = self._socket.recv(TIME.size)
            self._now_s = max(self._now_s, *TIME.unpack(reply))
        except (OSError, struct.error):
            # The simulator has gone, and its devices with it. Every wait now runs out at once.
            self._socket.close()
            self._now_s = max(self._now_s, time_s)
