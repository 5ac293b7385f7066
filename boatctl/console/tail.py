"""A journal, followed as it grows and indexed by line, so that any moment of the run can be looked up."""

import bisect
import time
from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from pydantic import ValidationError

from boatctl.journal import records
from boatctl.journal.describe import Level, describe
from boatctl.journal.file import JOURNAL_NAME, RECORD, read_start
from boatctl.journal.state import RunState
from boatctl.lake import Point
from boatctl.mapping.estimate import Coverage
from boatctl.mapping.evidence import Evidence, Visit

_LINES_AT_ONCE = 1000
_SITE_CHANGES = (records.NoGoArea, records.Shoal, records.Limits, records.Geofence)
_NEWS = (records.Start, records.Resumed, records.Progress, records.Amendment, records.End)
"""Besides a finished station, these change the map or what is said of it."""


@dataclass(frozen=True, slots=True)
class Entry:
    line: int
    t_s: float
    level: Level
    text: str


@dataclass(frozen=True, slots=True)
class _Knowledge:
    """How much had been measured at one line, and how far the planner had got."""

    visits: Sequence[Visit]
    soundings: int
    position: Point
    coverage: Coverage


class JournalTail:
    """Lines count from 1. Statuses and casts' readings stay on disk, since a day of them is large."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.run_state: RunState | None = None
        """None until the run has begun."""
        self.kinds: list[str] = []
        """The type of each line's record."""
        self.entries: list[Entry] = []
        self.alarms: list[Entry] = []
        self.track: list[tuple[float, float]] = []
        self.station_lines: dict[str, int] = {}
        """For each label, the line that says what came of that station."""
        self.site_changes: list[records.Record] = []
        """The records that closed water, changed the limits or set the fence."""
        self.record = lru_cache(maxsize=512)(self._read_record)
        self._path = folder / JOURNAL_NAME
        self._offsets = array("q", [0])
        self._times_s = array("d")
        self._distances_m = array("d")
        self._readings: list[tuple[float, float]] = []
        self._marks: defaultdict[str, list[int]] = defaultdict(list)
        """The lines of each type of record, and those with a new track point, reading, knowledge, site or state."""
        self._knowledge: list[_Knowledge] = []
        self._states: list[tuple[records.SurveyState, bool]] = []
        self._grown_s = time.monotonic()

    @property
    def lines(self) -> int:
        return len(self.kinds)

    @property
    def age_s(self) -> float:
        """Real seconds since the journal last grew."""
        return time.monotonic() - self._grown_s

    def catch_up(self) -> bool:
        """Read what is new, or a part of it if that is much. Whether anything was."""
        before = self.lines
        try:
            written = self._path.stat()
            if written.st_size <= self._offsets[-1]:
                return False
            with self._path.open("rb") as stream:
                stream.seek(self._offsets[-1])
                while self.lines < before + _LINES_AT_ONCE and (line := stream.readline()).endswith(b"\n"):
                    try:
                        record = RECORD.validate_json(line) if self.run_state else read_start(self.folder)
                    except ValidationError:
                        if self._offsets[-1] + len(line) >= written.st_size:
                            break  # torn by a power cut: a resume will cut it off
                        record = None
                    self._add(record, len(line))
        except OSError:
            return False
        if self.lines > before:
            self._grown_s = time.monotonic() - max(0.0, time.time() - written.st_mtime)
        return self.lines > before

    def raw(self, first: int, last: int) -> list[bytes]:
        """These lines as they stand in the file."""
        with self._path.open("rb") as stream:
            stream.seek(self._offsets[first - 1])
            return [stream.readline().rstrip() for _ in range(first, last + 1)]

    def time_s(self, line: int) -> float:
        return self._times_s[line - 1]

    def line_at(self, t_s: float) -> int:
        return max(1, bisect.bisect_right(self._times_s, t_s))

    def count(self, mark: str, line: int) -> int:
        """How many there are up to that line."""
        return bisect.bisect_right(self._marks[mark], line)

    def latest(self, mark: str, line: int) -> int:
        """The last line up to that one which is of this kind, or 0."""
        count = self.count(mark, line)
        return self._marks[mark][count - 1] if count else 0

    def nth(self, mark: str, number: int) -> int:
        return self._marks[mark][number - 1]

    def distance_m(self, line: int) -> float:
        count = self.count("track", line)
        return self._distances_m[count - 1] if count else 0.0

    def survey_state(self, line: int) -> tuple[records.SurveyState, bool]:
        """The survey's state at that line, and whether a pause stood."""
        return self._states[self.count("state", line) - 1]

    def knowledge(self, count: int) -> tuple[Evidence, Coverage]:
        """What was known after so many changes of knowledge."""
        assert self.run_state is not None
        then, now = self._knowledge[count - 1], self.run_state.evidence()
        soundings = now.soundings[: then.soundings]
        return replace(now, position=then.position, visits=then.visits, soundings=soundings), then.coverage

    def descent(self, line: int) -> list[tuple[float, float]]:
        """Rows of depth_m, do_mg_l since the sonde last began to go down. They are raw, with the sensor's lag."""
        return self._readings[self.count("reading", self.latest("lowering", line)) : self.count("reading", line)]

    def _read_record(self, line: int) -> records.Record:
        return RECORD.validate_json(self.raw(line, line)[0])

    def _add(self, record: records.Record | None, size: int) -> None:
        if self.run_state is None:
            assert isinstance(record, records.Start)  # read_journal refuses any other first line
            self.run_state = RunState(record)
        run_state, line = self.run_state, self.lines + 1
        self._offsets.append(self._offsets[-1] + size)
        self._times_s.append(record.t_s if record else run_state.t_s)
        self.kinds.append(record.type if record else "damaged")
        if record is None:
            self.entries.append(Entry(line, run_state.t_s, "warning", f"Line {line} of the journal is damaged."))
            return
        visits = len(run_state.visits)
        run_state.apply(record)
        self._marks[record.type].append(line)
        if self._states[-1:] != [state := (run_state.state, run_state.paused)]:
            self._marks["state"].append(line)
            self._states.append(state)
        if isinstance(record, records.Status):
            self._follow_track(record, line, run_state)
            self._follow_sonde(record, line)
        elif said := describe(record, run_state):
            self.entries.append(entry := Entry(line, record.t_s, *said))
            self.alarms += [entry] * (entry.level == "alarm")
        if len(run_state.visits) > visits:
            self.station_lines.setdefault(run_state.visits[-1].station.label, line)
        if isinstance(record, _SITE_CHANGES):
            self._marks["site"].append(line)
            self.site_changes.append(record)
        if len(run_state.visits) != visits or isinstance(record, _NEWS):
            self._marks["knowledge"].append(line)
            known = run_state.evidence()
            self._knowledge.append(_Knowledge(known.visits, len(known.soundings), known.position, run_state.coverage))

    def _follow_track(self, status: records.Status, line: int, run_state: RunState) -> None:
        if status.lat is None or status.lon is None:
            return
        if not self.track or run_state.distance_m > self._distances_m[-1]:
            self._marks["track"].append(line)
            self._distances_m.append(run_state.distance_m)
            self.track.append((round(status.lat, 6), round(status.lon, 6)))

    def _follow_sonde(self, status: records.Status, line: int) -> None:
        depth_m = status.line_out_m if status.sonde_depth_m is None else status.sonde_depth_m
        if status.phase in ("lowering", "bottom") and depth_m is not None and status.do_mg_l is not None:
            self._marks["reading"].append(line)
            self._readings.append((depth_m, status.do_mg_l))
