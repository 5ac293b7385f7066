"""Sailing: follow a route leg by leg, and notice when the boat is not getting there."""

import contextlib
import itertools
import math
from functools import partial

from boatctl.devices.boat import BoatState
from boatctl.devices.clock import Clock
from boatctl.errors import DeviceError, RefusedError
from boatctl.journal import records
from boatctl.lake import Point, Site
from boatctl.lake.geometry import path_length_m
from boatctl.runner.endurance import Endurance
from boatctl.runner.faults import Checkpoint, StationError, TurnHomeError
from boatctl.runner.guard import Guard
from boatctl.runner.monitor import POLL_S, Monitor
from boatctl.runner.recorder import Recorder
from boatctl.runner.stowing import Stower

# On a shorter leg the autopilot manoeuvres for a while and ends further off than it began.
_SHORTEST_LEG_M = 2.0
_ARRIVAL_M = 6.0
_CORNER_M = 4.0
_STILL_MPS = 0.3
_STILL_S = 12.0
_STALL_S = 60.0
_STALL_M = 6.0
_CHECK_EVERY_S = 2.0
_MOST_BREAKS = 8


class _OffRouteError(Exception):
    """The leg was broken off for a reason that a new route may cure."""


class Navigator:
    def __init__(
        self, guard: Guard, monitor: Monitor, stower: Stower, recorder: Recorder, endurance: Endurance, clock: Clock
    ) -> None:
        self._guard = guard
        self._monitor = monitor
        self._stower = stower
        self._recorder = recorder
        self._endurance = endurance
        self._clock = clock
        self.under_way = False

    @property
    def _site(self) -> Site:
        return self._recorder.run_state.site

    def sail(self, destination: Point, label: str, checkpoint: Checkpoint, *, homeward: bool, through: bool) -> None:
        """Ends with the boat keeping station at the destination or, with `through`, near it and still under way."""
        reason, least_m, breaks = "", math.inf, 0
        while breaks < _MOST_BREAKS:
            if self._guard.sonde_down():
                self._stower.stow()
            here = self._guard.position(self._monitor.wait_until_fresh(checkpoint))
            if math.dist(here, destination) < _SHORTEST_LEG_M and not self.under_way:
                return
            route = self._clock.offload(partial(self._site.router.route, here, destination))
            # However often a poor link breaks it off, a boat that gets nearer each time is getting there.
            if (length_m := path_length_m(route)) < least_m - _STALL_M:
                least_m, breaks = length_m, 0
            breaks += 1
            try:
                self._follow(route, label, checkpoint, homeward, through)
            except (_OffRouteError, RefusedError, DeviceError) as error:
                if str(error) != reason:
                    reason = str(error)
                    self._recorder.event("warning", f"Leg broken off. {reason}")
                self.try_to_stop()
                self._clock.sleep(_CHECK_EVERY_S)
            else:
                return
        raise StationError(f"The way was broken off {_MOST_BREAKS} times with no headway. {reason}")

    def stop(self) -> None:
        if self.under_way:
            self._guard.hold()
            self.under_way = False
        self._monitor.enter("holding")

    def try_to_stop(self) -> None:
        """A boat that cannot be told finishes its leg, which is over water, and keeps station there."""
        try:
            with contextlib.suppress(RefusedError):
                self.stop()
        except DeviceError as error:
            self._recorder.event("alarm", f"The boat could not be stopped, and will finish its leg. {error}")

    def _follow(self, route: list[Point], label: str, checkpoint: Checkpoint, homeward: bool, through: bool) -> None:
        places = [self._site.lake.frame.to_geo(point) for point in route]
        self._recorder.announce(records.Leg(t_s=self._recorder.t_s, label=label, route=[*map(tuple, places)]))
        self._monitor.enter("returning" if homeward else "transit")
        began_s = self._clock.now_s()
        for target, following in itertools.zip_longest(route[1:], route[2:]):
            self._leg(target, following or (target if through else None), checkpoint, homeward)
        self._endurance.note_leg(path_length_m(route), self._clock.now_s() - began_s)
        if not through:
            self.stop()

    def _leg(self, target: Point, following: Point | None, checkpoint: Checkpoint, homeward: bool) -> None:
        here = self._guard.position(self._monitor.look(checkpoint))
        if following and self._may_turn(here, target, following):
            return
        self._check_range(here, homeward)
        self.under_way = True  # even if the confirmation is lost, the command may have got through
        self._guard.go_to(target, homeward=homeward)
        progress = _Headway(math.dist(here, target), self._site.mission.boat.speed_mps, self._clock)
        check_s = self._clock.now_s()
        while True:
            self._clock.sleep(POLL_S)
            state = self._monitor.look(checkpoint)
            if reason := self._guard.stale(state):
                raise _OffRouteError(reason)
            here = self._guard.position(state)
            left_m = math.dist(here, target)
            if state.arrived and left_m < _ARRIVAL_M:
                self.under_way = False
                return
            if self._may_turn(here, target, following) if following else progress.at_rest(left_m, state):
                return
            if self._clock.now_s() >= check_s:
                check_s += _CHECK_EVERY_S
                self._check_range(here, homeward)
                progress.check(left_m, state)
                if reason := self._guard.sonde_down() or self._guard.crosses_land(here, target):
                    raise _OffRouteError(reason)

    def _may_turn(self, here: Point, corner: Point, following: Point) -> bool:
        """Turning a little early saves coming to a stop at every corner."""
        near_m = min(_CORNER_M, max(_SHORTEST_LEG_M, self._site.lake.margin_m / 3))
        return math.dist(here, corner) < near_m and not self._guard.crosses_land(here, following)

    def _check_range(self, here: Point, homeward: bool) -> None:
        if not homeward and (reason := self._guard.out_of_range(here)):
            raise TurnHomeError(reason)


class _Headway:
    """Judges one leg from position alone, since the autopilot announces arrival once and failure never."""

    def __init__(self, length_m: float, speed_mps: float, clock: Clock) -> None:
        self._clock = clock
        self._still_mps = min(_STILL_MPS, speed_mps / 2)
        self._patience_s = _STALL_S + 3 * _STALL_M / speed_mps
        self._mark_m = length_m
        self._mark_s = self._moving_s = clock.now_s()

    def at_rest(self, left_m: float, state: BoatState) -> bool:
        if left_m > _CORNER_M or state.speed_mps > self._still_mps:
            self._moving_s = self._clock.now_s()
        return self._clock.now_s() - self._moving_s > _STILL_S

    def check(self, left_m: float, state: BoatState) -> None:
        if left_m < self._mark_m - _STALL_M:
            self._mark_m, self._mark_s = left_m, self._clock.now_s()
        elif self._clock.now_s() - self._mark_s > self._patience_s:
            cause = "The geofence is in its way." if state.fence_blocking else "It may be fouled, or in a current."
            raise StationError(f"The boat makes no headway, {left_m:.0f} m short of its next point. {cause}")
