"""The guard: every command that moves the boat or the winch passes through here, and it starts closed.

Each safety rule is one method that returns its objection, or None. The runner asks the same methods while a move
is under way, so a rule that stops holding also stops the move. Stopping and winding in are never refused by a rule.
"""

import math
from dataclasses import dataclass

import shapely

from boatctl.devices.boat import Boat, BoatState
from boatctl.devices.clock import Clock
from boatctl.devices.winch import Winch, WinchState
from boatctl.errors import DeviceError, RefusedError
from boatctl.journal.records import DepthSource
from boatctl.lake import Point, Site
from boatctl.lake.trail import is_on_trail
from boatctl.runner.endurance import Endurance
from boatctl.runner.recorder import Recorder

STOWED_M = 0.15
FEELING_MPS = 0.1
LINK_FRESH_S = 5.0
POSITION_FRESH_S = 3.0
DEPTH_FRESH_S = 4.0
WINCH_FRESH_S = 5.0
# A boat can be this far "on land" by the outline's error and its own.
ASHORE_M = 5.0

_MISSED_HEARTBEAT_S = 1.8

LINK_DOWN = "The link to the boat is down."
_LEAST_CONFIDENCE = 0.5
_BRAKING_M = 0.2
_CLOSED = "The guard is closed until a person gives the word."


def _refuse(*objections: str | None) -> None:
    for objection in objections:
        if objection:
            raise RefusedError(objection)


@dataclass(frozen=True, slots=True)
class Bed:
    """What is known of the bed under the sonde."""

    depth_m: float | None
    """None when no depth can be trusted."""
    source: DepthSource
    clear_m: float | None = None
    """Down to here the water is surely free. When None: down to the bed, if its depth is trusted."""
    stretch: float = 1.0
    """Metres of line for each metre of depth, as the sonde has measured it. A leaning line needs more."""


def sounding_m(state: BoatState) -> float | None:
    """Rule 6, for the sounder. One that has lost the bottom still sends a depth, but with no confidence in it."""
    confidence = state.water_depth_confidence
    if state.water_depth_age_s > DEPTH_FRESH_S or (confidence is not None and confidence < _LEAST_CONFIDENCE):
        return None
    return state.water_depth_m


@dataclass(frozen=True, slots=True)
class Passage:
    """How a route is sailed."""

    homeward: bool = False
    retracing: bool = False
    """Along the boat's own track."""
    astern: bool = False


class WinchGuard:
    """The winch's half of the guard. It is all that the dockside commands need."""

    def __init__(self, winch: Winch, clock: Clock, line_length_m: float, clearance_m: float) -> None:
        self._winch = winch
        self._clock = clock
        self._line_length_m = line_length_m
        self.clearance_m = clearance_m
        self._open = False
        self._state = WinchState(line_out_m=None, moving=False)
        self._heard_s = -math.inf

    def open(self) -> None:
        """Allow moves. Call it only on a person's word."""
        self._open = True

    @property
    def measures_line(self) -> bool:
        return self._winch.measures_line

    @property
    def line_out_m(self) -> float | None:
        """The line out as last reported, or None if that is unknown or old."""
        return self._state.line_out_m if self._clock.now_s() - self._heard_s <= WINCH_FRESH_S else None

    def state(self) -> WinchState:
        self._state = self._winch.state()
        self._heard_s = self._clock.now_s()
        return self._state

    def reconnect(self) -> None:
        self._winch.connect()

    def sonde_down(self) -> str | None:
        """Rule 2: the boat goes nowhere with the sonde down, and an unknown length counts as down."""
        try:
            self.state()
        except DeviceError as error:
            if self.line_out_m is None:
                return f"The winch does not answer, so the sonde may be down. {error}"
        if self.line_out_m is None:
            return "The winch has lost its count, so the sonde may be down."
        if self.line_out_m > STOWED_M:
            return f"The sonde is down, on {self.line_out_m:.1f} m of line."
        return None

    def most_line_m(self, bed: Bed) -> float:
        """Rule 3: the sonde keeps its clearance from the bed, and stays within the line."""
        if bed.depth_m is None:
            return self._line_length_m
        return max(0.0, min(self._line_length_m, (bed.depth_m - self.clearance_m) * bed.stretch))

    def most_fast_line_m(self, bed: Bed) -> float:
        """Rule 3: beyond the water that is surely free, the sonde may only feel its way down."""
        if bed.clear_m is None:
            return 0.0 if bed.depth_m is None else self.most_line_m(bed)
        return min(self.most_line_m(bed), max(0.0, bed.clear_m - _BRAKING_M) * bed.stretch)

    def lower(self, line_out_m: float, speed_mps: float, bed: Bed) -> None:
        most_m = self.most_line_m(bed)
        _refuse(
            None if self._open else _CLOSED,
            None if 0 <= line_out_m <= most_m else f"{line_out_m:.2f} m of line is outside 0 to {most_m:.2f} m.",
            None if speed_mps > 0 else "The winch's speed must be above zero.",
            "With no depth to trust, the sonde may only feel its way down."
            if speed_mps > FEELING_MPS and line_out_m > max(self.most_fast_line_m(bed), self.line_out_m or 0.0)
            else None,
        )
        self._winch.move_to(line_out_m, speed_mps)

    def wind_in(self, speed_mps: float) -> None:
        _refuse(None if self._open else _CLOSED)
        self._winch.move_to(0.0, speed_mps)

    def set_line_out(self, line_out_m: float) -> None:
        _refuse(None if self._open else _CLOSED)
        self._winch.set_line_out(min(line_out_m, self._line_length_m))
        self._heard_s = -math.inf

    def stop(self) -> None:
        self._winch.stop()


class Guard:
    """The whole guard, for a boat on the water."""

    def __init__(self, boat: Boat, winch: WinchGuard, recorder: Recorder, endurance: Endurance) -> None:
        self.winch = winch
        self._boat = boat
        self._recorder = recorder
        self._endurance = endurance
        self._open = False

    @property
    def _site(self) -> Site:
        return self._recorder.run_state.site

    def overridden(self, state: BoatState) -> str | None:
        """Rule 1: after a change that was not ours, we command the boat no more until told to."""
        if not self._open:
            return _CLOSED
        return state.overridden and f"The boat was taken from boatctl: {state.overridden}."

    def sonde_down(self) -> str | None:
        """Rule 2. The journal has a say too, since a winch that lost power may count from zero again."""
        if self._recorder.run_state.sonde_down:
            return "The sonde has not been confirmed stowed."
        return self.winch.sonde_down()

    def under_way(self, state: BoatState) -> str | None:
        """Rule 2, the other way round. A boat that lies still may yet be straining towards a target."""
        return None if state.arrived else "The boat has not finished its leg."

    def crosses_land(self, start: Point, end: Point, *, retracing: bool = False) -> str | None:
        """Rule 4: no leg crosses land, a no-go area or known shallows. A boat that has strayed there may leave."""
        lake, leg = self._site.lake, shapely.LineString([start, end])
        shapely.prepare(lake.passable)
        if lake.passable.covers(leg):
            return None
        # Where the boat has been afloat, it may go back, whatever a shoal's circle has covered since.
        if retracing and lake.open_water.covers(leg) and is_on_trail(self._recorder.run_state.track[:, 1:], leg):
            return None
        ashore_m = lake.passable.distance(shapely.Point(start))
        if 0 < ashore_m <= ASHORE_M or (ashore_m > 0 and lake.water.covers(leg)):
            wet = leg.intersection(lake.passable)
            if wet.geom_type == "LineString" and wet.distance(shapely.Point(end)) < 1e-6:
                return None
        return "The straight line to the next point crosses land, a no-go area or shallows."

    def out_of_range(self, position: Point, *, holding_s: float = 0.0) -> str | None:
        """Rule 5: the boat turns home while it still has the energy and the time to get there."""
        return self._endurance.shortfall(position, holding_s=holding_s)

    def too_far(self, position: Point, station: Point, *, cast: bool) -> str | None:
        """Rule 5, before setting out for a station."""
        return self._endurance.shortfall_for(position, station, cast=cast)

    def stale(self, state: BoatState) -> str | None:
        """Rule 6: old or doubtful data permit nothing."""
        old = state.position is None or state.position_age_s > POSITION_FRESH_S
        # A lost link shows first as an old position, which must not be blamed on the GPS.
        if state.link_age_s > (_MISSED_HEARTBEAT_S if old else LINK_FRESH_S):
            return LINK_DOWN
        if old:
            return "The boat's position is out of date."
        if not state.position_trusted:
            return "The boat has no GPS position to trust."
        return None

    def sounding_m(self, state: BoatState) -> float | None:
        return sounding_m(state)

    def boat_state(self) -> BoatState:
        return self._boat.state()

    def unrecorded(self) -> str | None:
        """Rule 7: no cast begins that might not be kept."""
        return self._recorder.fault

    def position(self, state: BoatState) -> Point:
        return self._site.lake.frame.to_local(*state.position) if state.position else self._recorder.run_state.position

    def take_control(self, timeout_s: float) -> None:
        """On a person's word, and only then. This is what opens the guard."""
        _refuse(self.stale(self._boat.state()), self.sonde_down())
        self._boat.take_control(self._site.lake.frame.to_geo(self._site.home), timeout_s)
        self._open = True

    def go_to(self, target: Point, speed_mps: float, passage: Passage) -> None:
        sonde_down = self.sonde_down()  # first, since asking the winch takes time
        state = self._boat.state()
        here = self.position(state)
        land = self.crosses_land(here, target, retracing=passage.retracing)
        _refuse(self.overridden(state), self.stale(state), sonde_down, land)
        if not (passage.homeward or passage.astern):
            _refuse(self.out_of_range(here))
        send = self._boat.back_to if passage.astern else self._boat.go_to
        send(self._site.lake.frame.to_geo(target), min(speed_mps, self._site.mission.boat.speed_mps))

    def set_speed(self, speed_mps: float) -> None:
        _refuse(self.overridden(self._boat.state()))
        self._boat.set_speed(min(speed_mps, self._site.mission.boat.speed_mps))

    def lower(self, line_out_m: float, speed_mps: float, bed: Bed) -> None:
        state = self._boat.state()
        _refuse(self.overridden(state), self.stale(state), self.under_way(state))
        self.winch.lower(line_out_m, speed_mps, bed)

    def hold(self) -> None:
        _refuse(self.overridden(self._boat.state()))
        self._boat.hold()

    def disarm(self) -> None:
        _refuse(self.overridden(self._boat.state()))
        self._boat.disarm()
        self._open = False
