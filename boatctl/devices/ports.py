"""The byte stream that every driver talks through, and the real ones: serial devices, serial servers, TCP and UDP."""

import errno
import re
import socket
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import serial
from serial.tools import list_ports

from boatctl.config.rig import Parity
from boatctl.devices.clock import Clock
from boatctl.errors import DeviceError, InputError


class Port(Protocol):
    """A non-blocking byte stream. Drivers wait for replies on their clock."""

    @property
    def name(self) -> str:
        """The address, for messages."""

    @property
    def latency_s(self) -> float:
        """What the way there and back may add to a device's own reply time."""

    def write(self, data: bytes) -> None:
        """Raises DeviceError while the port is down. A port reopens itself when it can."""

    def read(self) -> bytes:
        """Whatever has arrived, perhaps nothing. Raises DeviceError while the port is down."""

    def close(self) -> None: ...


_NETWORK = re.compile(r"(socket://|rfc2217://|udp://|tcp:|udpin:|udpout:)\[?([\w.:%-]+?)\]?:(\d{1,5})")
_LOOKS_LIKE_NETWORK = re.compile(r"\w+://|(tcp|udp)\w*:|[\w.-]{2,}:\d+$", re.IGNORECASE)
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
_SERIAL_LATENCY_S = 0.05
_NETWORK_LATENCY_S = 0.3
_CONNECT_TIMEOUT_S = 5.0
_FIRST_BACKOFF_S = 0.25
_LONGEST_BACKOFF_S = 4.0
_CHUNK_BYTES = 65536
_MOST_UDP_PEERS = 8


@dataclass(frozen=True)
class SerialDevice:
    name: str
    description: str
    usb_id: str
    """Vendor and product, as `0403:6001`. Empty for a port that is not on USB."""


def serial_devices() -> list[SerialDevice]:
    """The serial ports of this computer. None is opened."""
    return [
        SerialDevice(
            found.device,
            "" if found.description == "n/a" else found.description,
            "" if found.vid is None else f"{found.vid:04x}:{found.pid:04x}",
        )
        for found in sorted(list_ports.comports())
    ]


def split_address(address: str) -> tuple[str, str, int] | None:
    """Scheme, host and port number, or None for the name of a serial device."""
    if (match := _NETWORK.fullmatch(address)) and 0 < int(match[3]) < 65536:
        return match[1].rstrip(":/"), match[2], int(match[3])
    if not address.strip() or not address.isprintable() or _LOOKS_LIKE_NETWORK.match(address):
        raise InputError(
            f"{address!r} is not an address. Write a serial port such as /dev/ttyUSB0 or COM3, socket://HOST:PORT, "
            "rfc2217://HOST:PORT, udp://HOST:PORT, tcp:HOST:PORT, udpin:HOST:PORT or udpout:HOST:PORT."
        )
    return None


def open_port(address: str, baud: int, clock: Clock, parity: Parity = "none") -> Port:
    """Raises DeviceError, with what to try, if it cannot be opened now. Later it reopens itself."""
    match split_address(address):
        case None:
            return _ReopeningPort(address, _SERIAL_LATENCY_S, clock, lambda: _Serial(address, baud, parity))
        case ("rfc2217", _, _):
            return _ReopeningPort(address, _NETWORK_LATENCY_S, clock, lambda: _Serial(address, baud, parity))
        case ("udp" | "udpin" | "udpout" as scheme, host, number):
            return _ReopeningPort(address, _NETWORK_LATENCY_S, clock, lambda: _Udp(host, number, scheme == "udpin"))
        case (_, host, number):
            return _ReopeningPort(address, _NETWORK_LATENCY_S, clock, lambda: _Tcp(host, number))


class _Stream(Protocol):
    """An open connection. It raises OSError when it is broken."""

    def write(self, data: bytes) -> None: ...

    def read(self) -> bytes: ...

    def close(self) -> None: ...


class _Serial:
    def __init__(self, address: str, baud: int, parity: Parity) -> None:
        self._serial = serial.serial_for_url(address, baud, parity=_PARITIES[parity], timeout=0, do_not_open=True)
        if "://" not in address:
            self._serial.exclusive = True
            self._serial.write_timeout = 0.5
        try:
            self._serial.open()
        except (ValueError, NotImplementedError) as error:
            raise OSError(f"it does not take {baud} baud with parity {parity} ({error})") from error

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def read(self) -> bytes:
        data = self._serial.read(_CHUNK_BYTES)
        while data and (more := self._serial.read(_CHUNK_BYTES)):  # rfc2217 gives one byte a call
            data += more
        return data

    def close(self) -> None:
        self._serial.close()


class _Tcp:
    """Not pyserial's socket://, which sleeps when it closes and lets small writes wait for each other."""

    def __init__(self, host: str, number: int) -> None:
        self._socket = socket.create_connection((host, number), _CONNECT_TIMEOUT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)  # a full buffer raises, and its stale commands go with the connection

    def read(self) -> bytes:
        try:
            data = self._socket.recv(_CHUNK_BYTES)
        except BlockingIOError:
            return b""
        if not data:
            raise ConnectionError("the far end closed the connection")
        return data

    def close(self) -> None:
        self._socket.close()


class _Udp:
    def __init__(self, host: str, number: int, listen: bool) -> None:
        family, kind, _, _, address = min(socket.getaddrinfo(host, number, type=socket.SOCK_DGRAM))  # IPv4 first
        self._socket = socket.socket(family, kind)
        self._listen = listen
        self._peers = [] if listen else [address]
        try:
            if listen:
                self._socket.bind(address)
        except OSError:
            self._socket.close()
            raise
        self._socket.setblocking(False)

    def write(self, data: bytes) -> None:
        for peer in self._peers if data else ():  # BlueOS's bridge takes an empty datagram for a line break
            with suppress(BlockingIOError, ConnectionError):
                self._socket.sendto(data, peer)

    def read(self) -> bytes:
        data = b""
        while len(data) < _CHUNK_BYTES:
            try:
                datagram, peer = self._socket.recvfrom(_CHUNK_BYTES)
            except (BlockingIOError, ConnectionError):  # Windows reports an absent peer here
                break
            data += datagram
            if self._listen and peer not in self._peers:
                self._peers = [peer, *self._peers][:_MOST_UDP_PEERS]
        return data

    def close(self) -> None:
        self._socket.close()


class _ReopeningPort:
    def __init__(self, name: str, latency_s: float, clock: Clock, connect: Callable[[], _Stream]) -> None:
        self.name = name
        self.latency_s = latency_s
        self._clock = clock
        self._connect = connect
        self._opening: Future[_Stream] | None = None
        self._fault = ""
        self._backoff_s = _FIRST_BACKOFF_S
        self._retry_s = 0.0
        try:
            self._stream: _Stream | None = clock.offload(connect)
        except (OSError, UnicodeError) as error:
            raise DeviceError(f"Cannot open {name}: {_advice(name, error)}") from error

    def write(self, data: bytes) -> None:
        try:
            (self._stream or self._reopened()).write(data)
        except OSError as error:
            raise self._went_down(error) from error

    def read(self) -> bytes:
        try:
            data = (self._stream or self._reopened()).read()
        except OSError as error:
            raise self._went_down(error) from error
        if data:
            self._backoff_s = _FIRST_BACKOFF_S
        return data

    def close(self) -> None:
        self._drop_stream()
        if self._opening is not None:
            self._opening.add_done_callback(_close_unwanted)
        self._opening, self._retry_s, self._fault = None, float("inf"), "it was closed"

    def _reopened(self) -> _Stream:
        """Opening can take seconds, so it is done aside while heartbeats on other ports go on."""
        if self._opening is None and self._clock.now_s() >= self._retry_s:
            self._opening = Future()
            threading.Thread(target=self._open_into, args=(self._opening,), daemon=True).start()
        if self._opening is None or not self._opening.done():
            raise DeviceError(f"{self.name} is down: {self._fault}")
        opening, self._opening = self._opening, None
        self._stream = opening.result()
        return self._stream

    def _open_into(self, outcome: Future[_Stream]) -> None:
        try:
            outcome.set_result(self._connect())
        except Exception as error:  # termios has errors of its own
            outcome.set_exception(OSError(error))

    def _went_down(self, error: OSError) -> DeviceError:
        self._drop_stream()
        self._fault = error.strerror or str(error)
        self._retry_s = self._clock.now_s() + self._backoff_s
        self._backoff_s = min(2 * self._backoff_s, _LONGEST_BACKOFF_S)
        return DeviceError(f"{self.name} is down: {self._fault}")

    def _drop_stream(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            with suppress(OSError):
                stream.close()


def _close_unwanted(opening: Future[_Stream]) -> None:
    with suppress(OSError):
        opening.result().close()


def _advice(address: str, error: Exception) -> str:
    code, text = getattr(error, "errno", None), getattr(error, "strerror", None) or str(error)
    if code == errno.EADDRINUSE:
        return "another program listens there. Close the other ground station, or have it forward to a second port."
    if split_address(address):
        return f"{text}. Check the host and the port number, that the far end is on, and that you are on its network."
    # On Windows pyserial gives only the text of the error, and a port in use is "denied".
    if code == errno.ENOENT or "FileNotFoundError" in text:
        present = ", ".join(device.name for device in serial_devices()) or "none"
        return f"there is no such port. Check the cable, and the name against `boatctl ports` (now: {present})."
    if code in (errno.EBUSY, errno.EAGAIN) or (sys.platform == "win32" and "PermissionError" in text):
        return "it is busy. Close the program that has it: the maker's software, a terminal, or another boatctl."
    if code in (errno.EACCES, errno.EPERM):
        return "permission denied. On Linux, run `sudo usermod -aG dialout $USER` and log in again."
    return f"{text}. Check that it is a serial port; `boatctl ports` lists them."
