"""What the sonde's depth, the line paid out and the motor's current say: the waves, the line's lean, and a touch."""

import statistics
from collections import deque

from boatctl.journal.records import Load

_FEWEST_JOLTS = 5
_UNKNOWN_WAVES_M = 0.15
_FULL_HEAVE_M = 0.7  # nearer its cradle, the sonde rides the waves with the boat
_CONTACT_LINE_M = 0.3
_CONTACT_SHARE = 0.35
_STILL_M, _MOVE_M = 0.03, 0.07
_SLACK_REPORTS = 3
_MISCOUNT_M = 0.25
_STRETCHES = (0.7, 1.5)  # the most is a lean of 48°
_FEWEST_LOADS, _CHANGED_LOADS = 4, 3
_LOAD_SHARE = 0.12
_LOAD_SCATTERS = 4.0


class LineWatch:
    """Is told each length of line with the depth that the sonde gave for it."""

    def __init__(self, *, aliased: bool = False) -> None:
        """`aliased` is for a sonde that reads too slowly to follow the waves."""
        self.stretch = 1.0
        """Metres of line for each metre of depth."""
        self.waves_m: float | None = None
        """About their amplitude, once enough has been seen."""
        self._aliased = aliased
        self._trail: deque[tuple[float, float]] = deque(maxlen=60)
        self._jolts_m: deque[float] = deque(maxlen=30)
        self._at_rest = 0
        self._slacks_m: deque[float] = deque(maxlen=_SLACK_REPORTS)

    def note(self, line_m: float, depth_m: float, *, moving: bool, surely_free: bool = True) -> None:
        """A sonde that is not `surely_free` may be lying on the bed, where no wave moves it."""
        if self._aliased and self._trail and abs(line_m - self._trail[-1][0]) > _MOVE_M:
            self._at_rest = 0  # a short move can begin and end between two of its readings
        self._trail.append((line_m, depth_m))
        self._at_rest = 0 if moving else self._at_rest + 1
        last = list(self._trail)[-3:]
        if len(last) < 3:
            return
        first, second, third = (line - depth for line, depth in last)
        if depth_m > _FULL_HEAVE_M and (moving or surely_free or self.waves_m is None):
            # A lean or a touch changes the difference steadily, and only waves jolt it.
            self._measure_waves(abs(first - 2 * second + third) / 2)
        too_deep = statistics.median((first, second, third)) < -_MISCOUNT_M - (self.waves_m or _UNKNOWN_WAVES_M)
        if not moving:
            self._measure_stretch()
        elif too_deep and last[0][0] <= last[1][0] <= line_m:  # on the way up, a late depth is too deep as well
            # A sonde cannot hang deeper than its line is long, so if it says so the winch undercounts.
            self.stretch = max(line_m / depth_m, _STRETCHES[0]) if depth_m > line_m else self.stretch

    def contact_m(self, trailing_m: float, waves_m: float) -> float | None:
        """The depth at which the sonde has stayed while more line was paid out than any wave could take up."""
        waves_m = max(waves_m, _UNKNOWN_WAVES_M) if self.waves_m is None else waves_m
        line_m, depths_m, paids_m = self._trail[-1][0], [], []
        for earlier_m, depth_m in reversed(self._trail):
            depths_m.append(depth_m)
            paids_m.append(paid_m := line_m - earlier_m)
            if paid_m >= _CONTACT_LINE_M + trailing_m + 3.2 * waves_m and len(depths_m) >= 3:
                still = max(depths_m) - min(depths_m) < _CONTACT_SHARE * paid_m
                # The first depths may be from a dwell above the bed, and outnumber the rest.
                return statistics.median_high(depths_m[: sum(m < 0.75 * paid_m for m in paids_m)]) if still else None
        return None

    @property
    def sinking_until_m(self) -> float:
        """The last length at which the sonde was clearly above where it is now."""
        depth_m = self._trail[-1][1]
        return next((line_m for line_m, then_m in reversed(self._trail) if then_m < depth_m - _STILL_M), 0.0)

    def slack_persists(self, line_m: float) -> bool:
        """A wave can slacken the line for a moment. On the bed it goes slack again each time that more is paid out."""
        self._slacks_m.append(line_m)
        if len(self._trail) >= 3:
            (earlier_m, earlier_depth_m), (later_m, later_depth_m) = self._trail[-3], self._trail[-1]
            if later_m - earlier_m > 0.1 and abs(later_depth_m - earlier_depth_m) < 0.02:
                return True
        return len(self._slacks_m) == _SLACK_REPORTS and line_m - self._slacks_m[0] < _CONTACT_LINE_M

    def lift(self) -> None:
        """Start afresh after a touch, since slack line says nothing of the lean."""
        self.stretch, self._at_rest = 1.0, 0
        self._trail.clear()
        self._slacks_m.clear()

    def _measure_waves(self, jolt_m: float) -> None:
        """Aliased waves are a slow wander and not jolts, so they show only at rest, once a late depth has passed."""
        if not self._aliased:
            self._jolts_m.append(jolt_m)
            if len(self._jolts_m) >= _FEWEST_JOLTS:
                self.waves_m = sorted(self._jolts_m)[3 * len(self._jolts_m) // 4]
        elif self._at_rest > _FEWEST_JOLTS:
            depths_m = [depth_m for _, depth_m in self._trail][1 - self._at_rest :]
            missed = 2 / len(depths_m)  # so few readings seldom include both a crest and a trough
            self.waves_m = max(self.waves_m or 0.0, (1 + missed) * (max(depths_m) - min(depths_m)) / 2)

    def _measure_stretch(self) -> None:
        """Only at rest: on the move, the depth and the line are not read at the same moment."""
        waves_m = self.waves_m or 0.0
        if self._at_rest < (6 if self._aliased else min(3 + int(20 * waves_m), 6)):
            return
        resting, spread_m = list(self._trail)[-min(self._at_rest, 15) :], 0.06 + 2.5 * waves_m
        last_m = [depth_m for _, depth_m in resting[-3:]]
        if max(last_m) - min(last_m) >= spread_m:
            return
        # Over a slow link, a depth that was read on the way down can come with a line that has since stopped.
        lines_m, depths_m = zip(*(pair for pair in resting if pair[1] > max(last_m) - 2 * spread_m), strict=True)
        if (depth_m := statistics.fmean(depths_m)) > 0.5:
            self.stretch = min(max(statistics.fmean(lines_m) / depth_m, _STRETCHES[0]), _STRETCHES[1])


class LoadWatch:
    """Is told the motor's current as line is paid out, and sees the step in it when the sonde is set down.

    A self-locking gear then draws less, and a free-running one more. A stiff one may show nothing at all.
    """

    def __init__(self) -> None:
        self._speed_mps: float | None = None
        self._trail: deque[tuple[float, float]] = deque(maxlen=30)

    def note(self, line_m: float, current_a: float | None, speed_mps: float | None) -> None:
        """`speed_mps` is None unless line is being paid out. Currents are compared only at one speed."""
        if speed_mps != self._speed_mps:  # this reading may be of the motor starting
            self._speed_mps = speed_mps
            self._trail.clear()
        elif speed_mps is not None and current_a is not None:
            self._trail.append((line_m, current_a))

    def since(self, line_m: float) -> Load:
        """What has become of the load since this much line was out."""
        before_a = [current_a for at_m, current_a in self._trail if at_m <= line_m]
        after_a = [current_a for at_m, current_a in self._trail if at_m > line_m][-_CHANGED_LOADS:]
        if len(before_a) < _FEWEST_LOADS or len(after_a) < _CHANGED_LOADS:
            return Load.UNKNOWN
        level_a = statistics.median(before_a)
        scatter_a = 1.5 * statistics.median(abs(current_a - level_a) for current_a in before_a)
        least_a = max(_LOAD_SHARE * level_a, _LOAD_SCATTERS * scatter_a)
        if min(after_a) > level_a + least_a or max(after_a) < level_a - least_a:
            return Load.SHED
        quiet = _LOAD_SCATTERS * scatter_a < 2 * _LOAD_SHARE * level_a
        steady = abs(statistics.median(after_a) - level_a) < _LOAD_SHARE * level_a / 2
        return Load.BORNE if quiet and steady else Load.UNKNOWN

    def shed_at_m(self) -> float | None:
        """The last length at which the line bore the sonde, if it has just ceased to."""
        if len(self._trail) <= _CHANGED_LOADS:
            return None
        line_m = self._trail[-_CHANGED_LOADS - 1][0]
        return line_m if self.since(line_m) is Load.SHED else None
