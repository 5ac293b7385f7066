"""A crew with no phone: directions are printed, and readings are typed, at the terminal."""

import contextlib
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from pydantic import ValidationError

from boatctl import units
from boatctl.cli._questions import keyboard
from boatctl.config.numbers import parse_angle, parse_number
from boatctl.crew import entries
from boatctl.crew.desk import Briefing, Desk
from boatctl.crew.entries import EntryError, QueryError, TypedReading
from boatctl.crew.gpx import as_gpx
from boatctl.crew.logbook import read_casts
from boatctl.crew.readings import queries, typed_readings
from boatctl.errors import BoatctlError
from boatctl.files import replacing
from boatctl.journal import records
from boatctl.journal.state import RunState

_POLL_S = 0.05
_FOOT_M = 0.3048
_HELP = """\
  at LAT LON        where you are, if no GPS says so; or: at station
  bed DEPTH         the depth of the water
  DEPTH MG_L [°C]   a reading. A depth that is typed again replaces the first
  drop DEPTH        take a reading out; `drop` alone discards the whole cast
  save [anyway]     the cast is finished. `save extra` leaves the planner's station still to do
  fix N             take cast N up again, to change and save; withdraw N [REASON]
  skip              go without this station
  note TEXT         a line in the log; air PERCENT: what the meter reads in air
  lower, hold [MARK]   with a live sonde: begin a cast; you are holding it there
  read [DEPTH]      in a rehearsal: look at the meter at that depth, or find the bed
  feet, metres      the unit of the depths that you type
  where, gpx        the way to the station; write it to next.gpx
  finish            end the run"""


class CrewPrompt:
    """It only makes entries at the desk, as a phone does, so both may be used in one run."""

    def __init__(self, desk: Desk, folder: Path) -> None:
        self._desk = desk
        self._folder = folder
        self._say: Callable[[str], None] = print
        self._unit_m = 1.0
        self._clearance_m = 0.0
        self._told: object = None
        self._typed_position: entries.Position | None = None
        self._clear_cast()

    @property
    def ready(self) -> bool:
        """Whether the survey is under way."""
        return self._told is not None and self._desk.briefing.stage != "ended"

    def follow(self, record: records.Record, run_state: RunState) -> None:
        self._clearance_m = run_state.site.mission.cast.clearance_m

    @contextlib.contextmanager
    def reading(self, say: Callable[[str], None]) -> Iterator[None]:
        """Take lines from the keyboard meanwhile. The end of the input ends nothing, since a phone may be in use."""
        self._say, done = say, threading.Event()
        if hasattr(signal, "SIGTTIN"):  # or a run in a shell's background would be suspended for reading
            signal.signal(signal.SIGTTIN, signal.SIG_IGN)
        threading.Thread(target=self._work, args=(done,), daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _work(self, done: threading.Event) -> None:
        line = keyboard.next_line()
        while not done.is_set():
            briefing = self._desk.briefing
            self._tell(briefing)
            if briefing.stage != "planning" and line.done() and (text := line.result()) is not None:
                self._take(text)
                line = keyboard.next_line()
            else:
                time.sleep(_POLL_S)

    def _tell(self, briefing: Briefing) -> None:
        """Say what is new: the station, or the advice in a live cast."""
        goal, sonde = briefing.destination, briefing.sonde
        news = (sonde.advice, sonde.mark_m) if sonde else goal and (goal.lat, goal.lon, goal.label)
        if news is None or news == self._told:
            return
        if self._told is None:
            self._say("Not for navigation. Readings can be typed here too: `help` lists the words.")
        self._told = news
        if sonde:
            mark = "" if sonde.mark_m is None or sonde.holding else f" The next mark is {self._length(sonde.mark_m)}."
            self._say(sonde.advice + mark)
        else:
            self._where()

    def _take(self, text: str) -> None:
        word, _, rest = text.strip().partition(" ")
        actions: dict[str, Callable[[str], object]] = {
            "": lambda _: None,
            "help": lambda _: self._say(_HELP),
            "at": self._at,
            "bed": self._bed,
            "drop": self._drop,
            "save": self._save,
            "fix": self._fix,
            "withdraw": self._withdraw,
            "skip": self._skip,
            "note": lambda text: self._enter(entries.Note(id=_new_id(), text=text)),
            "air": lambda text: self._enter(entries.AirReading(id=_new_id(), saturation_pct=_number(text.rstrip("%")))),
            "lower": self._lower,
            "hold": lambda mark: self._signal("hold", self._metres(mark) if mark else None),
            "read": self._read_meter,
            "feet": lambda _: setattr(self, "_unit_m", _FOOT_M),
            "metres": lambda _: setattr(self, "_unit_m", 1.0),
            "meters": lambda _: setattr(self, "_unit_m", 1.0),
            "where": lambda _: self._where(),
            "gpx": self._write_gpx,
            "finish": self._finish,
        }
        try:
            actions[word.lower()](rest.strip()) if word.lower() in actions else self._reading(text)
        except QueryError as error:
            self._say(f"Not saved. {error} Mend it, or add `anyway`.")
        except ValidationError as error:
            self._say(f"{error.errors()[0]['loc'][0]}: {error.errors()[0]['msg']}.")
        except (EntryError, BoatctlError, ValueError) as error:
            self._say(f"{str(error).rstrip('.')}.")

    # Directions

    def _where(self) -> None:
        briefing = self._desk.briefing
        if (goal := briefing.destination) is None:
            return
        way = f"{units.distance(goal.distance_m)} over water, bearing {goal.bearing_deg:03.0f}° true"
        if briefing.stage == "done":
            self._say(f"{briefing.message} The launch is {way}. Type `finish` to end the run.")
            return
        lines = [f"Next: {goal.label}, at {goal.lat:.5f}, {goal.lon:.5f}: {way}.", goal.reason]
        if goal.cast:
            marks = ", ".join(map(self._length, briefing.depths_m))
            lines.append(f"Read at {marks}, and {self._length(self._clearance_m)} above the bed.")
        else:
            lines.append("Only pass over it with the sounder on.")
        self._say("\n  ".join(filter(None, lines)))

    def _at(self, text: str) -> None:
        goal = self._desk.briefing.destination
        if text.lower() == "station" and goal:
            self._typed_position = entries.Position(lat=goal.lat, lon=goal.lon)
        else:
            self._typed_position = _position(text)
        if self._fixing is None:
            self._desk.positions.append(self._typed_position)

    def _skip(self, _: str) -> None:
        if self._desk.briefing.stage != "station" or (goal := self._desk.briefing.destination) is None:
            raise EntryError("There is no station to skip")
        self._enter(entries.Skip(lat=goal.lat, lon=goal.lon))

    def _write_gpx(self, _: str) -> None:
        if goal := self._desk.briefing.destination:
            with replacing(self._folder / "next.gpx") as draft:
                draft.write_bytes(as_gpx(goal))
            self._say(f"Wrote {self._folder / 'next.gpx'}")

    def _finish(self, rest: str) -> None:
        if self._readings and rest != "anyway":
            raise EntryError("A cast is not saved. Type `save`, or `drop` to discard it")
        self._enter(entries.Finish())

    # The cast in hand

    def _clear_cast(self) -> None:
        self._readings: dict[float, TypedReading] = {}
        self._water_m: float | None = None
        self._typed_position = None
        self._fixing: int | None = None
        self._began_s: float | None = None

    def _reading(self, text: str) -> None:
        try:
            depth, do_mg_l, *temp_c = (word.rstrip(",;") for word in text.split())
            numbers = self._metres(depth), _number(do_mg_l), *map(_number, temp_c)
            reading = TypedReading(**dict(zip(("depth_m", "do_mg_l", "temp_c")[: len(numbers)], numbers, strict=True)))
        except ValueError:
            raise EntryError("Type a depth and the oxygen there, such as `12 3.4`, or `help`") from None
        self._began_s = self._began_s or time.monotonic()
        self._readings[reading.depth_m] = reading
        for query in queries(list(self._readings.values()), self._water_m):
            self._say(f"Check: {query}")

    def _bed(self, text: str) -> None:
        self._water_m, self._began_s = self._metres(text), self._began_s or time.monotonic()
        self._say(f"Take the last reading at {self._length(max(self._water_m - self._clearance_m, 0))}.")

    def _drop(self, text: str) -> None:
        if self._desk.briefing.sonde:
            self._signal("cancel")
        if not text:
            self._clear_cast()
        elif self._readings.pop(self._metres(text), None) is None:
            raise EntryError("There is no reading at that depth")

    def _save(self, text: str) -> None:
        if self._desk.briefing.sonde:
            return self._signal("save")
        if not self._readings and self._fixing is None:
            raise EntryError("There are no readings to save")
        readings = list(self._readings.values())
        if self._fixing is None:
            duration_s = time.monotonic() - (self._began_s or time.monotonic())
            self._enter(entries.TypedCast(**self._heading(text).model_dump(), readings=readings, duration_s=duration_s))
        else:
            place = self._typed_position.model_dump(include={"lat", "lon"}) if self._typed_position else {}
            changes = {"water_depth_m": self._water_m, "readings": readings or None, **place}
            self._enter(entries.Correction(id=_new_id(), number=self._fixing, confirmed="anyway" in text, **changes))
        return self._clear_cast()

    def _lower(self, text: str) -> None:
        self._enter(entries.LiveCast(**self._heading(text).model_dump()))
        self._clear_cast()

    def _heading(self, words: str) -> entries.CastHeading:
        """A typed position serves one cast only, so that the next is not put there by an oversight."""
        briefing = self._desk.briefing
        live = briefing.position if briefing.position and briefing.position.source != "typed" else None
        if (place := self._typed_position or live) is None:
            raise EntryError("Say where first: `at LAT LON`, or `at station`")
        if self._water_m is None and briefing.sounder_m is None and "anyway" not in words:
            raise QueryError(["Without the depth of the water (`bed DEPTH`), a cast cannot clear the bed."])
        return entries.CastHeading(
            id=_new_id(),
            lat=place.lat,
            lon=place.lon,
            water_depth_m=self._water_m,
            extra="extra" in words,
            confirmed="anyway" in words,
        )

    def _fix(self, text: str) -> None:
        if self._readings:
            raise EntryError("Save or drop the cast in hand first")
        if (cast := read_casts(self._folder).get(_cast_number(text))) is None:
            raise EntryError(f"There is no cast {text}")
        self._fixing, self._water_m = cast.number, cast.water_depth_m
        self._readings = {reading.depth_m: reading for reading in typed_readings(cast) or ()}
        rows = [f"{self._length(depth_m):>8} {reading.do_mg_l:g} mg/L" for depth_m, reading in self._readings.items()]
        self._say("\n".join([f"Cast {cast.number}. Type what is to change, then `save`.", *rows]))

    def _withdraw(self, text: str) -> None:
        number, _, reason = text.partition(" ")
        self._enter(entries.Withdrawal(id=_new_id(), number=_cast_number(number), reason=reason))

    def _read_meter(self, text: str) -> None:
        if self._desk.meter is None:
            raise EntryError("Only a rehearsal has a simulated meter")
        shown = self._desk.meter(self._metres(text) if text else None)
        where = self._length(shown.depth_m)
        self._say(f"Simulated: {shown.do_mg_l} mg/L and {shown.temp_c} °C at {where}." if text else f"Bed: {where}.")

    def _signal(self, action: str, depth_m: float | None = None) -> None:
        self._enter(entries.SondeSignal.model_validate({"action": action, "depth_m": depth_m}))

    def _enter(self, entry: entries.Entry) -> None:
        if self._desk.briefing.sonde and not isinstance(entry, entries.SondeSignal):
            raise EntryError("A cast is under way. Type `save` or `drop` first")
        self._desk.submit(entry).result()

    def _metres(self, text: str) -> float:
        number, unit = parse_number(text)
        if unit not in ("", "m", "ft"):
            raise ValueError("A depth is in m or ft")
        return round(number * {"": self._unit_m, "m": 1.0, "ft": _FOOT_M}[unit], 3)

    def _length(self, metres: float) -> str:
        return f"{round(metres / self._unit_m, 1):g} {'m' if self._unit_m == 1 else 'ft'}"


def _new_id() -> str:
    return uuid.uuid4().hex


def _number(text: str) -> float:
    number, unit = parse_number(text)
    if unit:
        raise ValueError("expected a number")
    return number


def _cast_number(text: str) -> int:
    if not text.isdecimal():
        raise ValueError("Give the cast's number")
    return int(text)


def _position(text: str) -> entries.Position:
    """Return a latitude and a longitude in any usual form. They have as many words each, or a comma between them."""
    words = text.replace(", ", " ").split()
    words = text.split(",") if len(words) == 1 else words
    if not words or len(words) % 2:
        raise ValueError("Type a latitude and a longitude, such as `at 46.0089 -89.6965`")
    half = len(words) // 2
    return entries.Position(
        lat=parse_angle(" ".join(words[:half]), "lat"), lon=parse_angle(" ".join(words[half:]), "lon")
    )
