"""Sailing: follow a route leg by leg, and notice when the boat is not getting there."""

import contextlib
import itertools
import math
from functools import partial

from boatctl.devices.boat import BoatState
from boatctl.devices.clock import Clock
from boatctl.errors import DeviceError, NoRouteError, RefusedError
from boatctl.journal import records
from boatctl.lake import Point, Site
from boatctl.lake.geometry import path_length_m
from boatctl.lake.trail import way_along, way_back
from boatctl.runner.closures import close_water
from boatctl.runner.endurance import SHOAL_S, Endurance
from boatctl.runner.faults import Checkpoint, ShallowsError, StationError, TurnHomeError
from boatctl.runner.geofence import FenceKeeper
from boatctl.runner.guard import Guard, Passage
from boatctl.runner.monitor import POLL_S, Monitor
from boatctl.runner.recorder import Recorder
from boatctl.runner.shoals import BACK_OUT_M, SLOWEST_MPS, ShoalWatch, Sounding, shoal_record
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
_MOST_SHOALS, _MOST_SHOALS_HOMEWARD = 6, 3


class _OffRouteError(Exception):
    """The leg was broken off for a reason that a new route may cure."""


class _ShoalError(Exception):
    """The sounder shows too little water."""

    def __init__(self, met: Sounding) -> None:
        self.met = met


class Navigator:
    def __init__(
        self,
        guard: Guard,
        monitor: Monitor,
        stower: Stower,
        fence: FenceKeeper,
        recorder: Recorder,
        endurance: Endurance,
        clock: Clock,
    ) -> None:
        self._guard = guard
        self._monitor = monitor
        self._stower = stower
        self._recorder = recorder
        self._endurance = endurance
        self._clock = clock
        self._fence = fence
        self._watch: ShoalWatch | None = None
        self._shoals_met: tuple[Point | None, int] = (None, 0)
        """A destination, and how many shoals have turned the boat back on its way there."""
        self.under_way = False

    @property
    def _site(self) -> Site:
        return self._recorder.run_state.site

    def sail(self, destination: Point, label: str, checkpoint: Checkpoint, *, homeward: bool, through: bool) -> None:
        """Ends with the boat keeping station at the destination or, with `through`, near it and still under way."""
        if destination != self._shoals_met[0]:
            self._shoals_met = (destination, 0)
        reason, least_m, breaks = "", math.inf, 0
        while breaks < _MOST_BREAKS:
            if self._guard.sonde_down():
                self._stower.stow()
            here = self._guard.position(self._monitor.wait_until_fresh(checkpoint))
            if math.dist(here, destination) < _SHORTEST_LEG_M and not self.under_way:
                return
            self._fence.follow()
            route, passage = self._clock.offload(partial(self._route, here, destination, homeward))
            # However often a poor link breaks it off, a boat that gets nearer each time is getting there.
            if (length_m := path_length_m(route)) < least_m - _STALL_M:
                least_m, breaks = length_m, 0
            breaks += 1
            try:
                self._follow(route, label, checkpoint, passage, through)
            except _ShoalError as error:
                self._back_out(error.met, homeward)
                least_m = math.inf
            except (_OffRouteError, RefusedError, DeviceError) as error:
                if str(error) != reason:
                    reason = str(error)
                    self._recorder.event("warning", f"Leg broken off. {reason}")
                self.try_to_stop()
                self._clock.sleep(_CHECK_EVERY_S)
            else:
                self._shoals_met = (None, 0)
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
            if not self._monitor.link_is_down:  # that alarm has said as much
                self._recorder.event("alarm", f"The boat could not be stopped, and will finish its leg. {error}")

    def _route(self, here: Point, destination: Point, homeward: bool) -> tuple[list[Point], Passage]:
        """A boat that shoals keep from home goes back the way that it came."""
        if homeward and self._shoals_met[1]:
            try:
                way = way_along(self._recorder.run_state.track[:, 1:], here, destination, self._site.lake.no_go)
            except NoRouteError:
                if self._shoals_met[1] >= _MOST_SHOALS_HOMEWARD:
                    raise
            else:
                if self._shoals_met[1] >= _MOST_SHOALS_HOMEWARD or self._is_last_chance(here, path_length_m(way)):
                    return way, Passage(homeward, retracing=True)
        if self._shoals_met[1] >= _MOST_SHOALS:
            raise ShallowsError("Shallow water bars the way to it.")
        return self._site.router.route(here, destination), Passage(homeward)

    def _is_last_chance(self, here: Point, track_m: float) -> bool:
        """Rule 5: whether one more shoal would leave too little for the sure way, and no other promises much more."""
        endurance = self._endurance
        if endurance.can_sail(track_m, after_s=SHOAL_S):
            return False
        return endurance.can_sail(track_m) or track_m < endurance.home_m(here) + SHOAL_S * SLOWEST_MPS

    def _back_out(self, met: Sounding, homeward: bool) -> None:
        """Go astern along the track, since a turn would sweep unsounded water. No order interrupts it."""
        run_state, (destination, count) = self._recorder.run_state, self._shoals_met
        self._shoals_met = (destination, count + 1)
        way = way_back(run_state.track[:, 1:], met.position, BACK_OUT_M)
        try:
            for target, following in itertools.zip_longest(way[1:], way[2:]):
                self._leg(target, following, lambda: None, Passage(homeward, retracing=True, astern=True), None)
        except (_OffRouteError, RefusedError, DeviceError, StationError) as error:
            self._recorder.event("warning", f"The boat could not back out of shallow water. {error}")
        finally:
            self.try_to_stop()
            if record := self._clock.offload(partial(shoal_record, run_state, met, way[-1])):
                close_water(self._recorder, self._clock, record)
            else:
                self._recorder.event("warning", f"Shallow water, {met.depth_m:.1f} m, in the only way to or from home.")
                self._shoals_met = (destination, _MOST_SHOALS)

    def _follow(self, route: list[Point], label: str, checkpoint: Checkpoint, passage: Passage, through: bool) -> None:
        checkpoint()
        places = [self._site.lake.frame.to_geo(point) for point in route]
        self._recorder.announce(records.Leg(t_s=self._recorder.t_s, label=label, route=[*map(tuple, places)]))
        self._monitor.enter("returning" if passage.homeward else "transit")
        began_s = self._clock.now_s()
        if not (self.under_way and self._watch):  # a boat that sails through a station keeps its soundings in mind
            self._watch = ShoalWatch(self._recorder.run_state)
        self._watch.homeward = passage.homeward
        for target, following in itertools.zip_longest(route[1:], route[2:]):
            self._leg(target, following or (target if through else None), checkpoint, passage, self._watch)
        self._endurance.note_leg(path_length_m(route), self._clock.now_s() - began_s)
        if not through:
            self.stop()

    def _leg(
        self, target: Point, following: Point | None, checkpoint: Checkpoint, passage: Passage, watch: ShoalWatch | None
    ) -> None:
        state = self._monitor.look(checkpoint)
        here, checks_range = self._guard.position(state), not (passage.homeward or passage.astern)
        if following and self._may_turn(here, target, following, passage):
            return
        self._check_range(here, checks_range)
        speed_mps = self._sound(watch, state, passage)
        self.under_way = True  # even if the confirmation is lost, the command may have got through
        self._guard.go_to(target, speed_mps, passage)
        progress = _Headway(math.dist(here, target), self._site.mission.boat.speed_mps, self._clock)
        check_s = self._clock.now_s()
        while True:
            self._clock.sleep(POLL_S)
            state = self._monitor.look(checkpoint)
            if reason := self._guard.stale(state):
                raise _OffRouteError(reason)
            if (safe_mps := self._sound(watch, state, passage)) != speed_mps:
                self._guard.set_speed(speed_mps := safe_mps)
            here = self._guard.position(state)
            self._endurance.note_speed(here, speed_mps, POLL_S)
            left_m = math.dist(here, target)
            if state.arrived and left_m < _ARRIVAL_M:
                self.under_way = False
                return
            if self._may_turn(here, target, following, passage) if following else progress.at_rest(left_m, state):
                return
            if self._clock.now_s() >= check_s:
                check_s += _CHECK_EVERY_S
                self._check_range(here, checks_range)
                progress.check(left_m, state, flat=self._endurance.energy_wh < self._endurance.reserve_wh / 4)
                land = self._guard.crosses_land(here, target, retracing=passage.retracing)
                if reason := self._guard.sonde_down() or land:
                    raise _OffRouteError(reason)

    def _sound(self, watch: ShoalWatch | None, state: BoatState, passage: Passage) -> float:
        """Return the speed that the depth allows. On its own track the boat slows for shallows, but does not stop."""
        if watch is None:
            return SLOWEST_MPS
        depth_m = self._guard.sounding_m(state)
        heard_s = self._clock.now_s() - (0.0 if depth_m is None else state.water_depth_age_s)
        here = self._guard.position(state)
        if depth_m is not None:
            self._endurance.note_sounding(here, depth_m)
        met = watch.observe(here, depth_m, heard_s)
        if met and not passage.retracing:
            self._watch = None
            raise _ShoalError(met)
        return watch.speed_mps

    def _may_turn(self, here: Point, corner: Point, following: Point, passage: Passage) -> bool:
        """Turning a little early saves coming to a stop at every corner."""
        near_m = _SHORTEST_LEG_M if passage.retracing else min(_CORNER_M, self._site.lake.margin_m / 3)
        if math.dist(here, corner) >= max(near_m, _SHORTEST_LEG_M):
            return False
        return not self._guard.crosses_land(here, following, retracing=passage.retracing)

    def _check_range(self, here: Point, wanted: bool) -> None:
        if wanted and (reason := self._guard.out_of_range(here)):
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

    def check(self, left_m: float, state: BoatState, *, flat: bool) -> None:
        if left_m < self._mark_m - _STALL_M:
            self._mark_m, self._mark_s = left_m, self._clock.now_s()
        elif self._clock.now_s() - self._mark_s > self._patience_s:
            cause = "Its battery may be flat." if flat else "It may be fouled, aground, or in a current."
            cause = "The geofence is in its way." if state.fence_blocking else cause
            raise StationError(f"The boat makes no headway, {left_m:.0f} m short of its next point. {cause}")
