"""The rig file: the hardware, and how to reach it."""

import datetime
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, JsonValue, field_validator, model_validator

from boatctl.config.base import NonNegative, Positive, Section

Baud = Annotated[int, Field(ge=300, le=4_000_000)]
SystemId = Annotated[int, Field(ge=1, le=255)]

_POWER_EXPONENT = 3.33  # Blue Robotics' fit for the BlueBoat
Parity = Literal["none", "even", "odd"]
Chemistry = Literal["li-ion", "lipo", "lifepo4", "lead-acid"]


class BoatRig(Section):
    """The autopilot."""

    connection: str
    """MAVLink address: `tcp:HOST:PORT`, `udpin:HOST:PORT`, `udpout:HOST:PORT` or a serial port."""
    baud: Baud = 57600
    """Rate of a serial connection."""
    system_id: SystemId | None = None
    """The boat's MAVLink id. Needed only when several boats share the link."""
    own_system_id: SystemId = 255
    """The id that boatctl sends as. Another ground station may share it."""
    signing_key_file: Path | None = None
    """File that holds the MAVLink signing key. The key itself goes in no other file."""
    fence: bool = True
    """Upload the lake as a geofence."""


class InstrumentRig(Section):
    """What sonde and winch have in common."""

    driver: str
    """Name of the driver."""
    port: str | None = None
    """A serial port, `socket://HOST:PORT`, `rfc2217://HOST:PORT`, `udp://HOST:PORT`, or `autopilot://SERIALn`."""
    baud: Baud | None = None
    """The driver's default when absent."""
    parity: Parity | None = None
    """The driver's default when absent."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Settings that only this driver has."""


class Calibration(Section):
    """One calibration of the oxygen sensor."""

    date: datetime.date
    """When it was made."""
    method: Annotated[str, Field(max_length=200)] | None = None
    """Such as `water-saturated air`, or `sodium sulphite zero`."""
    by: Annotated[str, Field(max_length=200)] | None = None
    """Who made it."""
    note: Annotated[str, Field(max_length=1000)] | None = None
    """Anything else for the record: the readings before and after, the air pressure, the age of the cap."""

    @field_validator("date", mode="before")
    @classmethod
    def _written_out(cls, value: object) -> object:
        """Otherwise 20260714 is taken for seconds since 1970."""
        return datetime.date.fromisoformat(value) if isinstance(value, str) and value.isdigit() else value


class SondeRig(InstrumentRig):
    """The dissolved-oxygen sonde."""

    serial_number: Annotated[str, Field(max_length=200)] | None = None
    """Of the sonde that the calibrations belong to. The report says so if the sonde itself gives another."""
    calibrations: list[Calibration] = Field(default=[], max_length=1000)
    """The report lists the latest before the survey."""
    lag_s: Annotated[float, Field(gt=0, le=120)] | None = None
    """The oxygen sensor's time constant, T63. The driver's default when absent."""
    sensor_offset_m: Annotated[float, Field(ge=0, le=2)] = 0.0
    """How far the oxygen sensor hangs below the waterline when stowed. It is added to the tared depth, or the line."""
    stowed_in_air: bool = False
    """The cradle lifts the oxygen sensor just clear of the water, so that a stowed sonde reads air."""
    salinity_psu: Annotated[float, Field(ge=0, le=42)] = 0.0
    """Salinity of the lake, for probes that do not measure it."""
    altitude_m: Annotated[float, Field(ge=-450, le=6000)] = 0.0
    """Height of the lake above the sea, which sets the air pressure that saturation is reckoned against."""


class DrumRig(Section):
    """The drum. Each layer of line makes a turn longer."""

    core_diameter_mm: Annotated[float, Field(ge=10, le=2000)]
    """Of the empty drum."""
    width_mm: Annotated[float, Field(ge=1, le=2000)]
    """Between the flanges."""
    line_diameter_mm: Annotated[float, Field(ge=0.2, le=50)]
    """Of the line or cable."""
    spare_m: Annotated[float, Field(ge=0, le=1000)] = 2.0
    """Line that stays on the drum when `line_length_m` is out."""
    calibration: Annotated[float, Field(ge=0.5, le=2)] = 1.0
    """True length over reckoned length, from `boatctl winch calibrate`."""

    @model_validator(mode="after")
    def _holds_a_turn(self) -> Self:
        if self.width_mm < self.line_diameter_mm:
            raise ValueError("width_mm is less than line_diameter_mm")
        return self


class WinchRig(InstrumentRig):
    """The winch."""

    line_length_m: Annotated[float, Field(gt=0, le=2000)]
    """Most line that may be paid out."""
    speed_mps: Annotated[float, Field(gt=0, le=3)] = 0.3
    """Speed of lowering and raising."""
    drum: DrumRig | None = None
    """Needed by every driver that counts turns."""


class BatteryRig(Section):
    """The battery, and a first guess at what drains it. A run replaces the guess with what it measures."""

    capacity_wh: Positive
    """Energy when full."""
    chemistry: Chemistry | None = None
    """With `cells`, it lets the resting voltage tell the charge. When absent, every likely pack is considered."""
    cells: Annotated[int, Field(ge=1, le=24)] | None = None
    """Cells in series: 4 for a BlueBoat's 14.8 V packs, 6 for a 12 V lead-acid battery."""
    reserve_fraction: Annotated[float, Field(ge=0, le=0.9)] = 0.2
    """Share of the capacity that is to be left on return."""
    idle_w: NonNegative = 15.0
    """Power of the electronics and instruments."""
    propulsion_w_at_1_mps: Positive = 22.0
    """Power of the thrusters at 1 m/s through the water."""

    def power_w(self, speed_mps: float) -> float:
        """Whole draw at a steady speed."""
        return self.idle_w + self.propulsion_w_at_1_mps * float(abs(speed_mps) ** _POWER_EXPONENT)

    def speed_mps(self, power_w: float) -> float:
        """The steady speed through the water that draws so much."""
        return float((max(power_w - self.idle_w, 0.0) / self.propulsion_w_at_1_mps) ** (1 / _POWER_EXPONENT))


class NmeaRig(Section):
    """For a crew: a GPS or chart plotter that sends NMEA 0183. Its depth sentences are the sounder."""

    port: str
    """A serial port, `tcp:HOST:PORT`, or `udpin:HOST:PORT` for a plotter that broadcasts."""
    baud: Baud = 4800
    """Rate of a serial port."""
    transducer_depth_m: Annotated[float, Field(ge=0, le=20)] | None = None
    """How far the transducer is below the surface. It is added to depths whose sentences do not allow for it."""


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
    nmea: NmeaRig | None = None
    simulator: SimulatorRig | None = None


TYPED = "typed"
"""The `sonde.driver` of a meter that a person reads."""


class CrewRig(Rig):
    """A crew's rig, in which every section is optional. People stand for the autopilot, the winch and the battery."""

    name: str = "a crew with a hand-held meter"
    boat: BoatRig = BoatRig(connection="crew")
    sonde: SondeRig = SondeRig(driver=TYPED)
    winch: WinchRig = WinchRig(driver="hand", line_length_m=2000)
    battery: BatteryRig = BatteryRig(capacity_wh=1)
