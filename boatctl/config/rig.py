"""The rig file: the hardware, and how to reach it."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, JsonValue

from boatctl.config.base import NonNegative, Positive, Section

Baud = Annotated[int, Field(ge=300, le=4_000_000)]
SystemId = Annotated[int, Field(ge=1, le=255)]


class BoatRig(Section):
    """The autopilot."""

    connection: str
    """MAVLink address: `tcp:HOST:PORT`, `udpin:HOST:PORT`, `udpout:HOST:PORT` or a serial port."""
    baud: Baud = 57600
    """Rate of a serial connection."""
    system_id: SystemId | None = None
    """The boat's MAVLink id. Needed only when several boats share the link."""
    own_system_id: SystemId = 255
    """The id that boatctl sends as. The link-loss failsafe must watch this one."""
    signing_key_file: Path | None = None
    """File that holds the MAVLink signing key. The key itself goes in no other file."""
    fence: bool = True
    """Upload the lake as a geofence."""


class InstrumentRig(Section):
    """What sonde and winch have in common."""

    driver: str
    """Name of the driver."""
    port: str | None = None
    """A serial port, `socket://HOST:PORT`, `rfc2217://HOST:PORT`, or `autopilot://SERIALn` for the tunnel."""
    baud: Baud | None = None
    """The driver's default when absent."""
    options: dict[str, JsonValue] = {}
    """Settings that only this driver has."""


class SondeRig(InstrumentRig):
    """The dissolved-oxygen sonde."""

    lag_s: Annotated[float, Field(gt=0, le=120)] | None = None
    """The oxygen sensor's time constant, T63. The driver's default when absent."""


class WinchRig(InstrumentRig):
    """The winch."""

    line_length_m: Positive
    """Most line that may be paid out."""
    speed_mps: Annotated[float, Field(gt=0, le=3)] = 0.3
    """Speed of lowering and raising."""


class BatteryRig(Section):
    """The battery, and a first guess at what drains it. A run replaces the guess with what it measures."""

    capacity_wh: Positive
    """Energy when full."""
    reserve_fraction: Annotated[float, Field(ge=0, le=0.9)] = 0.2
    """Share of the capacity that is to be left on return."""
    idle_w: NonNegative = 15.0
    """Power of the electronics and instruments."""
    propulsion_w_at_1_mps: Positive = 22.0
    """Power of the thrusters at 1 m/s through the water."""

    def power_w(self, speed_mps: float) -> float:
        """Whole draw at a steady speed. The exponent is Blue Robotics' fit for the BlueBoat."""
        return self.idle_w + self.propulsion_w_at_1_mps * float(abs(speed_mps) ** 3.33)


class SimulatorRig(Section):
    """Written by `boatctl sim`. Marks every run on this rig as simulated."""

    clock: str | None = None
    """`tcp:HOST:PORT` of the simulator's clock, with which the controller then keeps pace."""


class Rig(Section):
    """The hardware. Paths are relative to this file."""

    name: str = "rig"
    """Shown in the report."""
    boat: BoatRig
    sonde: SondeRig
    winch: WinchRig
    battery: BatteryRig
    simulator: SimulatorRig | None = None
