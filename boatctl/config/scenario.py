"""The scenario file: the simulated truth, which no planner ever sees."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from boatctl.config.base import NonNegative, Positive, Section

FaultKind = Literal[
    "link_loss",
    "packet_loss",
    "packet_delay",
    "packet_duplication",
    "second_station",
    "second_boat",
    "gps_loss",
    "autopilot_reboot",
    "pilot_takeover",
    "transmitter_loss",
    "low_battery",
    "strong_current",
    "no_progress",
    "sounder_silent",
    "shallow_water",
    "winch_jam",
    "winch_reboot",
    "winch_silent",
    "sonde_silent",
    "sonde_zeros",
    "sonde_garbage",
    "sonde_stuck",
    "disk_full",
]
FaultPhase = Literal["transit", "lowering", "bottom", "raising"]


class Fault(Section):
    """Something that goes wrong, once."""

    kind: FaultKind
    """What happens."""
    at_s: NonNegative | None = None
    """Seconds after the simulator starts."""
    during: FaultPhase | None = None
    """The first time the boat is in this phase (after `at_s`, if both are given)."""
    for_s: Positive | None = None
    """How long it lasts. For good when absent."""
    amount: NonNegative | None = None
    """Size of the fault, for the kinds that have one."""

    @model_validator(mode="after")
    def _has_a_start(self) -> Self:
        if self.at_s is None and self.during is None:
            raise ValueError("say when the fault starts, with at_s or during")
        if self.kind in ("packet_loss", "packet_duplication", "low_battery") and (self.amount or 0) > 1:
            raise ValueError(f"the amount of {self.kind} is a fraction, from 0 to 1")
        return self


class SeicheSection(Section):
    """The oxycline rocks along the lake's long axis. Surveys are scored against its mean position."""

    amplitude_m: Annotated[float, Field(ge=0, le=50)]
    """How far it rises, and falls, at each end of the lake."""
    period_h: Annotated[float, Field(ge=0.01, le=10_000)]
    """From one rise to the next."""


class OxygenSection(Section):
    """The lake's oxygen. With no oxycline, profile or bottom field, a plausible oxycline is made up."""

    oxycline_m: Positive | Path | None = None
    """Depth where oxygen falls through 2 mg/L, or a CSV of lon,lat,oxycline_m."""
    profile: Path | None = None
    """Instead: a measured profile, such as a CSV of depth_m,do_mg_l or a sonde's own export."""
    bottom_do_mg_l: Path | None = None
    """Instead: oxygen at the bed all over the lake, a CSV of lon,lat,do_mg_l."""
    select: dict[str, str] = {}
    """Picks one profile or bottom field from a file of several, by column: {lake: Acton Lake, date: 2016-05-31}."""
    columns: dict[str, str] = {}
    """Names that file's columns where it leaves doubt, by role: {depth: Z, oxygen: DO2}."""
    units: dict[str, str] = {}
    """The units that the file does not give, by role: {depth: ft, oxygen: percent}."""
    altitude_m: Annotated[float, Field(ge=-500, le=7000)] | None = None
    """The lake's altitude, to convert oxygen that is in percent of saturation."""
    seiche: SeicheSection | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [key for key in ("oxycline_m", "profile", "bottom_do_mg_l") if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")
        return self


class CurrentSection(Section):
    """A steady drift of the surface water."""

    speed_mps: Annotated[float, Field(ge=0, le=5)] = 0.02
    """How fast."""
    towards_deg: Annotated[float, Field(ge=0, le=360)] = 70.0
    """Where it sets, clockwise from north."""


class SensorsSection(Section):
    """How the instruments and the water mislead. An absent key is mild or off."""

    depth_offset_m: Annotated[float, Field(ge=-3, le=3)] = -0.08
    """What the sonde reads in air."""
    depth_drift_m_per_h: Annotated[float, Field(ge=-1, le=1)] = 0.01
    """How fast that changes, as with the weather."""
    depth_filter_s: Annotated[float, Field(ge=0, le=300)] = 40.0
    """Length of the rolling mean in an EXO's Depth. Its Vertical Position has none."""
    do_offset_mg_l: Annotated[float, Field(ge=-3, le=3)] = -0.02
    """Added to every oxygen reading, which may then be negative."""
    measuring_s: Annotated[float, Field(ge=0, le=30)] = 0.2
    """How long an In-Situ probe takes over a measurement."""
    heave_m: Annotated[float, Field(ge=0, le=1)] = 0.02
    """Waves lift and drop the boat, with its sounder and the sonde, by up to this."""
    wire_angle_deg: Annotated[float, Field(ge=0, le=60)] = 3.0
    """How far the line leans from the vertical."""
    sounder_layer_m: Positive | None = None
    """The sounder locks on a layer at this depth where the bed is deeper."""
    sounder_scale: Annotated[float, Field(ge=0.25, le=4)] = 1.0
    """The sounder reads this many times the true depth."""
    sounder_lost_below_m: Positive | None = None
    """In deeper water the sounder loses the bottom, and sends a wrong depth with no confidence."""
    soft_bed_m: Annotated[float, Field(ge=0, le=5)] = 0.0
    """The sonde sinks this far into the bed before it stops."""
    weeds_m: Annotated[float, Field(ge=0, le=5)] = 0.0
    """Height of plants, in water under 5 m, that hold the sonde and echo."""


class Scenario(Section):
    """The simulated truth. Paths are relative to this file."""

    start: datetime = datetime(2026, 8, 1, 14, tzinfo=UTC)
    """When a dry run begins. A time with no offset is in UTC."""
    depth: Path | None = None
    """The true bed, read like a depth chart. When absent: the mission's chart, or else a made-up bed."""
    oxygen: OxygenSection = OxygenSection()
    flip_probability: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Chance that a cast lands on the wrong side of the threshold."""
    sounder: bool = True
    """Whether the boat has a depth sounder."""
    sensors: SensorsSection = SensorsSection()
    current: CurrentSection = CurrentSection()
    gps_noise_m: Annotated[float, Field(ge=0, le=10)] = 0.3
    """Standard deviation of the position's error, on each axis."""
    firmware: Literal["4.5", "4.6", "4.7"] = "4.6"
    """The version of ArduPilot Rover."""
    defaults: Literal["recommended", "factory", "blueboat"] = "recommended"
    """The autopilot's parameters: set up as boatctl advises, as the firmware comes, or as a BlueBoat comes."""
    parameters: dict[str, float] = {}
    """Autopilot parameters that differ from those."""
    hull: Literal["rudder", "twin"] | None = None
    """One propeller and a rudder, or two thrusters. When absent: twin for a BlueBoat, else rudder."""
    draught_m: Annotated[float, Field(ge=0, le=5)] = 0.2
    """The boat runs aground in shallower water, except at the launch."""
    battery_fraction: Annotated[float, Field(ge=0, le=1)] = 1.0
    """The true charge at boot, when the autopilot says 100 %."""
    faults: list[Fault] = []
    """What goes wrong."""

    @field_validator("start")
    @classmethod
    def _has_a_zone(cls, start: datetime) -> datetime:
        if not 1971 <= start.year <= 2200:
            raise ValueError("expected a date from 1971 to 2200, such as 2026-07-14T09:00-05:00")
        return start if start.tzinfo else start.replace(tzinfo=UTC)

    @field_validator("firmware", mode="before")
    @classmethod
    def _needs_no_quotes(cls, version: object) -> object:
        return str(version) if isinstance(version, float) else version
