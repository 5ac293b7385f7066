"""What a crew can enter, from a phone, a script or the terminal, and the answers that it gets."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from boatctl.journal import records


def _not_a_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


def _writable(text: str) -> str:
    """Return the text on one line, without the control characters that a terminal obeys and XML refuses."""
    return "".join(character if character.isprintable() else " " for character in text).strip()


Number = Annotated[float, BeforeValidator(_not_a_truth_value)]
Id = Annotated[str, Field(min_length=1, max_length=128, coerce_numbers_to_str=True)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
Depth = Annotated[Number, Field(ge=0, le=2000)]
WaterDepth = Annotated[Number, Field(gt=0, le=2000)]
Seconds = Annotated[Number, Field(ge=0, le=30 * 86_400)]
Text = Annotated[str, Field(max_length=2000), AfterValidator(_writable)]


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class TypedReading(Message):
    depth_m: Depth
    do_mg_l: Annotated[Number, Field(ge=-1e4, le=1e4)]
    temp_c: Annotated[Number, Field(ge=-1e4, le=1e4)] | None = None


Readings = Annotated[list[TypedReading], Field(min_length=1, max_length=2000)]


class CastHeading(Message):
    """What is known of a cast before the meter goes down."""

    id: Id
    """Your own name for this entry. Send it again after a timeout: a repeated id adds nothing."""
    lat: Latitude
    lon: Longitude
    water_depth_m: WaterDepth | None = None
    """When absent: the live sounder's. With neither, the cast can show hypoxia and cannot clear the bed."""
    note: Text = ""
    extra: bool = False
    """It is the crew's own station. Otherwise a cast that is near the planner's station answers that one."""
    confirmed: bool = False
    """The crew was queried, and stands by what it typed."""


class TypedCast(CastHeading):
    readings: Readings
    duration_s: Seconds = 0.0
    """How long it took, if that is known."""
    age_s: Seconds = 0.0
    """How long ago it was finished, for a cast that has waited on a phone."""


class LiveCast(CastHeading):
    """The rig's sonde is at the surface, and about to be lowered by hand."""


class SondeSignal(Message):
    """What the crew is doing with the live sonde."""

    action: Literal["hold", "save", "cancel"]
    depth_m: Depth | None = None
    """With `hold`: the mark on the cable. Only a sonde that measures no depth needs it."""


class Correction(Message):
    """What is left out stays as it was."""

    id: Id
    number: int
    """The cast's."""
    lat: Latitude | None = None
    lon: Longitude | None = None
    water_depth_m: WaterDepth | None = None
    readings: Readings | None = None
    """All of the cast's readings. To withdraw one, send the others."""
    note: Text | None = None
    reason: Text = ""
    confirmed: bool = False


class Withdrawal(Message):
    id: Id
    number: int
    """The cast's."""
    reason: Text = ""


class Skip(Message):
    """The station is named by its position, so that a repeated request does not skip the next one too."""

    lat: Latitude
    lon: Longitude


class Note(Message):
    id: Id
    text: Annotated[Text, Field(min_length=1)]


class AirReading(Message):
    id: Id
    saturation_pct: Annotated[Number, Field(ge=30, le=200)]
    when: Literal["before", "after"] | None = None
    """When absent: before, until the first cast is made."""


class Position(Message):
    lat: Latitude
    lon: Longitude
    accuracy_m: Annotated[Number, Field(ge=0)] | None = None
    """Given by a phone, whose fix soon goes stale. A position without it was typed, and stands until the next."""


class Finish(Message):
    """The crew is done for the day."""


Entry = TypedCast | LiveCast | SondeSignal | Correction | Withdrawal | Skip | Note | AirReading | Finish


class Receipt(Message):
    """The entry is in the journal, and on the disk."""

    taken: bool = True
    repeated: bool = False
    """Its id was known, so nothing was added."""
    cast: records.Cast | None = None
    """The cast as it now stands, without its readings."""
    warnings: list[str] = []


class EntryError(Exception):
    """An entry was not taken. The message says why."""


class QueryError(EntryError):
    """The entry looks like a slip. It is taken once it is mended, or sent again as confirmed."""

    def __init__(self, queries: list[str]) -> None:
        super().__init__(" ".join(queries))
        self.queries = queries


class ConflictError(EntryError):
    """The entry does not fit the state of the run."""


class EndedError(EntryError):
    def __init__(self) -> None:
        super().__init__("The run has ended.")


class UnsavedError(EntryError):
    """The journal cannot be written, so the sender must keep the entry."""
