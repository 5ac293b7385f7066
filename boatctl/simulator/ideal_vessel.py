"""The ideal boat as the survey loop's vessel, so that `--ideal` leaves the same journal as any other run."""

import itertools
import math

from boatctl.devices.clock import Clock
from boatctl.lake import Point
from boatctl.planning.planner import Station
from boatctl.runner import records
from boatctl.runner.endurance import Endurance
from boatctl.runner.logbook import Logbook
from boatctl.runner.trouble import Checkpoint, TurnHomeError
from boatctl.simulator.account import Account
from boatctl.simulator.ideal import IdealInstruments
from boatctl.simulator.lake import SimLake

_IDLE_S = 0.5


class IdealVessel:
    def __init__(
        self,
        instruments: IdealInstruments,
        sim_lake: SimLake,
        account: Account,
        logbook: Logbook,
        endurance: Endurance,
        clock: Clock,
    ) -> None:
        self.phase: records.Phase = "holding"
        self._instruments = instruments
        self._sim_lake = sim_lake
        self._account = account
        self._logbook = logbook
        self._endurance = endurance
        self._clock = clock
        self._site = logbook.history.site
        self._position = logbook.history.position
        self._heading_deg = 0.0

    def objection_to(self, station: Station) -> str | None:
        return self._endurance.shortfall_for(self._position, station.point, cast=station.cast)

    def sail(self, destination: Point, label: str, checkpoint: Checkpoint, *, homeward: bool = False) -> None:
        route = self._site.router.route(self._position, destination)
        places = [tuple(self._site.lake.frame.to_geo(point)) for point in route]
        self._logbook.write(records.Leg(t_s=self._logbook.t_s, label=label, route=places))
        self._enter("returning" if homeward else "transit")
        for start, end in itertools.pairwise(route):
            self._heading_deg = math.degrees(math.atan2(end[0] - start[0], end[1] - start[1])) % 360
            for x_m, y_m, depth_m in self._instruments.soundings(start, end).tolist():
                checkpoint()
                duration_s = math.dist(self._position, (x_m, y_m)) / self._site.mission.boat.speed_mps
                self._clock.sleep(duration_s)
                self._position = (x_m, y_m)
                self._account.note_position(self._position, duration_s)
                self._report(round(depth_m, 2) if self._instruments.sounder else None)
        self._enter("holding")

    def cast(self, station: records.StationRecord, checkpoint: Checkpoint, *, last_try: bool) -> records.Cast:
        began, number = self._logbook.time, len(self._logbook.history.casts) + 1
        cast_s = self._site.mission.cast.time_s
        visit = self._instruments.cast(Station(self._position), number)
        self._enter("lowering")
        self._clock.sleep(cast_s)
        last = len(visit.profile) - 1
        readings = [
            records.ProfileReading(
                t_s=round(cast_s * index / max(last, 1), 1),
                phase="bottom" if index == last else "lowering",
                depth_m=round(depth_m, 2),
                do_mg_l=round(do_mg_l, 3),
                do_corrected_mg_l=round(do_mg_l, 3),
                temp_c=round(self._sim_lake.temp_c(self._position, depth_m), 2),
                flag=records.Flag.PASS,
            )
            for index, (depth_m, do_mg_l) in enumerate(visit.profile.tolist())
        ]
        lat, lon = self._site.lake.frame.to_geo(self._position)
        cast = records.Cast(
            t_s=self._logbook.t_s,
            number=number,
            time=began,
            duration_s=cast_s,
            station=station,
            lat=lat,
            lon=lon,
            water_depth_m=round(visit.water_depth_m or 0.0, 2),
            depth_source="sounder" if self._instruments.sounder else "felt",
            bottom_do_mg_l=visit.bottom_do_mg_l,
            bottom_sd_mg_l=visit.bottom_sd_mg_l,
            hypoxic=visit.hypoxic,
            flag=records.Flag.PASS,
            readings=readings,
        )
        self._logbook.announce(cast)
        self._enter("holding")
        return cast

    def secure(self) -> None:
        self._enter("holding")

    def idle(self) -> None:
        self._clock.sleep(_IDLE_S)
        self._report(None)
        if reason := self._endurance.shortfall(self._position):
            raise TurnHomeError(reason)

    def doubt_of_station(self) -> str | None:
        return None

    def peril(self) -> str | None:
        return None

    def regain(self) -> None:
        """Nothing takes an ideal boat away."""

    def moor(self) -> None:
        self._enter("holding")

    def _enter(self, phase: records.Phase) -> None:
        self.phase = phase
        self._report(None)

    def _report(self, water_depth_m: float | None) -> None:
        lat, lon = self._site.lake.frame.to_geo(self._position)
        left_s = self._endurance.time_left_s
        self._logbook.write(
            records.Status(
                t_s=self._logbook.t_s,
                phase=self.phase,
                lat=lat,
                lon=lon,
                heading_deg=round(self._heading_deg),
                water_depth_m=water_depth_m,
                time_left_s=round(left_s) if math.isfinite(left_s) else None,
            )
        )
