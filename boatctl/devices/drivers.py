"""From a rig file to drivers. Packages add their own under the entry points `boatctl.sondes` and `boatctl.winches`."""

import re
from collections.abc import Callable, Mapping
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any

from boatctl.config.rig import InstrumentRig, Parity, Rig
from boatctl.devices.clock import Clock
from boatctl.devices.driver import SerialDriver, read_options
from boatctl.devices.link import Link
from boatctl.devices.ports import Port, open_port, split_address
from boatctl.devices.sondes.base import SondeDriver
from boatctl.devices.sondes.tared import TaredSonde
from boatctl.devices.winch import Winch
from boatctl.devices.winches.base import WinchDriver
from boatctl.devices.winches.pwm import PwmOptions, PwmWinch
from boatctl.errors import InputError

if TYPE_CHECKING:
    from boatctl.devices.ardupilot import ArduPilotBoat

Opener = Callable[[str, str, int, Parity], Port]
"""From role ("sonde" or "winch"), address, baud and parity to an open port."""

SONDES = {
    "ysi_exo": "boatctl.devices.sondes.exo:Exo",
    "insitu_rdo": "boatctl.devices.sondes.insitu:RdoPro",
    "insitu_aquatroll": "boatctl.devices.sondes.insitu:AquaTroll",
    "yosemitech_y504": "boatctl.devices.sondes.y504:Y504",
    "sdi12": "boatctl.devices.sondes.sdi12:Sdi12",
    "atlas_ezo": "boatctl.devices.sondes.ezo:Ezo",
}
WINCHES = {
    "roboclaw": "boatctl.devices.winches.roboclaw:RoboClaw",
    "tic": "boatctl.devices.winches.tic:Tic",
    "pwm": "boatctl.devices.winches.pwm:PwmWinch",
}

_TUNNEL = re.compile(r"autopilot://SERIAL([1-9])", re.IGNORECASE)


def load_plugin(group: str, name: str, built_in: Mapping[str, str]) -> Any:
    """The built-in or installed class of that name, or None."""
    found = [EntryPoint(name, built_in[name], group)] if name in built_in else entry_points(group=group, name=name)
    for entry in found:
        try:
            return entry.load()
        except Exception as error:  # someone else's code
            raise InputError(f"Cannot load {name} from {entry.value}: {type(error).__name__}: {error}") from error
    return None


def sonde_driver(name: str) -> type[SondeDriver]:
    driver: type[SondeDriver] = _driver("sonde", "boatctl.sondes", name, SONDES, (SondeDriver,))
    return driver


def winch_driver(name: str) -> type[WinchDriver] | type[PwmWinch]:
    driver: type[WinchDriver] = _driver("winch", "boatctl.winches", name, WINCHES, (WinchDriver, PwmWinch))
    return driver


def tunnel_number(instrument: InstrumentRig) -> int | None:
    """The n of `autopilot://SERIALn`, or None for an instrument that is reached some other way."""
    match = _TUNNEL.fullmatch(instrument.port or "")
    return int(match[1]) if match else None


def check_rig(rig: Rig) -> None:
    """Raises InputError for a rig that cannot work. Opens nothing."""
    sonde, winch = sonde_driver(rig.sonde.driver), winch_driver(rig.winch.driver)
    split_address(rig.boat.connection)
    read_options(sonde.OPTIONS, rig.sonde)
    _check_port("sonde", rig.sonde, sonde)
    if issubclass(winch, WinchDriver):
        winch.check(rig.winch)
        _check_port("winch", rig.winch, winch)
    else:
        _check_pwm(rig, sonde)
    ports = [rig.boat.connection]
    ports += [f"SERIAL{n}" if (n := tunnel_number(part)) else part.port or "" for part in (rig.sonde, rig.winch)]
    if shared := [port for port in ports if port and ports.count(port) > 1]:
        raise InputError(f"Two devices of the rig are on {shared[0]}. Each needs a port of its own.")


def make_instruments(
    rig: Rig, clock: Clock, autopilot: "ArduPilotBoat | None", opener: Opener | None = None
) -> tuple[TaredSonde, Winch]:
    """The sonde and winch, opened but not connected. Use this sonde: a PWM winch shares its depths."""
    check_rig(rig)

    def link(role: str, instrument: InstrumentRig, driver: type[SerialDriver]) -> Link:
        address, baud = instrument.port or "", instrument.baud or driver.BAUD
        parity = instrument.parity or driver.PARITY
        if number := tunnel_number(instrument):
            port = _required(autopilot, role).tunnel(number, baud)
        else:
            port = opener(role, address, baud, parity) if opener else open_port(address, baud, clock, parity)
        return Link(port, clock, driver.NAME, baud)

    sonde_class, winch_class = sonde_driver(rig.sonde.driver), winch_driver(rig.winch.driver)
    sonde = TaredSonde(sonde_class(link("sonde", rig.sonde, sonde_class), rig.sonde), clock)
    try:
        if issubclass(winch_class, WinchDriver):
            return sonde, winch_class(link("winch", rig.winch, winch_class), rig.winch)
        return sonde, winch_class(_required(autopilot, "winch"), sonde, clock, rig.winch)
    except BaseException:
        sonde.close()
        raise


def _driver(role: str, group: str, name: str, built_in: Mapping[str, str], bases: tuple[type, ...]) -> Any:
    driver = load_plugin(group, name, built_in)
    if driver is None:
        known = ", ".join(sorted({*built_in, *entry_points(group=group).names}))
        raise InputError(f"{role}.driver is {name!r}, and there is no such driver. There are: {known}.")
    if not (isinstance(driver, type) and issubclass(driver, bases)):
        raise InputError(f"The {role} driver {name} is not a subclass of {bases[0].__name__}.")
    return driver


def _check_port(role: str, instrument: InstrumentRig, driver: type[SerialDriver]) -> None:
    if instrument.port is None:
        raise InputError(f"The {instrument.driver} driver needs {role}.port. `boatctl ports` lists the serial ports.")
    if tunnel_number(instrument):
        if (instrument.parity or driver.PARITY) != "none":
            raise InputError(
                f"The autopilot's tunnel has no parity bit. Set the {driver.NAME} to no parity with its maker's "
                f"software, then say so with `parity: none` under {role}."
            )
    elif instrument.port.lower().startswith("autopilot"):
        raise InputError(f"{role}.port is {instrument.port!r}. Write the tunnel as autopilot://SERIALn, n from 1 to 9.")
    else:
        split_address(instrument.port)


def _check_pwm(rig: Rig, sonde: type[SondeDriver]) -> None:
    options = read_options(PwmOptions, rig.winch)
    if not sonde.traits_for(rig.sonde).has_depth:
        raise InputError(f"A PWM winch needs a sonde that measures depth, and this {sonde.NAME} does not.")
    if rig.winch.port is not None:
        raise InputError("A PWM winch has no port: it is on the autopilot's output winch.options.channel.")
    if rig.winch.speed_mps > options.full_speed_mps:
        raise InputError(
            f"winch.speed_mps is {rig.winch.speed_mps:g}, above options.full_speed_mps of {options.full_speed_mps:g}."
        )


def _required(autopilot: "ArduPilotBoat | None", role: str) -> "ArduPilotBoat":
    if autopilot is None:
        raise InputError(f"The {role} is reached through the autopilot, so the boat must be connected.")
    return autopilot
