"""A journal folded into the state of its run. A live run and a resumed one both learn what they know from here."""

import math
from array import array
from functools import cached_property
from pathlib import Path

import numpy as np

from boatctl.lake import Point
from boatctl.planning.planner import Evidence, Planner, Station, Visit
from boatctl.planning.select import make_planner
from boatctl.runner import records
from boatctl.runner.journal import read_journal
from boatctl.site import Site

# Closer fixes are GPS noise, which would pad the track and the distance of a boat that holds station.
_TRACK_STEP_M = 2.0


class History:
    """Holds no profile readings, which would grow without bound: stream those with `read_journal`."""

    def __init__(self, start: records.Start, site: Site | None = None) -> None:
        self.start = start
        self.site = site or Site.from_record(start.site)
        self.rig = start.rig
        self.t_s = start.t_s
        self.casts: list[records.Cast] = []
        self.visits: list[Visit] = []
        self.events: list[records.Event | records.Order | records.Resumed | records.Passed] = []
        self.status: records.Status | None = None
        self.leg: records.Leg | None = None
        self.end: records.End | None = None
        self.launches_s: list[float] = []
        self.unattended_s = 0.0
        """The gaps before resumes since the last launch, which `t_s` leaves out."""
        self.battery_wh: float | None = None
        """The last that was known to be left."""
        self.sonde_down = False
        """A lowering was announced, and no stowing has been confirmed since."""
        self.position: Point = self.site.berth
        self.distance_m = 0.0
        self.phase_s: dict[records.Phase, float] = {}
        self._zero_unix_s = start.time.timestamp()
        self._lost_visits = 0
        self._track = array("d")
        self._soundings = array("d")

    @classmethod
    def load(cls, folder: Path) -> "History":
        stream = read_journal(folder)
        start = next(stream)
        assert isinstance(start, records.Start)  # read_journal refuses any other first line
        history = cls(start)
        for record in stream:
            history.apply(record)
        return history

    @cached_property
    def planner(self) -> Planner:
        return make_planner(self.site, seed=self.start.seed, choices=self.start.choices)

    @property
    def track(self) -> np.ndarray:
        """Rows of t_s, x_m, y_m."""
        return np.array(self._track).reshape(-1, 3)

    def evidence(self, time_left_s: float = math.inf) -> Evidence:
        return Evidence(self.position, tuple(self.visits), np.array(self._soundings).reshape(-1, 3), time_left_s)

    def apply(self, record: records.Record) -> None:
        self.t_s = record.t_s
        match record:
            case records.Status():
                self._apply_status(record)
            case records.Cast():
                self._apply_cast(record)
            case records.Passed():
                station = self._station(record.station)
                self._visit(Visit(station, station.point, hypoxic=None), lost=record.fault)
                if record.reason:
                    self.events.append(record)
            case records.Leg():
                self.leg = record
            case records.Lowering() | records.Stowed():
                self.sonde_down = isinstance(record, records.Lowering)
            case records.Launched():
                self.launches_s.append(record.t_s)
                self.unattended_s = 0.0
            case records.Resumed():
                self._apply_resumed(record)
            case records.Event() | records.Order():
                self.events.append(record)
            case records.End():
                self.end = record

    def _apply_resumed(self, resumed: records.Resumed) -> None:
        self.end = None
        self.rig = resumed.rig or self.rig
        self.events.append(resumed)
        zero_unix_s = resumed.time.timestamp() - resumed.t_s
        self.unattended_s += max(0.0, zero_unix_s - self._zero_unix_s)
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
        if status.battery_wh is not None:
            self.battery_wh = status.battery_wh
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
        self._visit(
            Visit(
                station=self._station(cast.station),
                position=self.site.lake.frame.to_local(cast.lat, cast.lon),
                hypoxic=cast.hypoxic,
                bottom_do_mg_l=cast.bottom_do_mg_l if cast.hypoxic is not None else None,
                bottom_sd_mg_l=cast.bottom_sd_mg_l,
                water_depth_m=cast.water_depth_m,
                profile=_profile(cast),
            ),
            lost=cast.hypoxic is None,
        )

    def _station(self, asked: records.StationRecord) -> Station:
        return Station(self.site.lake.frame.to_local(asked.lat, asked.lon), asked.label, asked.cast)


def _profile(cast: records.Cast) -> np.ndarray:
    if cast.hypoxic is None or cast.bottom_do_mg_l is None:
        return np.empty((0, 2))
    good = [r for r in cast.readings if r.flag == records.Flag.PASS and r.depth_m is not None]
    rows = [(r.depth_m, r.do_corrected_mg_l) for r in good if r.phase == "lowering" and r.do_corrected_mg_l is not None]
    if good:
        rows.append((good[-1].depth_m, cast.bottom_do_mg_l))
    return np.array(rows, dtype=np.float64).reshape(-1, 2)
