"""What dry runs and field runs share: their inputs, their drivers, and the outing itself."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, cast

from boatctl.app.forecast import forecast
from boatctl.app.sitting import Sitting
from boatctl.config.load import load_rig, load_scenario
from boatctl.config.rig import Rig
from boatctl.config.scenario import Scenario
from boatctl.devices.ardupilot import ArduPilotBoat, read_signing_key
from boatctl.devices.clock import Clock
from boatctl.devices.drivers import Opener, check_rig, make_instruments
from boatctl.devices.port import Port
from boatctl.devices.ports import open_port
from boatctl.errors import InputError
from boatctl.examples import example
from boatctl.runner.outing import Outing
from boatctl.runner.preflight import Need
from boatctl.runner.vessel import Devices
from boatctl.site import Site, load_site

DEFAULT_RIG = "hardware/blueboat.yaml"
_PREFLIGHT_REHEARSALS = 3


def load_inputs(mission: Path, rig: Path | None, scenario: Path | None) -> tuple[Site, Rig, Scenario]:
    """With no rig, the bundled one; with no scenario, a made-up lake."""
    return load_site(mission), checked_rig(rig), load_scenario(scenario) if scenario else Scenario()


def checked_rig(path: Path | None) -> Rig:
    rig = load_rig(path or example(DEFAULT_RIG))
    try:
        check_rig(rig)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if rig.boat.signing_key_file is not None:
        read_signing_key(rig.boat.signing_key_file)
    return rig


def expected_need(site: Site, rig: Rig) -> Need | None:
    """From a few rehearsals, since the crew is waiting. `boatctl plan` makes more."""
    if site.mission.survey.planner == "remote":
        return None
    expected = forecast(site, rig, runs=_PREFLIGHT_REHEARSALS)
    return Need(expected.energy_wh.p90, expected.duration_s.p90)


def wire(
    rig: Rig, clock: Clock, boat_port: Port | None = None, opener: Opener | None = None
) -> tuple[Devices, Callable[[BinaryIO], None]]:
    """The drivers, on real ports unless others are given; and a way to start the telemetry log."""
    tlog = _LateFile()
    with contextlib.ExitStack() as on_failure:
        port = boat_port or open_port(rig.boat.connection, rig.boat.baud, clock)
        on_failure.callback(port.close)
        boat = ArduPilotBoat(port, clock, rig.boat, cast(BinaryIO, tlog))
        sonde, winch = make_instruments(rig, clock, boat, opener)
        on_failure.pop_all()
    return Devices(boat, sonde, winch), tlog.attach


def run_outing(sitting: Sitting, devices: Devices, need: Need | None) -> None:
    outing = Outing(devices, sitting.logbook, sitting.clock, sitting.operator)
    sitting.conduct(lambda: outing.conduct(need), devices.winch.stop)


class _LateFile:
    """The ports are opened before the run's folder exists, and closed after its files are."""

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
