"""The one state of a run, folded from its journal. The runner, the results and the console all go by it."""

import math
from array import array
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from boatctl.journal import records
from boatctl.journal.file import read_journal, read_start
from boatctl.lake import Point, Site, polygons
from boatctl.mapping.estimate import Coverage, Guides
from boatctl.mapping.evidence import Evidence, Pace, Station, Visit

# Closer fixes are GPS noise, which would pad the track and the distance of a boat that holds station.
_TRACK_STEP_M = 2.0
_STATE_IN_PHASE: dict[records.Phase, records.SurveyState] = {
    "preflight": "starting",
    "holding": "planning",
    "transit": "transit",
    "returning": "returning",
}


class RunState:
    """Holds no profile readings, which would grow without bound: stream those with `read_journal`."""

    def __init__(self, start: records.Start, site: Site | None = None) -> None:
        self.start = start
        self.site = site or Site.from_record(start.site)
        """As it now stands. Each closure of water replaces it, so read it at the time of use."""
        self.planned_site = self.site
        """As it was at the start. Planners are made from this one, so that their plan is the same on a resume."""
        self.closures: list[records.NoGoArea | records.Shoal] = []
        self._tried: tuple[Site, dict[str, object], Site] | None = None
        self.rig = start.rig
        self.t_s = start.t_s
        self.state: records.SurveyState = "starting"
        self.paused = False
        """A pause stands, though the survey may first be finishing a cast."""
        self.orders: list[records.Order] = []
        """The queue of orders that were taken and have no outcome yet, oldest first."""
        self.orders_given = 0
        self.guides: Guides = [(kind, shapely.from_wkt(shape)) for kind, shape in start.guides or ()]
        self.progress: records.Progress | None = None
        self.casts: list[records.Cast] = []
        self.visits: list[Visit] = []
        self.sounder = records.SounderCheck(t_s=start.t_s)
        self.instruments: list[records.InstrumentsFound] = []
        self.air_checks: list[records.AirCheck] = []
        self.amendments: dict[int, records.Amendment] = {}
        """The latest for each cast that a crew has changed. `casts` and `visits` already go by them."""
        self.pace: records.CrewPace | None = None
        self.entry_ids: dict[str, int | None] = {}
        """The id of each entry that a crew has made, with the number of the cast that it concerns."""
        self.events: list[records.Record] = []
        """The records that a report lists."""
        self.status: records.Status | None = None
        self.leg: records.Leg | None = None
        self.end: records.End | None = None
        self.launches_s: list[float] = []
        self.unattended_s = 0.0
        """The gaps before resumes since the last launch, which `t_s` leaves out."""
        self.battery_wh: float | None = None
        """The last that was known to be left."""
        self.uncounted_s = 0.0
        """The gaps before resumes since that was known."""
        self.sonde_down = False
        """A lowering was announced, and no stowing has been confirmed since."""
        self.stowed_s = -math.inf
        """When the sonde last came up."""
        self.position: Point = self.site.home
        self.distance_m = 0.0
        self.phase_s: dict[records.Phase, float] = {}
        self._zero_unix_s = start.time.timestamp()
        self._lost_visits = 0
        self._cast_visits: dict[int, Visit] = {}
        self._inferring = start.guides is None
        """Whether this session is one of release 1, which journalled no change of state."""
        self._track = array("d")
        self._soundings = array("d")

    @classmethod
    def load(cls, folder: Path) -> Self:
        run_state = cls(read_start(folder))
        for record in read_journal(folder):
            run_state.apply(record)
        return run_state

    @property
    def track(self) -> np.ndarray:
        """Rows of t_s, x_m, y_m."""
        return np.array(self._track).reshape(-1, 3)

    def as_amended(self, cast: records.Cast) -> records.Cast:
        """Return a cast of the journal as it now stands, with its readings."""
        return self.amendments[cast.number].cast if cast.number in self.amendments else cast

    @property
    def soundings(self) -> np.ndarray:
        """Rows of x_m, y_m, depth_m along the track, as the sounder gave them."""
        return np.array(self._soundings).reshape(-1, 3)

    def evidence(self, time_left_s: float = math.inf) -> Evidence:
        rows = self.soundings
        if self.sounder.range_m is not None:
            rows = rows[rows[:, 2] < self.sounder.range_m]
        doubted = np.zeros(len(rows), dtype=bool)
        for least_m, most_m in self.sounder.false_echoes_m:
            doubted |= (least_m <= rows[:, 2]) & (rows[:, 2] <= most_m)
        rows[:, 2] = rows[:, 2] / self.sounder.scale + self.sounder.draught_m
        site = None if self.site is self.planned_site else self.site
        visits = tuple(self.visits)
        pace = Pace(self.pace.speed_mps, self.pace.cast_s) if self.pace else None
        return Evidence(
            self.position, visits, rows[~doubted], time_left_s, least_depths=rows[doubted], site=site, pace=pace
        )

    def closed_area(self, closure: records.NoGoArea | records.Shoal) -> BaseGeometry:
        """Return the water that a record closes."""
        to_local = self.site.lake.frame.to_local
        if isinstance(closure, records.Shoal):
            return shapely.Point(to_local(closure.lat, closure.lon)).buffer(closure.radius_m, quad_segs=3)
        boundary, *holes = ([to_local(*corner) for corner in ring] for ring in (closure.boundary, *closure.holes))
        return shapely.MultiPolygon(polygons(shapely.make_valid(shapely.Polygon(boundary, holes))))

    def site_after(self, closure: records.NoGoArea | records.Shoal) -> Site:
        """Return the site that a record would leave. The last answer is kept, with the routes worked out on it."""
        site, fields, tried = self.site, closure.model_dump(exclude={"t_s"}), self._tried
        if tried is None or tried[0] is not site or tried[1] != fields:
            area = self.closed_area(closure)
            after = site.closing(shoal=area) if isinstance(closure, records.Shoal) else site.closing(no_go=area)
            tried = self._tried = (site, fields, after)
        return tried[2]

    @property
    def coverage(self) -> Coverage:
        """How far the planner had got when it last said. A survey that ended as complete is wholly done."""
        coverage = self.progress.coverage if self.progress else Coverage()
        return replace(coverage, fraction_done=1.0) if self.end and self.end.status == "complete" else coverage

    @property
    def survey_s(self) -> float:
        """From the start of the first cast to the end of the last."""
        return self.casts[-1].t_s - (self.casts[0].t_s - self.casts[0].duration_s) if self.casts else 0.0

    def apply(self, record: records.Record) -> None:
        self.t_s = record.t_s
        if self.start.crew:
            self._apply_crew(record)
        match record:
            case records.Status():
                self._apply_status(record)
            case records.Cast():
                self._apply_cast(record)
            case records.Passed():
                station = self._station(record.station)
                self._visit(Visit(station, station.point, hypoxic=None, t_s=record.t_s), lost=record.fault)
                if record.reason:
                    self.events.append(record)
            case records.Leg():
                self.leg = record
            case records.Lowering() | records.Stowed():
                self.sonde_down = isinstance(record, records.Lowering)
                self.stowed_s = self.stowed_s if self.sonde_down else record.t_s
            case records.Launched():
                self.launches_s.append(record.t_s)
                self.unattended_s = 0.0
            case records.Resumed():
                self._apply_resumed(record)
            case records.Event():
                self.events.append(record)
            case records.Progress():
                self.progress = record
            case _:
                self._apply_control(record)

    def _apply_crew(self, record: records.Record) -> None:
        match record:
            case records.Cast() if record.entry_id:
                self.entry_ids[record.entry_id] = record.number
            case records.AirCheck() if record.entry_id:
                self.entry_ids[record.entry_id] = None
            case records.Remark():
                self.entry_ids[record.entry_id] = None
                self.events.append(record)
            case records.Amendment():
                self.entry_ids[record.entry_id] = record.cast.number
                self.events.append(record)
                self._amend(record)
            case records.CrewPace():
                self.pace = record

    def _amend(self, amendment: records.Amendment) -> None:
        """The cast's visit is replaced in its place, and the planner's progress no longer holds."""
        cast = amendment.cast
        self.amendments[cast.number] = amendment
        self.casts[cast.number - 1] = cast.model_copy(update={"readings": []})
        earlier = self._cast_visits.pop(cast.number, None)
        place = self.visits.index(earlier) if earlier in self.visits else len(self.visits)
        if amendment.withdrawn:
            del self.visits[place : place + 1]
        else:
            self._cast_visits[cast.number] = self._visit_of(cast)
            self.visits[place : place + 1] = [self._cast_visits[cast.number]]
        self.progress, self._lost_visits = None, 0

    def _apply_control(self, record: records.Record) -> None:
        match record:
            case records.NoGoArea() | records.Shoal() | records.Limits():
                self._change_site(record)
            case records.SounderCheck():
                self.sounder = record
            case records.InstrumentsFound():
                self.instruments.append(record)
            case records.AirCheck():
                self.air_checks.append(record)
            case records.Transition():
                self._inferring = False
                self._enter(record.state)
            case records.End():
                self.end = record
                self._enter("ended")
            case records.Order():
                self.events.append(record)
                self.orders_given += 1
                if record.refusal is None and record.number is not None:
                    self.orders.append(record)
                if record.refusal is None and record.name in ("pause", "continue", "come_home"):
                    self.paused = record.name == "pause"
            case records.OrderOutcome():
                self.orders = [order for order in self.orders if order.number != record.number]
                if record.refusal:
                    self.events.append(record)
                    self.paused &= record.name != "pause"

    def _change_site(self, change: records.NoGoArea | records.Shoal | records.Limits) -> None:
        if isinstance(change, records.Limits):
            self.site = self.site.with_mission(change.applied_to(self.site.mission))
        else:
            self.site = self.site_after(change)
            self.closures.append(change)
            self.events.append(change)

    def _enter(self, state: records.SurveyState) -> None:
        # A paused boat still turns home when it must, and a pause does not outlast a takeover.
        if state != self.state and state in ("paused", "returning", "overridden", "starting", "ended"):
            self.paused = state == "paused"
        self.state = state

    def _apply_resumed(self, resumed: records.Resumed) -> None:
        self.end = None
        self._enter("starting")
        self._inferring = resumed.version is None
        self.rig = resumed.rig or self.rig
        self.events.append(resumed)
        zero_unix_s = resumed.time.timestamp() - resumed.t_s
        gap_s = max(0.0, zero_unix_s - self._zero_unix_s)
        self.unattended_s += gap_s
        self.uncounted_s += gap_s
        self._zero_unix_s = zero_unix_s
        # The stations that the fault cost say nothing against those places, so the planner asks for them again.
        del self.visits[len(self.visits) - self._lost_visits :]
        self._lost_visits = 0

    def _visit(self, visit: Visit, *, lost: bool) -> None:
        self.visits.append(visit)
        self._lost_visits = self._lost_visits + 1 if lost else 0

    def _apply_status(self, status: records.Status) -> None:
        if self.status is not None:
            phase = self.status.phase
            self.phase_s[phase] = self.phase_s.get(phase, 0.0) + status.t_s - self.status.t_s
        self.status = status
        if self._inferring and self.end is None:
            taken_over = status.phase != "preflight" and status.mode not in (None, "GUIDED")
            self._enter("overridden" if taken_over else _STATE_IN_PHASE.get(status.phase, "casting"))
        if status.battery_wh is not None:
            self.battery_wh, self.uncounted_s = status.battery_wh, 0.0
        if status.lat is None or status.lon is None:
            return
        self.position = self.site.lake.frame.to_local(status.lat, status.lon)
        if self._track:
            step_m = math.dist(self.position, self._track[-2:])
            if step_m < _TRACK_STEP_M:
                return
            self.distance_m += step_m
        self._track.extend((status.t_s, *self.position))
        if status.water_depth_m is not None:
            self._soundings.extend((*self.position, status.water_depth_m))

    def _apply_cast(self, cast: records.Cast) -> None:
        self.casts.append(cast.model_copy(update={"readings": []}))
        if cast.repeated:
            return
        self._cast_visits[cast.number] = visit = self._visit_of(cast)
        self._visit(visit, lost=cast.hypoxic is None and not cast.short_of_bed)

    def _visit_of(self, cast: records.Cast) -> Visit:
        return Visit(
            station=self._station(cast.station),
            position=self.site.lake.frame.to_local(cast.lat, cast.lon),
            hypoxic=cast.hypoxic,
            bottom_do_mg_l=cast.bottom_do_mg_l if cast.hypoxic is not None else None,
            bottom_sd_mg_l=cast.bottom_sd_mg_l,
            water_depth_m=cast.water_depth_m,
            profile=_profile(cast),
            t_s=cast.t_s,
            short_of_bed=cast.short_of_bed,
        )

    def _station(self, asked: records.StationRecord) -> Station:
        return Station(self.site.lake.frame.to_local(asked.lat, asked.lon), asked.label, asked.cast)


def _profile(cast: records.Cast) -> np.ndarray:
    if cast.bottom_do_mg_l is None or (cast.hypoxic is None and not cast.short_of_bed):
        return np.empty((0, 2))
    good = [
        (r.depth_m, r)
        for r in cast.readings
        if r.depth_m is not None and (r.flag == records.Flag.PASS or r.just_below_zero)
    ]
    deepest_m = cast.sonde_depth_m or math.inf  # the sonde may have gone on from there to feel for the bed
    rows = [
        (depth_m, r.do_corrected_mg_l)
        for depth_m, r in good
        if r.phase == "lowering" and r.do_corrected_mg_l is not None and depth_m <= deepest_m
    ]
    if good:
        rows.append((cast.sonde_depth_m or good[-1][0], cast.bottom_do_mg_l))
    return np.array(rows, dtype=np.float64).reshape(-1, 2)
