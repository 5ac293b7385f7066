"""Finding the hypoxic part of one line of water: a place that is hypoxic, then a search for the edge each way."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain
from statistics import median

from boatctl.mapping.layout import SCATTER_M
from boatctl.planning.strips.settings import SearchSettings

# The chance, before any cast, that there is no edge because the water is all of one kind.
_NO_EDGE = 0.15
_SURE_ODDS = 20.0
_MOST_REPEATS = 5
_SAME_M = 0.05
_MOST_IDLE_CASTS = 3
# A reading within one standard deviation of the threshold.
_UNCLEAR_P = 0.16
_MOST_UNCLEAR = 3
_MOST_FAILURES = 2
_MOST_LOOKS = 4
_CASTS_ROUND_A_FAILURE = 6
# Depth may not be what sets the edge, so a search is steered for only its first few casts.
_MOST_STEERED = 4


@dataclass(frozen=True, slots=True)
class EdgeReading:
    """One cast's result. Places are metres along a line."""

    asked_m: float
    at_m: float
    hypoxic: bool
    error_probability: float
    shore_share: float = 1.0
    """Were this the last cast before the shore: how much of the rest of the way the zone goes."""


def verdict(readings: list[EdgeReading], place_m: float) -> bool | None:
    """Whether one place is hypoxic. None until the odds are decisive."""
    there = [reading for reading in readings if abs(reading.asked_m - place_m) < _SAME_M]
    log_odds = sum(
        (1 if r.hypoxic else -1) * math.log((1 - r.error_probability) / max(r.error_probability, 1e-9)) for r in there
    )
    return log_odds > 0 if abs(log_odds) >= math.log(_SURE_ODDS) or len(there) >= _MOST_REPEATS else None


class EdgeSearch:
    """Searches from `inside_m`, known or taken to be hypoxic, towards `outside_m`, which may be the lesser."""

    def __init__(
        self,
        settings: SearchSettings,
        inside_m: float,
        outside_m: float,
        *,
        tolerance_m: float,
        guess_m: float | None,
        spread_m: float,
        number: int,
        readings: list[EdgeReading],
    ) -> None:
        self.inside_m, self.outside_m = inside_m, outside_m
        self._settings = settings
        self._way = 1 if outside_m >= inside_m else -1
        self._length_m = max(abs(outside_m - inside_m), 1e-6)
        self._cell_m = 2 * tolerance_m
        self._number = number
        start_m = None if guess_m is None else self._way * (guess_m - inside_m)
        self._search = settings.search(self._length_m, tolerance_m, start_m, spread_m, number)
        self._readings: list[EdgeReading] = []
        self._outside_verdict: bool | None = None
        self._idle_casts = 0
        self._slack_m = 0.0
        for reading in readings:
            # The casts that a search starts from say nothing of where the edge is, and would only spoil a warm start.
            if abs(reading.asked_m - inside_m) >= _SAME_M or self._length_m < _SAME_M:
                self.tell(reading)
        self._idle_casts = 0

    @property
    def reaches_end(self) -> bool:
        return self._outside_verdict is True

    @property
    def edge_m(self) -> float:
        if self.reaches_end:
            return self.outside_m
        if len(unclear_m := self._unclear_m()) >= _MOST_UNCLEAR:
            return median(unclear_m)
        return self._place_m(self._search.estimate)

    @property
    def bracket_m(self) -> tuple[float, float]:
        """The interval that holds the edge, hypoxic end first."""
        low, high = self._search.interval
        return self._place_m(low), self._place_m(high)

    def tell(self, reading: EdgeReading) -> None:
        if self._way * (reading.asked_m - self.inside_m) <= -_SAME_M:
            return
        before = self._search.interval
        self._search.tell(self._x(reading.at_m), reading.hypoxic, reading.error_probability)
        self._readings.append(reading)
        self._outside_verdict = verdict(self._readings, self.outside_m)
        self._idle_casts += self._settings.p == 0 and self._search.interval == before
        self._slack_m = max(self._slack_m, min(abs(reading.at_m - reading.asked_m), SCATTER_M))

    def ask(self, *, inside_known: bool) -> float | None:
        """Where to cast next, or None when done."""
        if self.reaches_end:
            return None
        low, high = self._search.interval
        width_m = (high - low) * self._length_m
        found = (
            self._search.done
            # The boat cannot place a cast more finely than this, however often it tries.
            or (self._slack_m > 1e-6 and width_m <= self._cell_m + self._slack_m)
            or self._idle_casts >= _MOST_IDLE_CASTS
            or len(self._unclear_m()) >= _MOST_UNCLEAR
        )
        x = None if found else self._clear_of_ends(self._search.ask(), low, high)
        if not inside_known and self._should_try_end(0, x):
            return self.inside_m
        if self._outside_verdict is None and self._should_try_end(1, x):
            return self.outside_m
        return None if x is None else self._place_m(x)

    @property
    def steerable(self) -> bool:
        return len(self._readings) < _MOST_STEERED

    def steered_m(self, centre_m: float, spread_m: float) -> float:
        """Where this search would cast next under another prior. When it ends never depends on that."""
        # Each reading that has not ended the search speaks against the guess. Powers of two share policy tables.
        spread_m = 2.0 ** round(math.log2(max(spread_m, self._cell_m / 2)) + len(self._readings) / 2)
        start_m, tolerance_m = self._way * (centre_m - self.inside_m), self._cell_m / 2
        twin = self._settings.search(self._length_m, tolerance_m, start_m, spread_m, self._number, steered=True)
        for reading in self._readings:
            twin.tell(self._x(reading.at_m), reading.hypoxic, reading.error_probability)
        x = self._search.ask() if twin.done else twin.ask()
        return self._place_m(self._clear_of_ends(x, *self._search.interval))

    def _clear_of_ends(self, x: float, low: float, high: float) -> float:
        if self._settings.p > 0 or not self._readings:
            return x
        least = min(min(SCATTER_M, self._cell_m) / self._length_m, (high - low) / 2)
        return min(max(x, low + least), high - least)

    def _should_try_end(self, end: int, x: float | None) -> bool:
        """Whether one cast at an end is a better bet than creeping up to it, when all casts so far point that way."""
        low, high = self._search.interval
        cell = self._cell_m / self._length_m
        gap = high if end == 0 else 1 - low
        against = sum(reading.hypoxic != bool(end) for reading in self._readings)
        if x is None:
            return (low if end == 0 else 1 - high) < cell / 2 and (against == 0 or self._settings.p > 0)
        if len(self._readings) < 2 or against > (len(self._readings) / 4 if self._settings.p > 0 else 0):
            return False
        first = abs(self._x(self._readings[0].at_m) - end)
        chance = _NO_EDGE / (_NO_EDGE + (1 - _NO_EDGE) * (gap / max(first, gap)) ** 2)
        stride = min(max(1 - abs(x - end) / gap, 0.02), 0.5)
        creeping_casts = math.log(min(cell / gap, 1)) / math.log1p(-stride)
        mission = self._settings.mission
        round_trip_casts = 2 * gap * self._length_m / mission.boat.speed_mps / mission.cast.time_s
        return chance * creeping_casts > (1 - chance) * (1 + round_trip_casts)

    def _unclear_m(self) -> list[float]:
        """Casts so near the threshold that the sensor can tell no more: they are at the edge."""
        if self._settings.mission.survey.error_probability != "auto":
            return []
        return [reading.at_m for reading in self._readings if reading.error_probability > _UNCLEAR_P]

    def _x(self, place_m: float) -> float:
        return self._way * (place_m - self.inside_m) / self._length_m

    def _place_m(self, x: float) -> float:
        return self.inside_m + self._way * x * self._length_m


@dataclass(frozen=True, slots=True)
class Hint:
    """What the rest of the survey suggests about a segment."""

    near_is_hypoxic: bool = False
    """Take the near end to be hypoxic without a cast, as the paper does."""
    try_near: bool = False
    """Failing that, cast there before anywhere else."""
    looks_m: Iterable[float] = ()
    """Where else to look for hypoxia, the likeliest first."""
    near_edge_m: float | None = None
    far_edge_m: float | None = None
    spread_m: float = 1.0


class Segment:
    """A stretch of a line: finds one hypoxic place, then searches for the edge each way."""

    def __init__(self, settings: SearchSettings, near_m: float, far_m: float, tolerance_m: float, number: int) -> None:
        self.near_m, self.far_m = near_m, far_m
        self.readings: list[EdgeReading] = []
        self.near_verdict: bool | None = None
        """Whether the near end is hypoxic, by casts there."""
        self._settings = settings
        self._tolerance_m = tolerance_m
        self._number = number
        self._failures_m: list[float] = []
        self._casts_since_failure = 0
        self._looked_m: list[float] = []
        self._outward: EdgeSearch | None = None
        self._inward: EdgeSearch | None = None
        self.searching: EdgeSearch | None = None
        """The search that is narrowing its bracket with the cast last asked for, if that is what the cast is for."""

    @property
    def gave_up(self) -> bool:
        return len(self._failures_m) >= _MOST_FAILURES

    @property
    def has_left_origin(self) -> bool:
        """Whether a cast has been made, or has failed, anywhere but at the near end."""
        return any(m > self.near_m + _SAME_M for m in (*self._failures_m, *(each.asked_m for each in self.readings)))

    @property
    def reaches_far_end(self) -> bool:
        return self._outward is not None and self._outward.reaches_end

    @property
    def extent_m(self) -> tuple[float, float] | None:
        """From where to where it is hypoxic, as far as is known. None if no cast on it was."""
        if self._outward is None or not any(reading.hypoxic for reading in self.readings):
            return None
        near_m = self._outward.inside_m if self._inward is None else self._inward.edge_m
        return (self.near_m if self.near_verdict else near_m), self._outward.edge_m

    def tell(self, reading: EdgeReading) -> None:
        self.readings.append(reading)
        self._casts_since_failure += 1
        self.near_verdict = verdict(self.readings, self._usable_m(self.near_m))
        for search in (self._outward, self._inward):
            if search is not None:
                search.tell(reading)

    def fail(self, asked_m: float) -> None:
        self._failures_m.append(asked_m)
        self._casts_since_failure = 0

    def ask(self, get_hint: Callable[[], Hint]) -> float | None:
        """Where to cast next. None when nothing more is worth a cast, as things stand."""
        self.searching = None
        if self._outward is not None and self._outward.inside_m == self.near_m and self.near_verdict is False:
            self._outward = None
        if self.gave_up:
            return None
        if self._outward is None:
            inside_m = self._seek(hint := get_hint())
            if inside_m is None or not (verdict(self.readings, inside_m) or self._trusts(hint, inside_m)):
                return inside_m
            self._outward = self._new_search(inside_m, self.far_m, hint.far_edge_m, hint)
        place_m = self._ask_search(self._outward)
        if place_m is not None or self._outward.inside_m == self.near_m or self.near_verdict:
            return place_m
        if self._inward is None:
            hint = get_hint()
            self._inward = self._new_search(self._outward.inside_m, self.near_m, hint.near_edge_m, hint)
        return self._ask_search(self._inward)

    def _trusts(self, hint: Hint, place_m: float) -> bool:
        return hint.near_is_hypoxic and place_m == self.near_m and self.near_verdict is not False

    def _seek(self, hint: Hint) -> float | None:
        """A place that is hypoxic or may be."""
        if self._trusts(hint, self.near_m):
            return self.near_m
        seen_m = [reading.asked_m for reading in self.readings if reading.hypoxic]
        for candidate_m in chain([self.near_m] if hint.try_near else [], seen_m, list(self._looked_m), hint.looks_m):
            place_m = self._usable_m(min(max(candidate_m, self.near_m), self.far_m))
            if verdict(self.readings, place_m):
                return place_m
            known = place_m in self._looked_m
            if verdict(self.readings, place_m) is None and (known or len(self._looked_m) < _MOST_LOOKS):
                self._looked_m += [] if known else [place_m]
                return place_m
        return None

    def _new_search(self, inside_m: float, outside_m: float, guess_m: float | None, hint: Hint) -> EdgeSearch:
        if guess_m is not None and (guess_m - inside_m) * (outside_m - inside_m) <= 0:
            guess_m = None
        return EdgeSearch(
            self._settings,
            inside_m,
            outside_m,
            tolerance_m=self._tolerance_m,
            guess_m=guess_m,
            spread_m=hint.spread_m,
            number=self._number,
            readings=self.readings,
        )

    def _ask_search(self, search: EdgeSearch) -> float | None:
        place_m = search.ask(inside_known=search.inside_m != self.near_m or self.near_verdict is not None)
        if place_m not in (None, search.inside_m, search.outside_m) and not self._failures_m:
            self.searching = search
        if place_m is None or not self._is_spoilt(place_m):
            return place_m
        if self._casts_since_failure >= _CASTS_ROUND_A_FAILURE:
            return None
        others_m = [(place_m + end_m) / 2 for end_m in search.bracket_m]
        return next((other_m for other_m in others_m if not self._is_spoilt(other_m)), None)

    def _is_spoilt(self, place_m: float) -> bool:
        return any(abs(place_m - failure_m) < SCATTER_M for failure_m in self._failures_m)

    def _usable_m(self, place_m: float) -> float:
        """The place itself or, after a cast there has failed, one a little towards the middle."""
        if not self._is_spoilt(place_m):
            return place_m
        step_m = max(2 * SCATTER_M, (self.far_m - self.near_m) / 10)
        if 2 * place_m <= self.near_m + self.far_m:
            return min(place_m + step_m, self.far_m)
        return max(place_m - step_m, self.near_m)
