"""A crew and its boat, as the survey loop's vessel. It commands nothing: it shows the way, and waits for entries."""

import contextlib
import math
from collections.abc import Callable, Iterator

from boatctl.crew import advice
from boatctl.crew.desk import Desk, Ticket
from boatctl.crew.entries import (
    AirReading,
    CastHeading,
    ConflictError,
    Correction,
    EndedError,
    Entry,
    EntryError,
    Finish,
    LiveCast,
    Note,
    Position,
    Receipt,
    Skip,
    SondeSignal,
    TypedCast,
    Withdrawal,
)
from boatctl.crew.hand_cast import HandCast
from boatctl.crew.logbook import Logbook
from boatctl.crew.readings import LAST_MARK_M, measure_typed
from boatctl.crew.tracker import Tracker
from boatctl.devices.clock import Clock
from boatctl.devices.sonde import Sonde
from boatctl.errors import DeviceError, NoRouteError
from boatctl.journal import records
from boatctl.lake import Point
from boatctl.mapping.evidence import Station
from boatctl.runner.endurance import Endurance
from boatctl.runner.faults import Checkpoint, Replan
from boatctl.runner.recorder import Recorder
from boatctl.runner.state_machine import OrderRequest, StateMachine

_POLL_S = 0.05
_REROUTE_M = 10.0
_WAYPOINT_M = 20.0
_MOST_SHORT_CASTS = 6
# A cast answers the station if it is within this many metres, or this share of the square root of the lake's area.
_NEAR_M, _NEAR_SHARE = 50.0, 0.05


class CrewVessel:
    """Entries are taken one at a time, and only while the loop waits here, so none meets a half-made plan."""

    def __init__(
        self,
        desk: Desk,
        logbook: Logbook,
        tracker: Tracker,
        sonde: Sonde | None,
        recorder: Recorder,
        clock: Clock,
        endurance: Endurance,
    ) -> None:
        self.finished = False
        """The crew has called it a day."""
        self.left_off = False
        """It did so with a station still to go."""
        self._desk = desk
        self._logbook = logbook
        self._tracker = tracker
        self._sonde = sonde
        self._recorder = recorder
        self._run_state = recorder.run_state
        self._clock = clock
        self._endurance = endurance
        self._machine = StateMachine(recorder)
        self._station: Station | None = None
        self._arrival: Ticket | None = None
        """The cast that showed the crew to be on station, until the loop asks for it."""

    @property
    def phase(self) -> records.Phase:
        return self._tracker.phase

    def objection_to(self, station: Station) -> str | None:
        self._station = station  # `sail` is told only the point, and the crew wants the reason too
        if fault := self._recorder.fault:
            return f"{fault} Free some space, then resume."
        if self._cable_too_short():
            return f"The last {_MOST_SHORT_CASTS} casts stopped far above the bed. To go on, add one that reaches it."
        site, (speed_mps, cast_s) = self._run_state.site, self._tracker.pace
        sailing_m = site.router.distances_m(station.point, [self._run_state.position, site.home]).sum()
        if math.isfinite(sailing_m) and sailing_m / speed_mps + cast_s * station.cast > self._endurance.day_left_s:
            return "The time in limits.duration_h is used up, counting the way home."
        return None

    def sail(
        self, destination: Point, label: str, checkpoint: Checkpoint, *, homeward: bool = False, through: bool = False
    ) -> None:
        """A station is reached when its cast comes in, and the launch when the crew says that it has finished."""
        asked = self._station
        goal = asked if asked and asked.point == destination and not homeward else Station(destination, label, False)
        if self.finished:
            return
        routed_from = self._set_out(goal, homeward=homeward)
        try:
            while not self.finished:
                checkpoint()
                if math.dist(routed_from, self._run_state.position) > _REROUTE_M:
                    routed_from = self._reroute(goal)
                if through and self._has_passed(goal):
                    return
                if (ticket := self._desk.take()) is None:
                    self._clock.sleep(_POLL_S)
                elif self._serve(ticket, None if homeward else goal):
                    return
            if not homeward:
                checkpoint()  # the order to come home is waiting
        finally:
            if self._arrival is None:
                self._stand_by()

    def cast(self, station: records.StationRecord, checkpoint: Checkpoint, *, last_try: bool) -> records.Cast:
        ticket, self._arrival = self._arrival, None
        assert ticket is not None
        return self._make_cast(ticket, station, checkpoint)

    def secure(self) -> None:
        if self._arrival:  # a stop came between the cast's arrival and its turn
            ticket, self._arrival = self._arrival, None
            ticket.answer.set_exception(EndedError())
        self._tracker.enter("holding")

    moor = secure

    def idle(self) -> None:
        self._clock.sleep(_POLL_S)

    def station_keeping_fault(self) -> str | None:
        """A crew looks after its own boat."""
        return None

    hazard = station_keeping_fault

    def regain(self) -> None:
        """The boat was never ours to lose."""

    def _cable_too_short(self) -> bool:
        """Whether today's latest casts all fell far short, and so could neither find hypoxia nor rule it out."""
        run_state, enough_m = self._run_state, self._run_state.site.mission.cast.clearance_m + LAST_MARK_M
        short = [
            cast.hypoxic is None and (cast.water_depth_m or math.inf) - (cast.sonde_depth_m or 0.0) > enough_m
            for cast in run_state.casts[-_MOST_SHORT_CASTS:]
            if cast.short_of_bed and cast.t_s >= run_state.launches_s[-1]
        ]
        return sum(short) == _MOST_SHORT_CASTS

    # The way there

    def _set_out(self, goal: Station, *, homeward: bool) -> Point:
        site, here = self._run_state.site, self._run_state.position
        way = advice.destination(site, here, goal)
        self._recorder.write(records.Leg(t_s=self._recorder.t_s, label=goal.label, route=way.route))
        self._tracker.enter("returning" if homeward else "transit")
        depths_m = advice.depths_to_read(site, self._run_state.visits, here if homeward else goal.point)
        stage, message = ("done", self._why_done()) if homeward else ("station", "")
        self._desk.brief(stage=stage, destination=way, depths_m=depths_m, message=message)
        return here

    def _why_done(self) -> str:
        last = next((each for each in reversed(self._run_state.events) if isinstance(each, records.Event)), None)
        if self._run_state.coverage.fraction_done < 1 and last and last.level == "alarm":
            return last.message.removeprefix("Turning home. ")
        return "The planner asks for no more casts."

    def _reroute(self, goal: Station) -> Point:
        here = self._run_state.position
        with contextlib.suppress(NoRouteError):  # the route that stands is still over water
            self._desk.brief(destination=advice.destination(self._run_state.site, here, goal))
        return here

    def _has_passed(self, waypoint: Station) -> bool:
        return math.dist(self._run_state.position, waypoint.point) < _WAYPOINT_M

    def _stand_by(self) -> None:
        """Take the station down, before whoever changed the plan is answered and asks for the next."""
        self._desk.brief(stage="planning", destination=None)

    # Entries

    def _serve(self, ticket: Ticket, goal: Station | None) -> bool:
        """Deal with an entry, and return whether it is the cast for this station."""
        entry = ticket.entry
        with _refusing(ticket):
            if (entry_id := getattr(entry, "id", None)) in self._run_state.entry_ids:
                ticket.answer.set_result(self._logbook.receipt(str(entry_id), repeated=True))
            elif isinstance(entry, CastHeading):
                return self._serve_cast(ticket, entry, goal)
            elif isinstance(entry, Correction | Withdrawal):
                self._amend(ticket, entry)
            elif isinstance(entry, Note | AirReading):
                self._logbook.add_note(entry) if isinstance(entry, Note) else self._logbook.add_air_reading(entry)
                ticket.answer.set_result(self._logbook.receipt(entry.id))
            else:
                ticket.answer.set_result(self._obey(entry, goal))
        return False

    def _amend(self, ticket: Ticket, entry: Correction | Withdrawal) -> None:
        self._logbook.correct(entry) if isinstance(entry, Correction) else self._logbook.withdraw(entry)
        self._stand_by()
        with _refusing(ticket):
            ticket.answer.set_result(self._logbook.receipt(entry.id))
        raise Replan

    def _obey(self, entry: Skip | Finish | SondeSignal, goal: Station | None) -> Receipt:
        if isinstance(entry, SondeSignal):
            raise ConflictError("No live cast is under way.")
        if isinstance(entry, Finish):
            self.finished, self.left_off = True, goal is not None
            if goal:
                self._machine.receive(OrderRequest("come_home"), None)
        elif goal and math.dist(self._local(entry.lat, entry.lon), goal.point) < 1.0:
            self._machine.receive(OrderRequest("skip"), None)
        else:
            return Receipt(repeated=True)
        self._stand_by()
        return Receipt()

    def _serve_cast(self, ticket: Ticket, heading: CastHeading, goal: Station | None) -> bool:
        if isinstance(heading, LiveCast) and self._sonde is None:
            raise ConflictError("This run has no live sonde. Type the readings, or name the sonde in a rig file.")
        self._logbook.check(heading)
        if goal and goal.cast and not heading.extra and self._answers(self._local(heading.lat, heading.lon), goal):
            self._arrival = ticket
            return True
        self._machine.enter("casting")
        self._make_cast(ticket, records.StationRecord(lat=heading.lat, lon=heading.lon, label="manual"), lambda: None)
        raise Replan

    def _answers(self, point: Point, station: Station) -> bool:
        """Whether a cast there is meant for the station, and is not a second one at the place of the last."""
        near_m = max(_NEAR_M, _NEAR_SHARE * math.sqrt(self._run_state.site.lake.water.area))
        last = self._run_state.casts[-1:]
        from_last_m = math.dist(point, self._local(last[0].lat, last[0].lon)) if last else math.inf
        return math.dist(point, station.point) <= min(near_m, _WAYPOINT_M + from_last_m)

    def _make_cast(self, ticket: Ticket, station: records.StationRecord, checkpoint: Checkpoint) -> records.Cast:
        heading = ticket.entry
        assert isinstance(heading, CastHeading)
        try:
            if isinstance(heading, TypedCast):
                return self._typed_cast(ticket, heading, station)
            return self._live_cast(ticket, heading, station, checkpoint)
        finally:
            self._desk.brief(sonde=None)
            self._stand_by()
            self._tracker.enter("holding")

    def _typed_cast(self, ticket: Ticket, typed: TypedCast, station: records.StationRecord) -> records.Cast:
        sounder_m = self._sounder_m(typed) if not typed.age_s else None
        measurement = measure_typed(typed.readings, typed.water_depth_m or sounder_m)
        cast = self._logbook.add_cast(typed, station, measurement, sounder_m, typed.duration_s, typed.age_s)
        self._tracker.cast_made_at(Position(lat=typed.lat, lon=typed.lon))
        self._stand_by()
        with _refusing(ticket):
            ticket.answer.set_result(self._logbook.receipt(typed.id))
        return cast

    def _live_cast(
        self, ticket: Ticket, heading: CastHeading, station: records.StationRecord, checkpoint: Checkpoint
    ) -> records.Cast:
        """Raises Replan if the cast cannot begin or is cancelled, which leaves the survey where it was."""
        sounder_m, lowering = self._sounder_m(heading), None
        with _refusing(ticket):
            lowering = self._begin_lowering(heading.water_depth_m or sounder_m)
            self._desk.brief(sonde=lowering.view())
            ticket.answer.set_result(Receipt())
        if lowering is None:
            raise Replan
        saving: Ticket | None = None
        while not lowering.done and saving is None:
            checkpoint()
            lowering.step()
            self._desk.brief(sonde=(view := lowering.view()))
            self._tracker.enter("bottom" if view.holding else "lowering")
            if signal := self._desk.take(_concerns_live_cast(heading.id)):
                saving = self._heed(signal, lowering)
            else:
                self._clock.sleep(_POLL_S)
        cast = self._logbook.add_cast(heading, station, lowering.measurement(), sounder_m, lowering.duration_s)
        self._tracker.cast_made_at(Position(lat=heading.lat, lon=heading.lon))
        if saving:
            self._stand_by()
            with _refusing(saving):
                saving.answer.set_result(self._logbook.receipt(heading.id))
        return cast

    def _begin_lowering(self, water_depth_m: float | None) -> HandCast:
        assert self._sonde is not None
        mission = self._run_state.site.mission
        try:
            self._sonde.connect()  # it may have been switched off since the last station
        except DeviceError as error:
            raise ConflictError(f"{error} Meanwhile you can type the readings.") from error
        bottom_m = None if water_depth_m is None else max(water_depth_m - mission.cast.clearance_m, 0.0)
        return HandCast(self._sonde, self._clock, bottom_m, self._desk.briefing.depths_m, mission.hypoxia.below_mg_l)

    def _heed(self, ticket: Ticket, lowering: HandCast) -> Ticket | None:
        """Deal with an entry during a live cast. Return it unanswered if it says to save the cast as it is."""
        entry = ticket.entry
        with _refusing(ticket):
            if isinstance(entry, Finish):
                raise ConflictError("A cast is under way. Save or cancel it first.")
            if isinstance(entry, SondeSignal) and entry.action == "save":
                lowering.measurement()  # refuses if there is nothing to save
                return ticket
            if isinstance(entry, SondeSignal) and entry.action == "hold":
                lowering.hold(entry.depth_m)
            ticket.answer.set_result(Receipt(repeated=isinstance(entry, LiveCast)))
            if isinstance(entry, SondeSignal) and entry.action == "cancel":
                raise Replan
        return None

    def _sounder_m(self, heading: CastHeading) -> float | None:
        return self._tracker.sounder_m if self._logbook.is_here(heading) else None

    def _local(self, lat: float, lon: float) -> Point:
        return self._run_state.site.lake.frame.to_local(lat, lon)


def _concerns_live_cast(entry_id: str) -> Callable[[Entry], bool]:
    return lambda entry: (
        isinstance(entry, SondeSignal | Finish) or (isinstance(entry, LiveCast) and entry.id == entry_id)
    )


@contextlib.contextmanager
def _refusing(ticket: Ticket) -> Iterator[None]:
    """Give the sender any refusal, in place of raising it."""
    try:
        yield
    except EntryError as error:
        ticket.answer.set_exception(error)
