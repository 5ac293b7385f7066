"""Simulated byte streams, and a telemetry radio of limited capacity that loses, delays and repeats packets."""

import heapq
import itertools
import random
from typing import Protocol

_V1_START, _V2_START = 0xFE, 0xFD
_BITS_A_BYTE = 10
# A radio's buffer is small: what would wait longer than this is dropped.
_BACKLOG_S = 2.0


class Device(Protocol):
    """The far end of a byte stream."""

    def receive(self, data: bytes) -> None: ...

    def transmit(self) -> bytes: ...


class MemoryPort:
    """A Port wired straight to a simulated device."""

    def __init__(self, name: str, device: Device, latency_s: float = 0.05) -> None:
        self.name = name
        self.latency_s = latency_s
        self.write, self.read = device.receive, device.transmit

    def close(self) -> None:
        """There is nothing to release."""


def split_frames(buffer: bytearray) -> list[bytes]:
    """Takes the whole MAVLink frames off the front of `buffer`, and drops any other bytes before them."""
    frames = []
    while len(buffer) >= 3:
        if buffer[0] not in (_V1_START, _V2_START):
            del buffer[0]
            continue
        length = buffer[1] + (8 if buffer[0] == _V1_START else 12 + 13 * (buffer[2] & 1))
        if len(buffer) < length:
            break
        frames.append(bytes(buffer[:length]))
        del buffer[:length]
    return frames


class Radio:
    """Half duplex, as telemetry radios are: both directions share the air. With no baud rate it is a network."""

    def __init__(self, baud: int | None, rng: random.Random) -> None:
        self.dead = False
        self.loss = 0.0
        self.duplication = 0.0
        self.delay_s = 0.0
        """Each packet is late by up to this, so they also overtake each other."""
        self.up = Channel(self)
        self.down = Channel(self)
        self._byte_s = _BITS_A_BYTE / baud if baud else 0.0
        self._rng = rng
        self._busy_s = 0.0
        self._free_s = 0.0

    @property
    def perfect(self) -> bool:
        return not (self._byte_s or self.dead or self.loss or self.duplication or self.delay_s)

    def load(self, duration_s: float) -> float | None:
        return self._busy_s / duration_s if self._byte_s and duration_s else None

    def arrivals_s(self, frame: bytes, now_s: float) -> list[float]:
        """When the frame comes out at the other end: never, once or twice."""
        if self.dead or self._free_s > now_s + _BACKLOG_S:
            return []
        self._busy_s += len(frame) * self._byte_s
        self._free_s = max(self._free_s, now_s) + len(frame) * self._byte_s
        if self._rng.random() < self.loss:
            return []
        copies = 2 if self._rng.random() < self.duplication else 1
        return [self._free_s + self._rng.uniform(0, self.delay_s) for _ in range(copies)]


class Channel:
    """One direction of the radio link."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._partial = bytearray()
        self._in_flight: list[tuple[float, int, bytes]] = []
        self._order = itertools.count()

    def send(self, data: bytes, now_s: float) -> None:
        if not data:
            return
        if self._radio.perfect and not self._partial:
            heapq.heappush(self._in_flight, (now_s, next(self._order), data))
            return
        self._partial += data
        for frame in split_frames(self._partial):
            for arrival_s in self._radio.arrivals_s(frame, now_s):
                heapq.heappush(self._in_flight, (arrival_s, next(self._order), frame))

    def deliver(self, now_s: float) -> bytes:
        data = b""
        while self._in_flight and self._in_flight[0][0] <= now_s:
            data += heapq.heappop(self._in_flight)[2]
        return data
