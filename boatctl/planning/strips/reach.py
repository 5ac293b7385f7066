"""An unbroken stretch of water along a line, and the hypoxic part of it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain

from boatctl.planning.strips.hunt import Hunt, Reading, verdict
from boatctl.planning.strips.layout import SCATTER_M
from boatctl.planning.strips.tactics import Tactics

_MOST_FAILURES = 2
_MOST_LOOKS = 4
_CASTS_ROUND_A_FAILURE = 6


@dataclass(frozen=True, slots=True)
class Hint:
    """What the rest of the survey suggests about a reach."""

    near_is_hypoxic: bool = False
    """Take the near end to be hypoxic without a cast, as the paper does."""
    try_near: bool = False
    """Failing that, cast there before anywhere else."""
    looks_m: Iterable[float] = ()
    """Where else to look for hypoxia, the likeliest first."""
    near_edge_m: float | None = None
    far_edge_m: float | None = None
    spread_m: float = 1.0


class Reach:
    """First finds one hypoxic place, then hunts from it for the edge each way."""

    def __init__(self, tactics: Tactics, near_m: float, far_m: float, tolerance_m: float, number: int) -> None:
        self.near_m, self.far_m = near_m, far_m
        self.readings: list[Reading] = []
        self.near_verdict: bool | None = None
        """Whether the near end is hypoxic, by casts there."""
        self._tactics = tactics
        self._tolerance_m = tolerance_m
        self._number = number
        self._failures_m: list[float] = []
        self._casts_since_failure = 0
        self._looked_m: list[float] = []
        self._outward: Hunt | None = None
        self._inward: Hunt | None = None

    @property
    def gave_up(self) -> bool:
        return len(self._failures_m) >= _MOST_FAILURES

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

    def tell(self, reading: Reading) -> None:
        self.readings.append(reading)
        self._casts_since_failure += 1
        self.near_verdict = verdict(self.readings, self._usable_m(self.near_m))
        for hunt in (self._outward, self._inward):
            if hunt is not None:
                hunt.tell(reading)

    def fail(self, asked_m: float) -> None:
        self._failures_m.append(asked_m)
        self._casts_since_failure = 0

    def ask(self, get_hint: Callable[[], Hint]) -> float | None:
        """Where to cast next. None when nothing more is worth a cast, as things stand."""
        if self._outward is not None and self._outward.inside_m == self.near_m and self.near_verdict is False:
            self._outward = None
        if self.gave_up:
            return None
        if self._outward is None:
            inside_m = self._seek(hint := get_hint())
            if inside_m is None or not (verdict(self.readings, inside_m) or self._trusts(hint, inside_m)):
                return inside_m
            self._outward = self._hunt(inside_m, self.far_m, hint.far_edge_m, hint)
        place_m = self._ask_hunt(self._outward)
        if place_m is not None or self._outward.inside_m == self.near_m or self.near_verdict:
            return place_m
        if self._inward is None:
            hint = get_hint()
            self._inward = self._hunt(self._outward.inside_m, self.near_m, hint.near_edge_m, hint)
        return self._ask_hunt(self._inward)

    def _trusts(self, hint: Hint, place_m: float) -> bool:
        return hint.near_is_hypoxic and place_m == self.near_m and self.near_verdict is not False

    def _seek(self, hint: Hint) -> float | None:
        """A place that is hypoxic or may be."""
        if self._trusts(hint, self.near_m):
            return self.near_m
        seen_m = [reading.asked_m for reading in self.readings if reading.hypoxic]
        for wish_m in chain([self.near_m] if hint.try_near else [], seen_m, list(self._looked_m), hint.looks_m):
            place_m = self._usable_m(min(max(wish_m, self.near_m), self.far_m))
            if verdict(self.readings, place_m):
                return place_m
            known = place_m in self._looked_m
            if verdict(self.readings, place_m) is None and (known or len(self._looked_m) < _MOST_LOOKS):
                self._looked_m += [] if known else [place_m]
                return place_m
        return None

    def _hunt(self, inside_m: float, outside_m: float, guess_m: float | None, hint: Hint) -> Hunt:
        if guess_m is not None and (guess_m - inside_m) * (outside_m - inside_m) <= 0:
            guess_m = None
        return Hunt(
            self._tactics,
            inside_m,
            outside_m,
            tolerance_m=self._tolerance_m,
            guess_m=guess_m,
            spread_m=hint.spread_m,
            number=self._number,
            readings=self.readings,
        )

    def _ask_hunt(self, hunt: Hunt) -> float | None:
        place_m = hunt.ask(inside_known=hunt.inside_m != self.near_m or self.near_verdict is not None)
        if place_m is None or not self._is_spoilt(place_m):
            return place_m
        if self._casts_since_failure >= _CASTS_ROUND_A_FAILURE:
            return None
        others_m = [(place_m + end_m) / 2 for end_m in hunt.bracket_m]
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
