"""Surveys with no wire: the real survey loop on a boat that sails straight at its set speed and never fails."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache
from itertools import pairwise

import numpy as np
import shapely

from boatctl import __version__
from boatctl.config.mission import Mission
from boatctl.config.rig import BatteryRig
from boatctl.devices.clock import Clock, VirtualClock
from boatctl.devices.wiring import checked_rig
from boatctl.journal import records
from boatctl.journal.file import MemoryJournal
from boatctl.journal.state import RunState
from boatctl.lake import LatLon, Point, Site
from boatctl.mapping.evidence import Evidence, Station, Visit
from boatctl.planning.planner import Planner
from boatctl.planning.remote import RemotePlanner
from boatctl.runner.endurance import Endurance
from boatctl.runner.faults import Checkpoint, TurnHomeError
from boatctl.runner.recorder import Recorder
from boatctl.runner.state_machine import Orders
from boatctl.runner.survey import Chooser, Ending, Survey
from boatctl.runner.vessel import AT_LAUNCH_M
from boatctl.simulator.lake import SimLake
from boatctl.simulator.scorecard import Scorecard

_PROFILE_STEP_M = 0.3
_SOUNDING_STEP_M = 3.0
_SOUNDINGS_ACROSS = 300
# The bottom value is a mean over the dwell.
_DWELL_READINGS = 4
_IDLE_S = 0.5
_HOLDING_MPS = 0.3


@dataclass(frozen=True)
class IdealRig:
    """A sonde with no lag and a sounder with no error, and what little else sets one ideal survey apart."""

    seed: int = 0
    noise_mg_l: float = 0.0
    flip_probability: float = 0.0
    sounder: bool = True
    miss_m: float = 0.0
    """The standard deviation, on each axis, of where the boat stops about its station."""
    stop_s: float = 0.0
    """The time that is lost in slowing down for each station."""
    cast_s: Callable[[float], float] | None = None
    """The time of a cast in water of a given depth. The mission's `cast.time_s` when None."""
    battery: BatteryRig | None = None
    """What the boat turns home by. It has no limit of energy when None."""
    winch_j: Callable[[float], float] = lambda depth_m: 0.0
    """The winch's work for a cast in water of a given depth."""

    def cast(self, mission: Mission, sim_lake: SimLake, station: Station, number: int, t_s: float = 0.0) -> Visit:
        rng = np.random.default_rng([self.seed, number])
        clearance_m, threshold_mg_l = mission.cast.clearance_m, mission.hypoxia.below_mg_l
        column = sim_lake.column(station.point, t_s)
        if rng.random() < self.flip_probability:
            column = column.flipped(clearance_m, threshold_mg_l)
        bed_m = float(column.depths_m[-1])
        deepest_m = max(0.0, bed_m - clearance_m)
        depths_m = np.append(np.arange(0.0, deepest_m, _PROFILE_STEP_M), deepest_m)
        sd_mg_l = np.full(len(depths_m), self.noise_mg_l)
        sd_mg_l[-1] /= math.sqrt(_DWELL_READINGS)
        do_mg_l = np.maximum(rng.normal(np.interp(depths_m, column.depths_m, column.do_mg_l), sd_mg_l), 0.0)
        bottom_mg_l, profile = float(do_mg_l[-1]), np.column_stack([depths_m, do_mg_l])
        return Visit(
            station, station.point, bottom_mg_l < threshold_mg_l, bottom_mg_l, float(sd_mg_l[-1]), bed_m, profile
        )


def ideal_survey(
    site: Site, planner: Planner, sim_lake: SimLake, rig: IdealRig, orders: Orders | None = None
) -> RunState:
    """A whole survey with its journal in memory, for forecasts and benchmarks. It obeys the mission's limits."""
    clock, run_state = VirtualClock(), RunState(_bare_start(), site)
    recorder = Recorder(MemoryJournal(), run_state, clock)
    status, reason = IdealVessel(rig, sim_lake, recorder, clock).survey(_Unreported(planner), orders or Orders())
    coverage = planner.coverage(run_state.evidence())
    coverage = replace(coverage, fraction_done=min(coverage.fraction_done, 0.99))  # a complete ending makes it 1
    recorder.write(records.Progress(t_s=recorder.t_s, visits=len(run_state.visits), coverage=coverage))
    recorder.write(records.End(t_s=recorder.t_s, status=status, reason=reason))
    return run_state


class _Unreported(RemotePlanner):
    """A planner that is spared working out its progress at each station, since nobody is watching."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner

    def next_station(self, evidence: Evidence) -> Station | None:
        return self._planner.next_station(evidence)


@lru_cache(maxsize=1)
def _bare_start() -> records.Start:
    """A journal in memory is never resumed, so its start need not hold the site."""
    time, blank = datetime.fromtimestamp(0, UTC), {"site": {}, "site_sha256": "", "choices": {}, "guides": []}
    return records.Start(t_s=0, version=__version__, time=time, simulated=True, rig=checked_rig(None), **blank)


class _ExactEndurance(Endurance):
    """The runner's own rules for turning home, on a battery whose every joule is counted."""

    def __init__(self, recorder: Recorder, battery: BatteryRig | None) -> None:
        super().__init__(recorder, battery)
        self._left_wh = battery.capacity_wh if battery else math.inf

    @property
    def energy_wh(self) -> float:
        return self._left_wh

    @energy_wh.setter
    def energy_wh(self, left_wh: float) -> None:
        self._left_wh = left_wh


class IdealVessel:
    """The survey loop's vessel for `--ideal` and for forecasts."""

    def __init__(
        self, rig: IdealRig, sim_lake: SimLake, recorder: Recorder, clock: Clock, scorecard: Scorecard | None = None
    ) -> None:
        self.phase: records.Phase = "holding"
        self._rig = rig
        self._sim_lake = sim_lake
        self._recorder = recorder
        self._clock = clock
        self._scorecard = scorecard
        self._endurance = _ExactEndurance(recorder, rig.battery)
        self._step_m = max(_SOUNDING_STEP_M, math.sqrt(self._site.lake.water.area) / _SOUNDINGS_ACROSS)
        if not rig.sounder and scorecard is None:  # nothing and nobody needs the points between corners
            self._step_m = math.inf
        self._random = random.Random(rig.seed)
        self._position = recorder.run_state.position
        self._place = self._site.lake.frame.to_geo(self._position)
        self._heading_deg = 0

    @property
    def _site(self) -> Site:
        return self._recorder.run_state.site

    def survey(self, planner: Planner, orders: Orders, chooser: Chooser | None = None) -> Ending:
        if math.dist(self._position, self._site.home) < AT_LAUNCH_M:
            self._recorder.announce(records.Launched(t_s=self._recorder.t_s))
        self._report(round(self._sim_lake.depth_m(self._position), 2) if self._rig.sounder else None)
        return Survey(self, planner, self._recorder, self._clock, self._endurance, orders, chooser).run()

    def objection_to(self, station: Station) -> str | None:
        if self._site.mission.limits.duration_h is None and self._rig.battery is None:
            return None
        return self._endurance.shortfall_for(self._position, station.point, cast=station.cast)

    def sail(
        self, destination: Point, label: str, checkpoint: Checkpoint, *, homeward: bool = False, through: bool = False
    ) -> None:
        if self._rig.miss_m and not homeward:
            x, y = (self._random.gauss(centre_m, self._rig.miss_m) for centre_m in destination)
            destination = (x, y) if shapely.contains_xy(self._site.reachable, x, y) else destination
        frame, route = self._site.lake.frame, self._site.router.route(self._position, destination)
        places = [tuple(frame.to_geo(point)) for point in route]
        self._recorder.write(records.Leg(t_s=self._recorder.t_s, label=label, route=places))
        self._enter("returning" if homeward else "transit")
        for start, end in pairwise(route):
            self._heading_deg = round(math.degrees(math.atan2(end[0] - start[0], end[1] - start[1])) % 360)
            count = max(1, math.ceil(math.dist(start, end) / self._step_m))
            xy = np.linspace(start, end, count + 1)[1:]
            step_s = math.dist(start, end) / count / self._site.mission.boat.speed_mps
            depths_m = self._sim_lake.depths_m(xy) if self._rig.sounder else np.zeros(count)
            rows = np.column_stack([xy, frame.to_geo_array(xy), depths_m])
            for x_m, y_m, lon, lat, depth_m in rows.tolist():
                checkpoint()
                self._pass(step_s, self._site.mission.boat.speed_mps)
                self._position, self._place = (x_m, y_m), LatLon(lat, lon)
                if self._scorecard:
                    self._scorecard.note_position(self._position, step_s)
                self._report(round(depth_m, 2) if self._rig.sounder else None)
        self._enter("holding")
        self._pass(0.0 if through else self._rig.stop_s)

    def cast(self, station: records.StationRecord, checkpoint: Checkpoint, *, last_try: bool) -> records.Cast:
        began, number = self._recorder.time, len(self._recorder.run_state.casts) + 1
        visit = self._rig.cast(self._site.mission, self._sim_lake, Station(self._position), number, self._clock.now_s())
        water_m = visit.water_depth_m or 0.0
        cast_s = self._rig.cast_s(water_m) if self._rig.cast_s else self._site.mission.cast.time_s
        self._enter("lowering")
        self._pass(cast_s)
        self._endurance.energy_wh -= self._rig.winch_j(water_m) / 3600
        last, (depths_m, oxygen_mg_l) = len(visit.profile) - 1, visit.profile.T
        times_s = np.arange(last + 1) * (cast_s / max(last, 1))
        rows = np.column_stack([times_s.round(1), depths_m.round(2), oxygen_mg_l.round(3)])
        readings = [
            records.ProfileReading(
                t_s=t_s,
                phase="bottom" if index == last else "lowering",
                depth_m=depth_m,
                do_mg_l=do_mg_l,
                do_corrected_mg_l=do_mg_l,
                temp_c=round(self._sim_lake.temp_c(self._position, depth_m), 2),
                flag=records.Flag.PASS,
            )
            for index, (t_s, depth_m, do_mg_l) in enumerate(rows.tolist())
        ]
        cast = records.Cast(
            t_s=self._recorder.t_s,
            number=number,
            time=began,
            duration_s=cast_s,
            station=station,
            lat=self._place.lat,
            lon=self._place.lon,
            water_depth_m=round(water_m, 2),
            depth_source="sounder" if self._rig.sounder else "felt",
            bottom_do_mg_l=visit.bottom_do_mg_l,
            bottom_sd_mg_l=visit.bottom_sd_mg_l,
            hypoxic=visit.hypoxic,
            flag=records.Flag.PASS,
            readings=readings,
        )
        self._recorder.announce(cast)
        self._enter("holding")
        return cast

    def secure(self) -> None:
        self._enter("holding")

    moor = secure

    def idle(self) -> None:
        self._pass(_IDLE_S)
        self._report(None)
        if reason := self._endurance.shortfall(self._position):
            raise TurnHomeError(reason)

    def station_keeping_fault(self) -> str | None:
        """Nothing takes an ideal boat away or sets it adrift."""
        return None

    hazard = station_keeping_fault

    def regain(self) -> None:
        """There is never anything to take back."""

    def _pass(self, duration_s: float, speed_mps: float | None = None) -> None:
        """Let time go by, sailing at a speed or else keeping station."""
        self._clock.sleep(duration_s)
        if battery := self._rig.battery:
            speed_mps = speed_mps or min(_HOLDING_MPS, self._site.mission.boat.speed_mps)
            self._endurance.energy_wh -= battery.power_w(speed_mps) * duration_s / 3600

    def _enter(self, phase: records.Phase) -> None:
        self.phase = phase
        self._report(None)

    def _report(self, water_depth_m: float | None) -> None:
        left_s = self._endurance.day_left_s
        self._recorder.write(
            records.Status(
                t_s=self._recorder.t_s,
                phase=self.phase,
                lat=self._place.lat,
                lon=self._place.lon,
                heading_deg=self._heading_deg,
                water_depth_m=water_depth_m,
                battery_wh=self._endurance.energy_wh if self._rig.battery else None,
                time_left_s=round(left_s) if math.isfinite(left_s) else None,
            )
        )
