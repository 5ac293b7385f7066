"""Rule 4 where the chart is silent or wrong: watch the sounder, slow down as the bed rises, and mark each shoal."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
import shapely

from boatctl.errors import NoRouteError
from boatctl.journal import records
from boatctl.journal.state import RunState
from boatctl.lake import Point

SLOWEST_MPS = 0.5
"""Below this a rudder hardly steers."""
BACK_OUT_M = 12.0
_SLOW_SPEEDS_MPS = (2.0, 1.4, 1.0, 0.7)
_REACTION_S = 2.5
"""The sounder's period, the link both ways, and the poll."""
_BRAKING_MPS2 = 0.5
# The bed ahead is taken to rise half as fast again as it has been seen to, and within these bounds.
_LEAST_SLOPE, _MOST_SLOPE, _SLOPE_FACTOR = 0.1, 1.0, 1.5
_SLOPE_OVER_M = (1.5, 6.0)
_SPEED_UP_AFTER_M = 6.0
_NEAR_LIMIT_M = 0.6
_DEEPER_M = 0.1
_DOCK_M = 15.0
_RADII_M = (5.0, 8.0, 13.0, 20.0, 30.0)


class Sounding(NamedTuple):
    position: Point
    depth_m: float
    run_m: float
    """Distance sailed."""


class ShoalWatch:
    """Follows the soundings of one passage. Shallow water is allowed only on the way out from the launch, and back."""

    def __init__(self, run_state: RunState) -> None:
        self.homeward = False
        self._run_state = run_state
        self._least_m = run_state.site.mission.lake.min_depth_m
        self._cruise_mps = self.speed_mps = run_state.site.mission.boat.speed_mps
        self._recent: deque[Sounding] = deque(maxlen=20)
        self._heard_s = self._slowed_at_m = -math.inf
        self._first_m = math.inf
        self._launch = _LaunchShelf(run_state, self._least_m)

    def observe(self, position: Point, depth_m: float | None, heard_s: float) -> Sounding | None:
        """Take a reading, which is None if the sounder has no depth to give. Return it if it shows a shoal."""
        if not self._least_m or heard_s < self._heard_s + 0.2:
            return None
        self._heard_s, last = heard_s, self._recent[-1] if self._recent else None
        # One shallow reading out of deep water is a fish or a bubble.
        believed = last is not None and last.depth_m < self._least_m + _NEAR_LIMIT_M
        if depth_m is None:
            return self._carry_on_blind(position, last, believed) if last else None
        now = Sounding(position, depth_m, last.run_m + math.dist(position, last.position) if last else 0.0)
        self._first_m = depth_m if last is None else self._first_m
        self._recent.append(now)
        self._launch.note(position, depth_m)
        self._choose_speed(now)
        limit_m = self._limit_m(position)
        if now.run_m < BACK_OUT_M:  # a boat that starts in shallows may leave them
            limit_m = min(limit_m, self._first_m - _DEEPER_M)
        ahead_m = depth_m - self._slope() * _stopping_m(SLOWEST_MPS)
        steep = limit_m == self._least_m and depth_m < limit_m + _NEAR_LIMIT_M / 2 and ahead_m < limit_m / 2
        return now if believed and (depth_m < limit_m or steep) else None

    def _carry_on_blind(self, position: Point, last: Sounding, near_limit: bool) -> Sounding | None:
        """A sounder also loses the bottom when that is nearer than its least range, so the last slope is continued."""
        blind_m = math.dist(position, last.position)
        if blind_m > BACK_OUT_M:
            self._recent.clear()
            self.speed_mps, self._slowed_at_m = self._cruise_mps, -math.inf
        elif near_limit and last.depth_m - max(self._slope(), _LEAST_SLOPE) * blind_m < self._limit_m(position):
            return last._replace(position=position)
        return None

    def _limit_m(self, position: Point) -> float:
        site, launch = self._run_state.site, self._launch
        if not (self.homeward or launch.wading):
            return self._least_m
        away_m = math.dist(position, site.home)
        if away_m < _DOCK_M or shapely.contains_xy(site.lake.launch_channel, *position):
            return -math.inf
        on_shelf = launch.wading or away_m < launch.reach_m + _DOCK_M
        return min(self._least_m, launch.least_m - _DEEPER_M) if on_shelf else self._least_m

    def _slope(self) -> float:
        """Return how fast the bed has been rising: the steeper of the last two metres and the last six."""
        now, slopes = self._recent[-1], [0.0]
        for span_m in _SLOPE_OVER_M:
            if then := next((s for s in reversed(self._recent) if now.run_m - s.run_m >= span_m), None):
                slopes.append((then.depth_m - now.depth_m) / (now.run_m - then.run_m))
        return min(max(slopes), _MOST_SLOPE)

    def _choose_speed(self, now: Sounding) -> None:
        """The boat goes no faster than lets it stop before the least depth."""
        slope = min(max(_SLOPE_FACTOR * self._slope(), _LEAST_SLOPE), _MOST_SLOPE)
        room_m = (now.depth_m - self._least_m) / slope
        speeds_mps = [self._cruise_mps, *(speed for speed in _SLOW_SPEEDS_MPS if speed < self._cruise_mps)]
        safe_mps = next((v for v in speeds_mps if _stopping_m(v) <= room_m), min(SLOWEST_MPS, self._cruise_mps))
        if safe_mps <= self.speed_mps:
            self.speed_mps, self._slowed_at_m = safe_mps, now.run_m
        elif now.run_m - self._slowed_at_m > _SPEED_UP_AFTER_M:
            self.speed_mps = safe_mps


class _LaunchShelf:
    """The shallow water that the boat has had to cross from the launch, by the run's first soundings."""

    def __init__(self, run_state: RunState, least_m: float) -> None:
        self.wading = True
        """The boat has not yet found deep enough water beyond the dock."""
        self.reach_m = 0.0
        self.least_m = math.inf
        """The least depth near the launch. The way out may be as shallow as that."""
        self._home = run_state.site.home
        self._deep_m = least_m + _DEEPER_M
        for x_m, y_m, depth_m in run_state.soundings:
            self.note((x_m, y_m), depth_m)
            if not self.wading:
                break
        # After a resume at the launch, or a cast beside it, the shelf has to be crossed again.
        self.wading |= math.dist(run_state.position, self._home) < self.reach_m

    def note(self, position: Point, depth_m: float) -> None:
        if self.wading:
            away_m = math.dist(position, self._home)
            self.reach_m = max(self.reach_m, away_m)
            if away_m < _DOCK_M:
                self.least_m = min(self.least_m, depth_m)
            elif depth_m >= self._deep_m:
                self.wading = False


def _stopping_m(speed_mps: float) -> float:
    return speed_mps * _REACTION_S + speed_mps**2 / (2 * _BRAKING_MPS2)


def shoal_record(run_state: RunState, met: Sounding, retreat: Point) -> records.Shoal | None:
    """Return the circle to close, just ahead of where the boat was. None if even the least would cut off its way home.

    A shoal that is met again nearby is larger than it seemed, so each circle beside others is wider than the last.
    """
    frame, way = run_state.site.lake.frame, np.subtract(met.position, retreat)
    ahead = way / max(float(np.hypot(*way)), 1e-6)
    earlier = [each for each in run_state.closures if isinstance(each, records.Shoal)]
    beside = sum(math.dist(frame.to_local(s.lat, s.lon), met.position) < 2 * s.radius_m + 25 for s in earlier)
    for radius_m in reversed(_RADII_M[: beside + 1]):
        lat, lon = frame.to_geo(tuple((met.position + ahead * (radius_m - 2)).tolist()))
        record = records.Shoal(t_s=run_state.t_s, lat=lat, lon=lon, radius_m=radius_m, depth_m=round(met.depth_m, 2))
        site = run_state.site_after(record)
        try:
            site.router.route(retreat, site.home)
        except NoRouteError:
            continue
        if not run_state.closed_area(record).dwithin(shapely.Point(site.home), 1.0):
            return record
    return None
