"""The survey loop: plan, sail, cast and come home, under orders. It is the same loop for every kind of run."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import Protocol, get_args

import shapely
import structlog

from boatctl.devices.clock import Clock
from boatctl.errors import BoatctlError, NoRouteError, RefusedError
from boatctl.journal import records
from boatctl.lake import Point
from boatctl.mapping.evidence import Evidence, Station
from boatctl.planning.planner import Planner, consult
from boatctl.runner.closures import close_water
from boatctl.runner.endurance import Endurance
from boatctl.runner.faults import (
    Checkpoint,
    Interruption,
    OverriddenError,
    Replan,
    ShallowsError,
    StationError,
    StayError,
    StuckError,
    TurnHomeError,
)
from boatctl.runner.recorder import Recorder
from boatctl.runner.state_machine import OrderRequest, Orders, StateMachine

Chooser = Callable[[Evidence, Callable[[], None]], Station | None]
"""Gives the next station in a planner's stead. While it has none, it keeps calling its second argument."""

_MOST_BARREN_STATIONS = 3
_HOME_TRIES = 3
_HEADWAY_M = 10.0
_AT_HOME_M = 3.0
_HANDBACK_S = 1800.0
_ANSWER_S = 0.2
_CAST_PHASES = get_args(records.CastPhase)
_TAKEN_OVER = "A pilot or a failsafe has the boat. Choose continue to take it back."

_STOPPED = "Stopped on request, with the sonde stowed. The boat is keeping station: resume, or take it over."

Ending = tuple[records.Outcome, str]
"""How a run ends, and why."""

_log = structlog.get_logger()


class Vessel(Protocol):
    """A boat with a sonde, as the loop sees it. Faults come as the errors of `runner.faults`."""

    @property
    def phase(self) -> records.Phase: ...

    def objection_to(self, station: Station) -> str | None:
        """Why the survey has to end before this station."""

    def sail(
        self, destination: Point, label: str, checkpoint: Checkpoint, *, homeward: bool = False, through: bool = False
    ) -> None:
        """Ends with the boat keeping station there or, with `through`, about to arrive and still under way."""

    def cast(self, station: records.StationRecord, checkpoint: Checkpoint, *, last_try: bool) -> records.Cast:
        """Journal the cast, and leave the sonde stowed."""

    def secure(self) -> None:
        """Stop the boat, if it is ours to stop, and stow the sonde."""

    def idle(self) -> None:
        """Keep station for a moment, unless the way home can wait no longer."""

    def station_keeping_fault(self) -> str | None:
        """Why a boat that was secured is not known to be keeping station."""

    def hazard(self) -> str | None:
        """What may befall a boat that was taken from us. None if a person seems to be steering it."""

    def regain(self) -> None:
        """Take the boat back, on a person's word."""

    def moor(self) -> None:
        """Finish, at the launch."""


class Survey:
    """Each turn of the loop carries out the next order or, with none waiting, does the work of the present state."""

    def __init__(
        self,
        vessel: Vessel,
        planner: Planner,
        recorder: Recorder,
        clock: Clock,
        endurance: Endurance,
        orders: Orders,
        chooser: Chooser | None = None,
    ) -> None:
        self._vessel = vessel
        self._planner = planner
        self._recorder = recorder
        self._run_state = recorder.run_state
        self._clock = clock
        self._endurance = endurance
        self._orders = orders
        self._chooser = chooser
        self._machine = StateMachine(recorder)
        self._station: Station | None = None
        self._ending: Ending | None = None
        """How the run will end, once it is on its way home."""
        self._trip: records.Order | None = None
        """The latest `cast_at` that the boat has set out for."""
        self._pause_number = 0
        """The order that made the latest pause."""
        self._barren_stations = 0
        self._failed_tries = 0
        self._nearest_home_m = math.inf
        self._site = self._run_state.site
        """The site that the present action began with."""

    def run(self) -> Ending:
        """Never leaves by an error without having tried to make the boat safe."""
        self._machine.enter("planning")
        answer = partial(self._orders.answer, self._receive)
        answering = self._clock.every(_ANSWER_S, answer) if self._orders.attended else None
        try:
            return self._loop()
        except StuckError as error:
            self._recorder.event("alarm", str(error))
            return "failed", str(error)
        except BoatctlError as error:
            return self._give_up(str(error))
        except Exception as error:
            _log.exception("unexpected error")
            return self._give_up(f"boatctl met an error of its own ({error!r}); the details are in boatctl.log.")
        finally:
            if answering:
                self._clock.cancel(answering)
            self._machine.clear("The run ended first.", fulfilled="stop")

    def _loop(self) -> Ending:
        work: dict[records.SurveyState, Callable[[], Ending | None]] = {
            "planning": self._plan,
            "transit": self._sail_to_station,
            "casting": self._cast_at_station,
            "paused": self._vessel.idle,
            "returning": self._return_home,
        }
        while True:
            try:
                self._site = self._run_state.site
                if self._orders.stop_wanted:
                    return self._stop()
                if order := self._next_order():
                    self._carry_out(order)
                elif ending := work[self._run_state.state]():
                    return ending
            except Interruption:
                self._vessel.secure()
            except Replan:
                self._station = self._ending = None
                self._carry_on()
            except TurnHomeError as error:
                self._turn_home(str(error))
            except (StationError, NoRouteError) as error:
                self._retry_or_pass(error)
            except OverriddenError as error:
                if not self._wait_for_handback(error):
                    return self._leave_to_others(error)

    def _carry_on(self) -> None:
        """Enter the state that follows a station, an order or a fault."""
        self._machine.enter("paused" if self._run_state.paused else "returning" if self._ending else "planning")

    def _plan(self) -> None:
        if self._station is None:
            evidence = self._run_state.evidence(self._endurance.time_left_s)
            if self._chooser:  # its planner has only the mission's fixed stations, which come first
                self._station = self._planner.next_station(evidence) or self._chooser(evidence, self._idle)
            else:
                self._station = self._ask_planner(evidence)
        if self._station is None:
            done = "There are no more stations" if self._chooser else "The survey is finished"
            self._ending = ("complete", f"{done}, and the boat is back at the launch.")
            self._carry_on()
        elif closed := self._closed(self._station):
            self._pass_station(closed)
        elif objection := self._vessel.objection_to(self._station):
            raise TurnHomeError(objection)
        else:
            self._machine.enter("transit")

    def _closed(self, station: Station) -> str | None:
        """Why the station is no longer allowed, if water has been closed since its planner was made."""
        site = self._run_state.site
        return None if site is self._run_state.planned_site else site.objection_to(station.point)

    def _ask_planner(self, evidence: Evidence) -> Station | None:
        try:
            station, coverage = self._clock.offload(lambda: consult(self._planner, evidence))
        except Exception as error:
            _log.exception("the planner failed")
            raise TurnHomeError(f"The planner failed ({error!r}); the details are in boatctl.log.") from error
        self._recorder.write(records.Progress(t_s=self._recorder.t_s, visits=len(evidence.visits), coverage=coverage))
        if station is None and coverage.fraction_done < 1:
            raise TurnHomeError("The day or the battery is used up, and the planner has more to do. Resume later.")
        return station

    def _idle(self) -> None:
        self._checkpoint()
        self._vessel.idle()

    def _sail_to_station(self) -> None:
        assert self._station is not None
        if self._closed(self._station):
            self._carry_on()
            return
        self._vessel.sail(self._station.point, self._station.label, self._checkpoint, through=not self._station.cast)
        if self._station.cast:
            self._machine.enter("casting")
        else:
            self._pass_station("")
            self._carry_on()

    def _cast_at_station(self) -> None:
        assert self._station is not None
        cast = self._cast(self._station, self._checkpoint)
        if not cast.repeated:
            self._close_station(cast.note if cast.hypoxic is None and not cast.short_of_bed else None)
        self._carry_on()

    def _cast(self, station: Station, checkpoint: Checkpoint, order: records.Order | None = None) -> records.Cast:
        record, casts = self._record(station), self._run_state.casts
        count, began_s = len(casts), self._recorder.t_s
        last_try = order is not None or (bool(casts) and casts[-1].repeated)
        try:
            cast = self._vessel.cast(record, checkpoint, last_try=last_try)
        finally:
            # A cast that is in the journal is finished, whatever happened on the way up.
            if len(casts) > count and order:
                self._machine.settle(order)
            elif len(casts) > count and not casts[-1].repeated:
                self._station = None
        self._endurance.note_cast(self._recorder.t_s - began_s)
        return cast

    def _return_home(self) -> Ending | None:
        self._vessel.sail(self._run_state.site.home, "home", self._checkpoint, homeward=True)
        self._vessel.moor()
        return self._ending

    def _record(self, station: Station) -> records.StationRecord:
        lat, lon = self._run_state.site.lake.frame.to_geo(station.point)
        return records.StationRecord(lat=lat, lon=lon, label=station.label, cast=station.cast)

    def _pass_station(self, reason: str, *, fault: bool = False) -> None:
        if self._station is not None:
            station = self._record(self._station)
            self._recorder.announce(records.Passed(t_s=self._recorder.t_s, station=station, reason=reason, fault=fault))
        self._station = None
        self._failed_tries = 0

    def _close_station(self, failure: str | None) -> None:
        self._failed_tries = 0
        self._barren_stations = 0 if failure is None else self._barren_stations + 1
        if self._barren_stations >= _MOST_BARREN_STATIONS:
            self._turn_home(f"{self._barren_stations} stations in a row gave nothing. The last: {failure}")

    # Orders

    def _receive(self, request: OrderRequest) -> str | None:
        refusal = request.fault or self._refusal(request)
        self._machine.receive(request, refusal)
        if request.name == "stop":
            self._orders.want_stop()
        return refusal

    def _refusal(self, request: OrderRequest) -> str | None:
        name, paused, overridden = request.name, self._run_state.paused, self._run_state.state == "overridden"
        if name in ("stop", "no_go"):
            return None
        if name == "continue":
            return None if overridden or paused else "The survey is not paused."
        if overridden:
            return _TAKEN_OVER
        if name == "cast_here":
            return "A cast is already under way." if self._vessel.phase in _CAST_PHASES else self._objection_to_here()
        if name == "cast_at":
            return self._objection_to_trip(self._run_state.site.lake.frame.to_local(*request.points[0]))
        if name == "skip" and self._station is None and self._trip not in self._run_state.orders:
            return "The boat is not bound for a station."
        return "The survey is already paused." if name == "pause" and paused and not self._next_trip() else None

    def _objection_to_here(self) -> str | None:
        here = self._run_state.position
        if not self._run_state.site.reachable.dwithin(shapely.Point(here), 1.0):
            return "The boat is inside the margin, too near the shore or a no-go area to keep station."
        return self._objection_to_cast(here)

    def _objection_to_trip(self, place: Point) -> str | None:
        return self._run_state.site.objection_to(place) or self._objection_to_cast(place)

    def _objection_to_cast(self, place: Point) -> str | None:
        try:
            return self._vessel.objection_to(Station(place))
        except NoRouteError as error:
            return str(error)

    def _checkpoint(self, ignoring: records.OrderName | None = None) -> None:
        """Break off for a waiting order. A pause lets a cast finish, since no sonde should be left hanging."""
        names = {order.name for order in self._run_state.orders if order.name != ignoring}
        if self._orders.stop_wanted or (names & {"come_home", "skip"} if self._vessel.phase in _CAST_PHASES else names):
            raise Interruption
        if self._run_state.site is not self._site and self._vessel.phase not in _CAST_PHASES:
            raise Interruption  # water was closed, so the station and the route are looked at again

    def _urgent_checkpoint(self) -> None:
        """While an order is being carried out, later ones wait their turn unless they end the survey."""
        if self._orders.stop_wanted or any(order.name == "come_home" for order in self._run_state.orders):
            raise Interruption

    def _next_order(self) -> records.Order | None:
        """The oldest, except that water is closed before the boat moves, and a trip to a tapped place comes last."""
        orders = self._run_state.orders
        urgent = (order for name in ("no_go", "come_home") for order in orders if order.name == name)
        return next(urgent, None) or next((o for o in orders if o.name != "cast_at"), None) or self._next_trip()

    def _next_trip(self) -> records.Order | None:
        """A pause holds up the trips that were ordered before it, and not those that are ordered during it."""
        after = self._pause_number if self._run_state.paused else 0
        return next((o for o in self._run_state.orders if o.name == "cast_at" and (o.number or 0) > after), None)

    def _carry_out(self, order: records.Order) -> None:
        if order.name == "no_go":
            self._close_area(order)
        elif order.name == "come_home":
            self._head_home("Called home by the operator.")
        elif order.name == "cast_here":
            self._cast_here(order)
        elif order.name == "cast_at":
            self._cast_there(order)
        elif order.name == "skip" and self._trip and self._trip in self._run_state.orders:
            self._machine.settle(self._trip, "Skipped by the operator.")
            self._machine.settle(order)
        elif order.name == "skip":
            self._machine.settle(order, None if self._station else "That station was already finished.")
            self._pass_station("Skipped by the operator.")
        else:
            self._pause_number = order.number or 0 if order.name == "pause" else self._pause_number
            self._machine.settle(order)  # the journal's state already shows a pause, or its end
        self._carry_on()

    def _cast_here(self, order: records.Order) -> None:
        if objection := self._objection_to_here():
            return self._machine.settle(order, objection)
        self._machine.enter("casting")
        try:
            self._cast(Station(self._run_state.position, "manual"), self._urgent_checkpoint, order)
        except StationError as error:  # it says nothing against the planner's station, so that is not tried again
            self._machine.settle(order, str(error))
            self._vessel.secure()

    def _cast_there(self, order: records.Order) -> None:
        """The order waits in the queue until its cast is made, so a trip that is broken off is taken up again."""
        place = self._run_state.site.lake.frame.to_local(*order.points[0])
        if objection := self._objection_to_trip(place):
            return self._machine.settle(order, objection)
        self._trip, checkpoint = order, partial(self._checkpoint, "cast_at")
        self._machine.enter("transit")
        try:
            self._vessel.sail(place, "manual", checkpoint)
            self._machine.enter("casting")
            self._cast(Station(place, "manual"), checkpoint, order)
        except (StationError, NoRouteError) as error:
            self._machine.settle(order, str(error))
            self._vessel.secure()

    def _close_area(self, order: records.Order) -> None:
        try:
            close_water(self._recorder, self._clock, records.NoGoArea(t_s=order.t_s, boundary=order.points))
        except RefusedError as error:
            self._recorder.event("alarm", f"The no-go area was NOT added. {error}")
            self._machine.settle(order, str(error))
        else:
            self._machine.settle(order)

    def _stop(self) -> Ending:
        self._vessel.secure()
        if fault := self._vessel.station_keeping_fault():
            return "failed", f"Stopped on request, with the sonde stowed. {fault} It may be adrift: see to it now."
        if math.dist(self._run_state.position, self._run_state.site.home) < _AT_HOME_M:
            self._vessel.moor()
            return "stopped", "Stopped on request, at the launch."
        return "stopped", _STOPPED

    # Faults

    def _retry_or_pass(self, error: BoatctlError) -> None:
        reason = str(error)
        self._vessel.secure()
        if isinstance(error, ShallowsError):
            self._pass_station(reason)
            self._carry_on()
            return
        self._recorder.event("warning", reason)
        self._failed_tries += 1
        if self._ending:
            away_m = self._endurance.home_m(self._run_state.position)
            if away_m < self._nearest_home_m - _HEADWAY_M:
                self._nearest_home_m, self._failed_tries = away_m, 1
            if self._failed_tries >= _HOME_TRIES:
                raise StayError(f"The boat cannot get home. {reason} Drive it back by hand, or fetch it.")
        elif self._failed_tries >= 2:
            self._pass_station(reason, fault=True)
            self._close_station(reason)
        self._carry_on()

    def _turn_home(self, reason: str) -> None:
        self._recorder.event("alarm", f"Turning home. {reason}")
        self._failed_tries = 0
        self._head_home(reason)
        self._vessel.secure()

    def _head_home(self, reason: str) -> None:
        self._station, self._ending = None, self._ending or ("stopped", reason)
        self._machine.clear(f"The boat turned home first. {reason}", fulfilled="come_home")
        self._machine.enter("returning")

    def _wait_for_handback(self, error: OverriddenError) -> bool:
        """Whether a person gave the boat back."""
        self._recorder.event("alarm", f"{error} It gets no more commands until you say so.")
        self._machine.enter("overridden")
        self._machine.clear(_TAKEN_OVER)
        self._vessel.secure()
        deadline_s = self._clock.now_s() + (_HANDBACK_S if self._orders.attended else 0.0)
        while not self._orders.stop_wanted and self._clock.now_s() < deadline_s:
            self._clock.sleep(_ANSWER_S)
            if self._orders.stop_wanted or all(order.name != "continue" for order in self._run_state.orders):
                continue
            try:
                self._vessel.regain()
            except BoatctlError as refusal:
                self._recorder.event("alarm", f"Could not take the boat back. {refusal}")
                self._machine.clear(str(refusal))
            else:
                self._machine.clear("", fulfilled="continue")
                self._carry_on()
                return True
        return False

    def _leave_to_others(self, error: OverriddenError) -> Ending:
        if hazard := self._vessel.hazard():
            return "failed", f"{error} The sonde is stowed, but {hazard}: see to it now."
        return "stopped", f"{error} The sonde is stowed, and the boat is left to its pilot."

    def _give_up(self, reason: str) -> Ending:
        self._recorder.event("alarm", reason)
        with contextlib.suppress(Exception):  # the first fault is the one to report
            self._vessel.secure()
        if self._run_state.sonde_down:
            reason += " THE SONDE MAY STILL BE DOWN: do not drive the boat until it is up."
        return "failed", reason
