"""`boatctl sim`: the world's streams as TCP ports on loopback, and a clock that a controller can keep pace with.

Time is sped up only while such a controller waits, and passes at its natural pace while it thinks or is dead. So a
busy computer slows a rehearsal down, but cannot trip a timeout that would not trip in the field.
"""

import contextlib
import selectors
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from boatctl.devices.paced_clock import TIME
from boatctl.errors import InputError
from boatctl.simulator.craft import Device
from boatctl.simulator.radio import split_frames
from boatctl.simulator.world import STEP_S, World

HOST = "127.0.0.1"

_IDLE_WAIT_S = 0.005
_CATCH_UP_S = 0.05
_LONGEST_JUMP_S = 2.0
_MOST_UNSENT_BYTES = 1 << 20


@dataclass(eq=False)
class _Client:
    connection: socket.socket
    stream: str
    unread: bytearray = field(default_factory=bytearray)
    unsent: bytearray = field(default_factory=bytearray)
    wake_s: float | None = None


class Server:
    """Any number of clients may share the MAVLink port, as they would a router's."""

    def __init__(
        self, world: World, speedup: float, mavlink_port: int = 0, outside_now_s: Callable[[], float] | None = None
    ) -> None:
        self._world = world
        self._speedup = speedup
        self._outside_now_s = outside_now_s
        self._devices: dict[str, Device] = {"mavlink": world.mavlink, "sonde": world.sonde, "winch": world.winch}
        self._selector = selectors.DefaultSelector()
        self._clients: list[_Client] = []
        self._paced = False
        self._wall_s = time.monotonic()
        self._credit_s = 0.0
        self.ports = {
            name: self._listen(name, mavlink_port * (name == "mavlink")) for name in (*self._devices, "clock")
        }

    def serve(self, stop: Callable[[], bool]) -> None:
        wait_s = 0.0
        while not stop():
            for key, _ in self._selector.select(wait_s):
                if isinstance(key.data, _Client):
                    self._read(key.data)
                else:
                    self._accept(key.fileobj, key.data)
            wait_s = self._pass_time()
            self._deliver()

    def close(self) -> None:
        for key in list(self._selector.get_map().values()):
            assert isinstance(key.fileobj, socket.socket)
            key.fileobj.close()
        self._selector.close()

    def _listen(self, stream: str, port: int) -> int:
        try:
            listener = socket.create_server((HOST, port))
        except OSError as error:
            raise InputError(f"Cannot listen on port {port}: {error.strerror}. Choose another with --port.") from None
        self._selector.register(listener, selectors.EVENT_READ, stream)
        return int(listener.getsockname()[1])

    def _accept(self, listener: object, stream: str) -> None:
        assert isinstance(listener, socket.socket)
        with contextlib.suppress(OSError):
            connection, _ = listener.accept()
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients.append(_Client(connection, stream))
            self._selector.register(connection, selectors.EVENT_READ, self._clients[-1])
            self._paced |= stream == "clock"

    def _read(self, client: _Client) -> None:
        try:
            data = client.connection.recv(65536)
        except OSError:
            data = b""
        if not data:
            self._drop(client)
            return
        client.unread += data
        if client.stream == "clock":
            while len(client.unread) >= TIME.size:
                (client.wake_s,) = TIME.unpack_from(client.unread)
                del client.unread[: TIME.size]
        elif client.stream == "mavlink":
            frames = b"".join(split_frames(client.unread))
            self._world.mavlink.receive(frames)
            self._broadcast("mavlink", frames, but=client)
        else:
            self._devices[client.stream].receive(bytes(client.unread))
            client.unread.clear()

    def _pass_time(self) -> float:
        """Returns how long there is nothing to do."""
        world, wall_s = self._world, time.monotonic()
        elapsed_s, self._wall_s = min(wall_s - self._wall_s, _LONGEST_JUMP_S), wall_s
        if self._outside_now_s:
            world.advance(self._outside_now_s())
            return 0.001
        self._credit_s = min(self._credit_s + elapsed_s * self._speedup, _CATCH_UP_S * self._speedup)
        wakes_s = [client.wake_s for client in self._clients if client.wake_s is not None]
        if wakes_s:
            wanted_s = max(0.0, min(wakes_s) - world.now_s)
        elif self._paced or not self._clients or self._speedup == 1:
            world.advance(world.now_s + elapsed_s)
            return _IDLE_WAIT_S
        else:
            wanted_s = STEP_S
        if wanted_s <= self._credit_s:
            self._credit_s -= wanted_s
            world.advance(min(wakes_s, default=world.now_s + wanted_s))
            return _IDLE_WAIT_S if wakes_s else 0.0
        world.advance(world.now_s + self._credit_s)
        self._credit_s = 0.0
        return min(_IDLE_WAIT_S, wanted_s / self._speedup)

    def _deliver(self) -> None:
        """The clock's reply goes last, so that a controller wakes to all that happened while it slept."""
        for stream, device in self._devices.items():
            # An instrument on the autopilot's UART has no client here, and its replies are the autopilot's to take.
            if stream == "mavlink" or any(client.stream == stream for client in self._clients):
                self._broadcast(stream, device.transmit())
        for client in list(self._clients):
            if client.wake_s is not None and not client.wake_s > self._world.now_s:
                client.wake_s = None
                self._send(client, TIME.pack(self._world.now_s))

    def _broadcast(self, stream: str, data: bytes, but: _Client | None = None) -> None:
        for client in list(self._clients):
            if client.stream == stream and client is not but and (data or client.unsent):
                self._send(client, data)

    def _send(self, client: _Client, data: bytes) -> None:
        client.unsent += data
        try:
            del client.unsent[: client.connection.send(client.unsent)]
        except BlockingIOError:
            if len(client.unsent) > _MOST_UNSENT_BYTES:
                client.unsent.clear()  # a watcher that cannot keep up misses some
        except OSError:
            self._drop(client)

    def _drop(self, client: _Client) -> None:
        if client in self._clients:
            self._clients.remove(client)
            self._selector.unregister(client.connection)
            client.connection.close()
