"""Where the bed is: by the sounder, else by the chart, else by feel."""

import statistics
from collections import deque

from boatctl.devices.boat import BoatState
from boatctl.journal.state import RunState
from boatctl.runner.guard import Bed, Guard

# A chart is read at its shallowest this far round the boat, which wanders as it keeps station.
_SWING_M = 3.0
_CONTACT_LINE_M = 0.2
_CONTACT_SHARE = 0.35
_TAUT_M = 1.0

UNKNOWN = Bed(None, "felt")


class BedFinder:
    def __init__(self, guard: Guard, run_state: RunState) -> None:
        self._guard = guard
        self._run_state = run_state
        self._soundings_m: deque[float] = deque(maxlen=3)

    def first(self, state: BoatState) -> Bed:
        """The best source that there is now."""
        self._soundings_m.clear()
        if sounded := self._sounded(state):
            return sounded
        chart = self._run_state.site.chart
        if chart is None or self._chart_has_misled():
            return UNKNOWN
        depth_m = chart.least_depth_m(self._guard.position(state), _SWING_M)
        return UNKNOWN if depth_m is None else Bed(depth_m, "chart")

    def latest(self, bed: Bed, state: BoatState) -> Bed:
        """The boat moves a little, and a sounder that was silent may come back. A bed that was touched stands."""
        if bed.source == "felt" and bed.depth_m is not None:
            return bed
        if sounded := self._sounded(state):
            return sounded
        chart = self._run_state.site.chart
        if bed.source == "chart" and chart is not None and bed.depth_m is not None:
            here_m = chart.least_depth_m(self._guard.position(state), _SWING_M)
            return bed if here_m is None else Bed(min(bed.depth_m, here_m), "chart")
        return bed

    def _sounded(self, state: BoatState) -> Bed | None:
        """The least of three, so that a shoal is heeded at once and a second echo never."""
        depth_m = self._guard.sounding_m(state)
        if depth_m is None:
            return None
        self._soundings_m.append(depth_m)
        return Bed(min(self._soundings_m), "sounder")

    def _chart_has_misled(self) -> bool:
        """Whether it would have put the sonde on the bed at any cast so far, as in a reservoir that is drawn down."""
        site = self._run_state.site
        assert site.chart is not None
        for cast in self._run_state.casts:
            if cast.water_depth_m is not None and cast.depth_source != "chart":
                charted_m = site.chart.least_depth_m(site.lake.frame.to_local(cast.lat, cast.lon), _SWING_M)
                if charted_m is not None and charted_m - cast.water_depth_m > site.mission.cast.clearance_m / 2:
                    return True
        return False


class ContactDetector:
    """Finds the bed as the depth at which the sonde stops following the line."""

    def __init__(self) -> None:
        self._trail: deque[tuple[float, float]] = deque(maxlen=40)

    def contact_m(self, line_out_m: float, depth_m: float) -> float | None:
        self._trail.append((line_out_m, depth_m))
        since = []
        for earlier_line_m, earlier_depth_m in reversed(self._trail):
            since.append(earlier_depth_m)
            paid_m = line_out_m - earlier_line_m
            if paid_m >= _CONTACT_LINE_M and len(since) >= 3:
                stalled = max(since) - min(since) < _CONTACT_SHARE * paid_m
                # A depth far from the line's length is a failed sensor, and no bed.
                taut = abs(earlier_line_m - earlier_depth_m) < _TAUT_M + 0.1 * earlier_line_m
                return statistics.median(since) if stalled and taut else None
        return None
