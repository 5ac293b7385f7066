"""The survey loop: ask the planner, sail, cast, and come home. It is the same loop for every kind of run."""

import contextlib
import math
from collections.abc import Callable
from typing import Protocol

import shapely
import structlog

from boatctl.devices.clock import Clock
from boatctl.errors import BoatctlError, NoRouteError
from boatctl.lake import Point
from boatctl.planning.planner import Evidence, Station
from boatctl.runner import records
from boatctl.runner.endurance import Endurance
from boatctl.runner.logbook import Logbook
from boatctl.runner.orders import Orders
from boatctl.runner.trouble import (
    Checkpoint,
    Interruption,
    OverriddenError,
    StationError,
    StayError,
    StuckError,
    TurnHomeError,
)

Chooser = Callable[[Evidence, Callable[[], None]], Station | None]
"""Gives the next station in a planner's stead. While it has none, it keeps calling its second argument."""

_MOST_BARREN_STATIONS = 3
_HOME_TRIES = 3
_HEADWAY_M = 10.0
_BERTHED_M = 3.0
_HANDBACK_S = 1800.0
_ANSWER_S = 0.2
_CAST_PHASES = ("lowering", "bottom", "raising")

_STOPPED = (
    "Stopped on request, with the sonde stowed. The boat keeps station until its link failsafe, if that is on, "
    "sets it adrift: resume or take over soon."
)

_log = structlog.get_logger()


class Vessel(Protocol):
    """A boat with a sonde, as the loop sees it. Faults come as the errors of `runner.trouble`."""

    @property
    def phase(self) -> records.Phase: ...

    def objection_to(self, station: Station) -> str | None:
        """Why the survey has to end before this station."""

    def sail(self, destination: Point, label: str, checkpoint: Checkpoint, *, homeward: bool = False) -> None: ...

    def cast(self, station: records.StationRecord, checkpoint: Checkpoint, *, last_try: bool) -> records.Cast:
        """Journal the cast, and leave the sonde stowed."""

    def secure(self) -> None:
        """Stop the boat, if it is ours to stop, and stow the sonde."""

    def idle(self) -> None:
        """Keep station for a moment, unless the way home can wait no longer."""

    def doubt_of_station(self) -> str | None:
        """Why a boat that was secured is not known to be keeping station."""

    def peril(self) -> str | None:
        """What may befall a boat that was taken from us. None if a person seems to be steering it."""

    def regain(self) -> None:
        """Take the boat back, on a person's word."""

    def moor(self) -> None:
        """Finish, at the launch."""


class Survey:
    def __init__(
        self,
        vessel: Vessel,
        logbook: Logbook,
        clock: Clock,
        endurance: Endurance,
        orders: Orders,
        chooser: Chooser | None = None,
    ) -> None:
        self._vessel = vessel
        self._logbook = logbook
        self._history = logbook.history
        self._clock = clock
        self._endurance = endurance
        self._orders = orders
        self._choose = chooser or self._ask_planner
        self._station: Station | None = None
        self._wanted: set[records.OrderName] = set()
        self._homeward: tuple[records.Outcome, str] | None = None
        """How the run will end, once it is on its way home."""
        self._overridden = False
        self._barren_stations = 0
        self._failed_tries = 0
        self._nearest_home_m = math.inf

    def run(self) -> tuple[records.Outcome, str]:
        """Never leaves by an error without having tried to make the boat safe."""
        period_s = _ANSWER_S if self._orders.attended else 5 * _ANSWER_S
        answering = self._clock.every(period_s, lambda: self._orders.answer(self._decide))
        try:
            return self._run()
        except StuckError as error:
            self._logbook.event("alarm", str(error))
            return "failed", str(error)
        except BoatctlError as error:
            return self._give_up(str(error))
        except Exception as error:
            _log.exception("unexpected error")
            return self._give_up(f"boatctl met an error of its own ({error!r}); the details are in boatctl.log.")
        finally:
            self._clock.cancel(answering)

    def _run(self) -> tuple[records.Outcome, str]:
        while True:
            try:
                if self._orders.stop_wanted:
                    return self._stop()
                if self._step() and self._homeward:
                    return self._homeward
            except Interruption:
                self._vessel.secure()
            except TurnHomeError as error:
                self._turn_home(str(error))
            except (StationError, NoRouteError) as error:
                self._retry_or_pass(str(error))
            except OverriddenError as error:
                if not self._wait_for_handback(error):
                    return self._leave_to_others(error)

    def _stop(self) -> tuple[records.Outcome, str]:
        self._vessel.secure()
        if doubt := self._vessel.doubt_of_station():
            return "failed", f"Stopped on request, with the sonde stowed. {doubt} It may be adrift: see to it now."
        if math.dist(self._history.position, self._history.site.berth) < _BERTHED_M:
            self._vessel.moor()
            return "stopped", "Stopped on request, at the launch."
        return "stopped", _STOPPED

    def _step(self) -> bool:
        """Do the one thing that is most wanted. True once the boat is home."""
        if "come_home" in self._wanted:
            self._wanted.clear()
            self._homeward = self._homeward or ("stopped", "Called home by the operator.")
        if "skip" in self._wanted:
            self._wanted.remove("skip")
            self._pass_station("Skipped by the operator.")
        elif "cast_here" in self._wanted:
            self._wanted.remove("cast_here")
            self._cast(Station(self._history.position, "manual"))
        elif "pause" in self._wanted:
            self._vessel.idle()
        elif self._homeward:
            self._station = None
            self._vessel.sail(self._history.site.berth, "home", self._checkpoint, homeward=True)
            self._vessel.moor()
            return True
        else:
            self._do_station()
        return False

    def _do_station(self) -> None:
        if self._station is None:
            self._station = self._choose(self._history.evidence(self._endurance.time_left_s), self._idle)
        station = self._station
        if station is None:
            if self._would_go_on():
                raise TurnHomeError("The day or the battery is used up, and the planner has more to do. Resume later.")
            self._homeward = ("complete", "The survey is finished, and the boat is back at the launch.")
            return
        if objection := self._vessel.objection_to(station):
            raise TurnHomeError(objection)
        self._vessel.sail(station.point, station.label, self._checkpoint)
        if not station.cast:
            self._pass_station("")
            return
        cast = self._cast(station)
        if not cast.repeated:
            self._close_station(cast.note if cast.hypoxic is None else None)

    def _would_go_on(self) -> bool:
        """A planner that budgets its own time also gives no station when that has run out."""
        limited = self._choose == self._ask_planner and math.isfinite(self._endurance.time_left_s)
        return limited and self._ask_planner(self._history.evidence(), self._idle) is not None

    def _cast(self, station: Station) -> records.Cast:
        record, casts = self._record(station), self._history.casts
        count, began_s = len(casts), self._logbook.t_s
        last_try = station.label == "manual" or (bool(casts) and casts[-1].repeated)
        try:
            cast = self._vessel.cast(record, self._checkpoint, last_try=last_try)
        finally:
            # A cast that is in the journal is finished, whatever happened on the way up.
            if len(casts) > count and not casts[-1].repeated and station is self._station:
                self._station = None
                self._wanted.discard("skip")
        self._endurance.note_cast(self._logbook.t_s - began_s)
        return cast

    def _ask_planner(self, evidence: Evidence, idle: Callable[[], None]) -> Station | None:
        try:
            return self._clock.offload(lambda: self._history.planner.next_station(evidence))
        except Exception as error:
            _log.exception("the planner failed")
            raise TurnHomeError(f"The planner failed ({error!r}); the details are in boatctl.log.") from error

    def _idle(self) -> None:
        self._checkpoint()
        self._vessel.idle()

    def _record(self, station: Station) -> records.StationRecord:
        lat, lon = self._history.site.lake.frame.to_geo(station.point)
        return records.StationRecord(lat=lat, lon=lon, label=station.label, cast=station.cast)

    def _pass_station(self, reason: str, *, fault: bool = False) -> None:
        if self._station is not None:
            station = self._record(self._station)
            self._logbook.announce(records.Passed(t_s=self._logbook.t_s, station=station, reason=reason, fault=fault))
        self._station = None
        self._failed_tries = 0

    def _close_station(self, failure: str | None) -> None:
        self._failed_tries = 0
        self._barren_stations = 0 if failure is None else self._barren_stations + 1
        if self._barren_stations >= _MOST_BARREN_STATIONS:
            self._turn_home(f"{self._barren_stations} stations in a row gave nothing. The last: {failure}")

    def _retry_or_pass(self, reason: str) -> None:
        self._logbook.event("warning", reason)
        self._vessel.secure()
        self._failed_tries += 1
        if self._homeward:
            away_m = self._endurance.home_m(self._history.position)
            if away_m < self._nearest_home_m - _HEADWAY_M:
                self._nearest_home_m, self._failed_tries = away_m, 1
            if self._failed_tries >= _HOME_TRIES:
                raise StayError(f"The boat cannot get home. {reason} Drive it back by hand, or fetch it.")
        elif self._failed_tries >= 2:
            self._pass_station(reason, fault=True)
            self._close_station(reason)

    def _turn_home(self, reason: str) -> None:
        self._logbook.event("alarm", f"Turning home. {reason}")
        self._wanted.clear()
        self._failed_tries = 0
        self._homeward = self._homeward or ("stopped", reason)
        self._vessel.secure()

    def _wait_for_handback(self, error: OverriddenError) -> bool:
        """Whether a person gave the boat back."""
        self._logbook.event("alarm", f"{error} It gets no more commands until you say so.")
        self._overridden = True
        self._vessel.secure()
        deadline_s = self._clock.now_s() + (_HANDBACK_S if self._orders.attended else 0.0)
        while not self._orders.stop_wanted and self._clock.now_s() < deadline_s:
            self._clock.sleep(_ANSWER_S)
            if self._overridden:
                continue
            try:
                self._vessel.regain()
            except BoatctlError as refusal:
                self._logbook.event("alarm", f"Could not take the boat back. {refusal}")
                self._overridden = True
            else:
                return True
        return False

    def _leave_to_others(self, error: OverriddenError) -> tuple[records.Outcome, str]:
        if peril := self._vessel.peril():
            return "failed", f"{error} The sonde is stowed, but {peril}: see to it now."
        return "stopped", f"{error} The sonde is stowed, and the boat is left to its pilot."

    def _give_up(self, reason: str) -> tuple[records.Outcome, str]:
        self._logbook.event("alarm", reason)
        with contextlib.suppress(Exception):  # the first fault is the one to report
            self._vessel.secure()
        if self._history.sonde_down:
            reason += " THE SONDE MAY STILL BE DOWN: do not drive the boat until it is up."
        return "failed", reason

    def _checkpoint(self) -> None:
        if self._orders.stop_wanted:
            raise Interruption
        # A pause lets a cast finish, since no sonde should be left hanging over the bed.
        if self._wanted - ({"pause"} if self._vessel.phase in _CAST_PHASES else set()):
            raise Interruption

    def _decide(self, name: records.OrderName) -> str | None:
        refusal = self._refusal(name)
        self._logbook.write(records.Order(t_s=self._logbook.t_s, name=name, refusal=refusal))
        if refusal is None:
            if name == "stop":
                self._orders.want_stop()
            elif name == "continue":
                self._overridden = False
                self._wanted.discard("pause")
            else:
                self._wanted.add(name)
        return refusal

    def _refusal(self, name: records.OrderName) -> str | None:
        if name == "stop":
            return None
        if name == "continue":
            return None if self._overridden or "pause" in self._wanted else "The survey is not paused."
        if self._overridden:
            return "A pilot or a failsafe has the boat. Choose continue to take it back."
        if name == "cast_here":
            return self._refusal_to_cast_here()
        if name == "skip" and self._station is None:
            return "The boat is not bound for a station."
        return "The survey is already paused." if name == "pause" and name in self._wanted else None

    def _refusal_to_cast_here(self) -> str | None:
        here = self._history.position
        if self._vessel.phase in _CAST_PHASES:
            return "A cast is already under way."
        if not self._history.site.reachable.dwithin(shapely.Point(here), 1.0):
            return "The boat is inside the margin, too near the shore or a no-go area to keep station."
        try:
            return self._vessel.objection_to(Station(here))
        except NoRouteError as error:
            return str(error)
