"""The telemetry log that Mission Planner and QGroundControl open: each frame after a microsecond stamp."""

from collections.abc import Callable
from typing import BinaryIO

from boatctl.devices.clock import Clock

_FLUSH_PERIOD_S = 5.0


class Tlog:
    """The log is a convenience, so a write that fails ends the log and nothing else."""

    def __init__(self, file: BinaryIO | None, clock: Clock, warn: Callable[[str], None]) -> None:
        self._file = file
        self._clock = clock
        self._warn = warn
        self._flushed_s = 0.0

    def write(self, frame: bytes) -> None:
        if self._file is None:
            return
        unix_s = self._clock.unix_s()
        try:
            self._file.write(int(unix_s * 1e6).to_bytes(8, "big") + frame)
            if abs(unix_s - self._flushed_s) > _FLUSH_PERIOD_S:
                self._flushed_s = unix_s
                self._file.flush()
        except (OSError, ValueError) as error:
            self._file = None
            self._warn(f"The telemetry log cannot be written, and ends here: {error}")
