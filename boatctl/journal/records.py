"""The journal's records. This is a stored format: add optional fields, and migrate anything else."""

from datetime import datetime
from enum import IntEnum, StrEnum
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, model_validator

from boatctl.config.mission import LimitsSection, Mission
from boatctl.config.rig import Rig
from boatctl.mapping.estimate import Coverage

FORMAT_VERSION = 1

Phase = Literal["preflight", "transit", "lowering", "bottom", "raising", "holding", "returning"]
CastPhase = Literal["lowering", "bottom", "raising"]
Outcome = Literal["complete", "stopped", "failed"]
OrderName = Literal["pause", "continue", "skip", "cast_here", "cast_at", "no_go", "come_home", "stop"]
SurveyState = Literal["starting", "planning", "transit", "casting", "paused", "overridden", "returning", "ended"]
DepthSource = Literal["sounder", "chart", "felt", "typed", "file"]


class Flag(IntEnum):
    """QARTOD quality flags."""

    PASS = 1
    NOT_EVALUATED = 2
    SUSPECT = 3
    FAIL = 4
    MISSING = 9


class Model(BaseModel):
    model_config = ConfigDict(frozen=True)


class Timed(Model):
    t_s: float
    """Seconds of running since the start. The gap before a resume is not counted."""


class Start(Timed):
    """The first line: all that is needed to carry on or to make results, with no other file."""

    type: Literal["start"] = "start"
    format: int = FORMAT_VERSION
    version: str
    time: datetime
    simulated: bool
    ideal: bool = False
    sources: list[str] = []
    """The files that `boatctl map` took the casts from. There was then no boat, and the rig means nothing."""
    crew: bool = False
    """People drive the boat and lower the meter. Of the rig, only `name`, `sonde` and `nmea` mean anything."""
    seed: int = 0
    site: dict[str, JsonValue]
    """The resolved mission, outline and chart."""
    site_sha256: str
    rig: Rig
    choices: dict[str, JsonValue]
    """What the planner derived."""
    guides: list[tuple[str, str]] | None = None
    """What to draw of the plan: each kind, with its shape as WKT in metres. Release 1 wrote none."""
    scenario: dict[str, JsonValue] | None = None
    """The simulated truth, for resuming a dry run."""
    mission_file: str | None = None
    """Where the mission was read from, so that a resume can see whether it has changed. Release 1 wrote none."""
    mission_sha256: str | None = None
    """The digest of that file."""


class Resumed(Timed):
    type: Literal["resumed"] = "resumed"
    time: datetime
    rig: Rig | None = None
    """The rig from here on, if another was given."""
    version: str | None = None
    """The version of the boatctl that took over. Release 1 wrote none."""


class Launched(Timed):
    """The boat is about to be armed at the launch."""

    type: Literal["launched"] = "launched"


class Leg(Timed):
    """The boat is about to follow this route."""

    type: Literal["leg"] = "leg"
    label: str
    route: list[tuple[float, float]]
    """Latitude and longitude of each point, from where the boat is to where it is going."""


class Lowering(Timed):
    """The sonde is about to go down."""

    type: Literal["lowering"] = "lowering"


class Stowed(Timed):
    """The sonde is confirmed to be up."""

    type: Literal["stowed"] = "stowed"


class StationRecord(Model):
    """What the planner asked for."""

    lat: float
    lon: float
    label: str = ""
    cast: bool = True


class ProfileReading(Model):
    t_s: float
    """Seconds since the cast began."""
    phase: CastPhase
    depth_m: float | None
    depth_from_line: bool = False
    line_out_m: float | None = None
    do_mg_l: float | None
    """Raw."""
    do_corrected_mg_l: float | None = None
    """With the sensor's lag taken out."""
    saturation_pct: float | None = None
    temp_c: float | None = None
    flag: Flag = Flag.NOT_EVALUATED
    note: str = ""
    """Why it did not pass."""

    @property
    def just_below_zero(self) -> bool:
        """Such a reading is flagged for the sensor's calibration, and is still anoxic water."""
        return self.flag == Flag.SUSPECT and (self.do_mg_l or 0) < 0


class Load(StrEnum):
    """What the winch motor's current says of the sonde's weight."""

    SHED = "shed"
    BORNE = "borne"
    UNKNOWN = "unknown"


class BedEvidence(Model):
    """What each instrument said of the bed at one cast. Later casts learn from it, after a resume too."""

    echo_m: float | None = None
    """The sounder's reading, uncorrected."""
    echo_scatter_m: float = 0.0
    """From one ping to the next."""
    echo_believed: bool = False
    plants: bool = False
    """The echo was ragged, as it is from plants."""
    charted_m: float | None = None
    reached_m: float
    """The deepest that the sonde got."""
    touched: bool = False
    """It would sink no further."""
    held: bool = False
    """That was well above the expected bed, and is not believed to be the bed."""
    load: Load = Load.UNKNOWN
    """At the touch."""
    oxygen_m: float | None = None
    """The greatest depth with some oxygen, which therefore lies above any mud."""
    oxygen_fell_abruptly: bool = False
    hypoxic_from_m: float | None = None
    waves_m: float = 0.0
    """Their amplitude."""


class Cast(Timed):
    """A finished cast, good or not. It is written on leaving the bottom, so that no later fault can lose it."""

    type: Literal["cast"] = "cast"
    number: int
    """From 1."""
    time: datetime
    """When the lowering began."""
    time_known: Literal["time", "date", "none"] = "time"
    """How much of `time` its file gave. A date alone stands at noon, in the mission's time zone."""
    duration_s: float
    """From then until this record."""
    station: StationRecord
    lat: float
    """Where the boat really was."""
    lon: float
    water_depth_m: float | None
    """None when no depth could be believed."""
    depth_source: DepthSource | None
    bottom_do_mg_l: float | None
    bottom_sd_mg_l: float = 0.0
    hypoxic: bool | None
    """None for a cast that is left out of the search."""
    flag: Flag
    note: str = ""
    repeated: bool = False
    """It was doubtful, and another try follows at the same station. Planners do not see it."""
    short_of_bed: bool = False
    """The sonde may not have reached the bed, and `note` says why. The flag is then suspect, `bottom_do_mg_l` is the
    oxygen at `sonde_depth_m`, and `hypoxic` is True or None: such a cast can show hypoxia, and cannot clear the bed."""
    sonde_depth_m: float | None = None
    """The depth at which `bottom_do_mg_l` was read. Release 1 wrote none."""
    depth_tare_m: float = 0.0
    """What the depth sensor read in the cradle. It is taken out of every depth."""
    do_zero_mg_l: float = 0.0
    """What the sensor was known to read in anoxic water. It is taken out of all but the raw oxygen."""
    bed: BedEvidence | None = None
    entry_id: str | None = None
    """The sender's name for a crew's entry, by which a repeat is known."""
    remark: str = ""
    """What the crew wrote. It is their text, whatever it looks like."""
    readings: list[ProfileReading] = []

    @model_validator(mode="before")
    @classmethod
    def _read_release_1(cls, keys: object) -> object:
        """Release 1 knew of one way to fall short of the bed, and said so only in the note."""
        if isinstance(keys, dict) and keys.get("note") == "The line does not reach the bed.":
            return {"short_of_bed": True} | keys
        return keys


class Amendment(Timed):
    """A cast is corrected or withdrawn. The earlier record stays, and every reader goes by this one instead."""

    type: Literal["amendment"] = "amendment"
    entry_id: str
    """Of the crew's entry. Empty when boatctl itself has found cause to doubt the cast."""
    cast: Cast
    """The whole cast as it now stands, under its old number and time."""
    withdrawn: bool = False
    """The cast is then flagged as failed, and planners and maps no longer see it."""
    reason: str = ""
    """The crew's text."""


class Remark(Timed):
    """A line that a crew wrote in the log."""

    type: Literal["remark"] = "remark"
    entry_id: str
    text: str


class CrewPace(Timed):
    """The speed and the time for a cast that a crew has shown so far."""

    type: Literal["pace"] = "pace"
    speed_mps: float
    cast_s: float


class SounderCheck(Timed):
    """What the casts have shown of the sounder. The latest holds for all the run's soundings, earlier ones too."""

    type: Literal["sounder_check"] = "sounder_check"
    scale: float = 1.0
    """The sounder reads this many times the true depth below its transducer."""
    draught_m: float = 0.0
    """Of the transducer."""
    range_m: float | None = None
    """Readings from beyond this mean that it has lost the bottom."""
    false_echoes_m: list[tuple[float, float]] = []
    """Ranges of its readings, least to most, that have come from something above the bed: a layer, or plants."""


class AirCheck(Timed):
    """The oxygen sensor in air, where it should read 100 % of saturation. Before less after is the day's drift."""

    type: Literal["air_check"] = "air_check"
    when: Literal["before", "after"]
    saturation_pct: float
    """Against the air pressure at the lake."""
    do_mg_l: float | None = None
    temp_c: float | None = None
    typed: bool = False
    """A person read it and typed it in. Otherwise boatctl read the sonde in its cradle."""
    entry_id: str | None = None


class InstrumentsFound(Timed):
    """What answered on the instruments' ports at the start of this session."""

    type: Literal["instruments"] = "instruments"
    sonde: str
    sonde_serial: str | None = None
    """None if its protocol or its driver gives no serial number."""
    winch: str | None = None


class Upcast(Timed):
    """Readings on the way up from a cast, kept as a check on the lag."""

    type: Literal["upcast"] = "upcast"
    number: int
    readings: list[ProfileReading]


class Passed(Timed):
    """A station is finished without a cast."""

    type: Literal["passed"] = "passed"
    station: StationRecord
    reason: str
    """Empty when no cast was asked for."""
    fault: bool = False
    """It was given up for a fault, and not by anyone's choice."""


class Status(Timed):
    """How things stand. None is unknown or stale."""

    type: Literal["status"] = "status"
    phase: Phase
    lat: float | None = None
    lon: float | None = None
    heading_deg: float | None = None
    speed_mps: float | None = None
    mode: str | None = None
    link_age_s: float | None = None
    gps_age_s: float | None = None
    water_depth_m: float | None = None
    line_out_m: float | None = None
    sonde_depth_m: float | None = None
    do_mg_l: float | None = None
    battery_wh: float | None = None
    """Energy left."""
    home_wh: float | None = None
    """Energy that the trip home needs, the reserve included."""
    time_left_s: float | None = None
    """Until the boat must be home."""
    battery_v: float | None = None
    battery_fraction: float | None = None
    """The charge left by boatctl's own account, from 0 to 1."""
    gps_fix: str | None = None
    """One of none, 2D, 3D, DGPS, RTK float and RTK fixed."""
    satellites: int | None = None
    armed: bool | None = None
    home_m: float | None = None
    """Straight distance to the launch."""
    drifting: bool = False
    """The boat was last heard away from the launch with its motors off: disarmed, or in HOLD."""
    drift_cause: str | None = None
    """Why, as a sentence."""


class Geofence(Timed):
    """The fence is on the autopilot, and was read back."""

    type: Literal["geofence"] = "geofence"
    boundary: list[tuple[float, float]]
    """Latitude and longitude of each corner."""
    exclusions: list[list[tuple[float, float]]] = []


class CheckRecord(Model):
    name: str
    verdict: Literal["pass", "warn", "fail"]
    finding: str
    remedy: str = ""


class PreflightTable(Timed):
    """The checks that were made before this session's arming."""

    type: Literal["preflight"] = "preflight"
    checks: list[CheckRecord]


class Shoal(Timed):
    """The boat met water that is too shallow, and routes keep out of this circle from here on."""

    type: Literal["shoal"] = "shoal"
    lat: float
    lon: float
    radius_m: float
    depth_m: float
    """The least that was sounded."""


class NoGoArea(Timed):
    """Water that a person closed after the run began. It counts as `lake.no_go` does from here on."""

    type: Literal["no_go"] = "no_go"
    boundary: Annotated[list[tuple[float, float]], Field(min_length=3)]
    """Latitude and longitude of each corner."""
    holes: list[list[tuple[float, float]]] = []
    source: Literal["operator", "mission"] = "operator"
    """Drawn on the console, or found in the mission file by a resume."""


class Limits(Timed):
    """A resume found other limits in the mission file. They hold from here on."""

    type: Literal["limits"] = "limits"
    limits: LimitsSection
    margin_m: float
    min_depth_m: float

    def applied_to(self, mission: Mission) -> Mission:
        lake = mission.lake.model_copy(update={"margin_m": self.margin_m, "min_depth_m": self.min_depth_m})
        return mission.model_copy(update={"limits": self.limits, "lake": lake})


class Event(Timed):
    type: Literal["event"] = "event"
    level: Literal["info", "warning", "alarm"]
    message: str
    """In plain words, with what to do where there is something to do."""


class Order(Timed):
    """A person's or a script's control, and the answer to it."""

    type: Literal["order"] = "order"
    name: OrderName
    refusal: str | None = None
    number: int | None = None
    """From 1. One that is taken waits its turn, until an `OrderOutcome` with this number. Release 1 wrote none."""
    points: list[tuple[float, float]] = []
    """Latitude and longitude of the place for `cast_at`, or of each corner for `no_go`."""


class OrderOutcome(Timed):
    """What came of an order that was taken."""

    type: Literal["order_outcome"] = "order_outcome"
    number: int
    name: OrderName
    refusal: str | None = None
    """Why it was not carried out after all. None if it was."""


class Transition(Timed):
    """The survey enters another state. `Start` and `Resumed` stand for "starting", and `End` for "ended"."""

    type: Literal["transition"] = "transition"
    state: SurveyState


class Progress(Timed):
    """How far the planner has got, so that results need no planner."""

    type: Literal["progress"] = "progress"
    visits: int
    """The number of finished stations that this takes in."""
    coverage: Coverage


class End(Timed):
    """The controller stopped. More may follow if the run is resumed."""

    type: Literal["end"] = "end"
    status: Outcome
    reason: str


Record = Annotated[
    Start
    | Resumed
    | Launched
    | Leg
    | Lowering
    | Stowed
    | Cast
    | Amendment
    | Remark
    | CrewPace
    | SounderCheck
    | InstrumentsFound
    | AirCheck
    | Upcast
    | Passed
    | Status
    | Geofence
    | PreflightTable
    | Shoal
    | NoGoArea
    | Limits
    | Event
    | Order
    | OrderOutcome
    | Transition
    | Progress
    | End,
    Field(discriminator="type"),
]
