"""From a rig file to its three connected devices."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

from boatctl.config.load import load_rig
from boatctl.config.rig import Rig
from boatctl.devices.ardupilot import ArduPilotBoat, read_signing_key
from boatctl.devices.boat import Boat
from boatctl.devices.clock import Clock, RealClock
from boatctl.devices.drivers import Opener, check_rig, make_instruments
from boatctl.devices.paced_clock import PacedClock
from boatctl.devices.ports import Port, open_port
from boatctl.devices.sondes.tared import TaredSonde
from boatctl.devices.winch import Winch
from boatctl.errors import DeviceError, InputError
from boatctl.examples import example

DEFAULT_RIG = "hardware/onboard.yaml"


@dataclass(frozen=True)
class Devices:
    boat: Boat
    sonde: TaredSonde
    winch: Winch

    def close(self) -> None:
        """Close the winch first, since its stop may travel over the boat's link."""
        for device in (self.winch, self.sonde, self.boat):
            with contextlib.suppress(DeviceError):
                device.close()


def checked_rig(path: Path | None) -> Rig:
    rig = load_rig(path or example(DEFAULT_RIG))
    try:
        check_rig(rig)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if rig.boat.signing_key_file is not None:
        read_signing_key(rig.boat.signing_key_file)
    return rig


def wire(
    rig: Rig, clock: Clock, boat_port: Port | None = None, opener: Opener | None = None
) -> tuple[Devices, Callable[[BinaryIO], None]]:
    """The drivers, on real ports by default, and a callback that starts the telemetry log."""
    tlog = _LateFile()
    with contextlib.ExitStack() as on_failure:
        port = boat_port or open_port(rig.boat.connection, rig.boat.baud, clock)
        on_failure.callback(port.close)
        boat = ArduPilotBoat(port, clock, rig.boat, cast(BinaryIO, tlog))
        sonde, winch = make_instruments(rig, clock, boat, opener)
        on_failure.pop_all()
    return Devices(boat, sonde, winch), tlog.attach


class _LateFile:
    """A log file attached later: ports open before the run's folder exists, and close after its files."""

    def __init__(self) -> None:
        self._file: BinaryIO | None = None

    def attach(self, file: BinaryIO) -> None:
        self._file = file

    def write(self, data: bytes) -> None:
        if self._file is not None and not self._file.closed:
            self._file.write(data)

    def flush(self) -> None:
        if self._file is not None and not self._file.closed:
            self._file.flush()


@contextlib.contextmanager
def connected(rig: Rig) -> Iterator[tuple[Devices, Clock, Callable[[BinaryIO], None]]]:
    """The rig's devices with their ports open, its clock, and a way to start the telemetry log."""
    with contextlib.ExitStack() as stack:
        clock: Clock = RealClock()
        if rig.simulator and rig.simulator.clock:
            clock = stack.enter_context(contextlib.closing(PacedClock(rig.simulator.clock)))
        devices, log_to = wire(rig, clock)
        stack.callback(devices.close)
        yield devices, clock, log_to
