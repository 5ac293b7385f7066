"""The two ends that a dry run gives its controller: ports into the world, and a disk that can fill."""

import errno
import os
from collections.abc import Callable
from pathlib import Path

from boatctl.runner.journal import SPARE_BYTES, SPARE_NAME, Journal
from boatctl.simulator.craft import Device


class MemoryPort:
    latency_s = 0.05

    def __init__(self, name: str, device: Device) -> None:
        self.name = name
        self.write = device.receive
        self.read = device.transmit

    def close(self) -> None:
        """There is nothing to release."""


class JournalOnSimulatedDisk(Journal):
    """While the disk is full, the only room is what the journal gives back by deleting its spare file."""

    def __init__(self, folder: Path, is_full: Callable[[], bool]) -> None:
        super().__init__(folder)
        self._is_full = is_full
        self._room_bytes = SPARE_BYTES

    def _write(self, data: bytearray) -> int:
        if not self._is_full():
            return super()._write(data)
        if (self.folder / SPARE_NAME).exists() or not self._room_bytes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        written = super()._write(data[: self._room_bytes])
        self._room_bytes -= written
        return written
