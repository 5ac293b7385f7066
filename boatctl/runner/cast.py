"""A cast from the boat: keep station, make the descent, judge it and journal it."""

import contextlib
import math
from datetime import datetime

from boatctl.devices.boat import BoatState
from boatctl.devices.clock import Clock
from boatctl.devices.sonde import Sonde
from boatctl.errors import DeviceError, RefusedError
from boatctl.journal import records
from boatctl.lake import Point
from boatctl.runner import quality
from boatctl.runner.bed import BedFinder
from boatctl.runner.descent import Descent
from boatctl.runner.faults import Checkpoint, StationError, TurnHomeError
from boatctl.runner.guard import Bed, Guard
from boatctl.runner.monitor import POLL_S, Monitor
from boatctl.runner.recorder import Recorder
from boatctl.runner.stowing import Stower

_STILL_MPS = 0.35
_SETTLE_S = 45.0
_SOUNDER_WAIT_S = 3.0
_SONDE_PATIENCE_S = 180.0
_SONDE_REST_S = 10.0
_BLIND_S = 10.0
# Beyond the autopilot's usual loiter circle, from one side of it to the other.
_DRIFT_M = 7.0
_SHORT_LINE_M = 0.5


class CastSequence:
    """Runs one cast, as the `Supervisor` of its descent."""

    def __init__(
        self, guard: Guard, monitor: Monitor, sonde: Sonde, recorder: Recorder, clock: Clock, checkpoint: Checkpoint
    ) -> None:
        self._guard = guard
        self._monitor = monitor
        self._sonde = sonde
        self._recorder = recorder
        self._clock = clock
        self._checkpoint = checkpoint
        self._run_state = recorder.run_state
        self._mission = self._run_state.site.mission
        self._threshold_mg_l = self._mission.hypoxia.below_mg_l
        self._finder = BedFinder(guard, self._run_state)
        self._descent = Descent(sonde, guard.winch, self, clock, self._run_state.rig.winch, self._threshold_mg_l)
        self._anchor: Point = self._run_state.position
        self._position: Point = self._run_state.position
        """The last fresh position."""
        self._lowering = False

    def take(self, station: records.StationRecord, stower: Stower, *, last_try: bool) -> records.Cast:
        try:
            self._wait_for_sonde()
        except DeviceError as error:
            raise StationError(f"The winch does not answer. {error}") from error
        bed = self._settle()
        if bed.depth_m is None and not self._sonde.traits.has_depth:
            raise StationError("No sounder or chart gives the depth here, and this sonde cannot feel for the bed.")
        began, began_s = self._recorder.time, self._recorder.t_s
        self._recorder.announce(records.Lowering(t_s=began_s))
        if fault := self._guard.unrecorded():
            raise TurnHomeError(f"{fault} Free some space, then resume.")
        self._lowering = True
        try:
            failure = self._descent.go_down(bed)
        except (DeviceError, RefusedError) as error:
            raise StationError(f"The cast was broken off. {error}") from error
        cast = self._judge(station, began, began_s, failure, last_try=last_try)
        self._recorder.announce(cast)
        if self._descent.touched_unexpectedly:
            self._recorder.event("alarm", f"The sonde touched something at {cast.water_depth_m} m. Inspect it later.")
        self._come_up(cast, stower)
        return cast

    def bed(self, bed: Bed) -> Bed:
        state = self._look(need_sounder=bed.source == "sounder")
        self._position = self._guard.position(state)
        if math.dist(self._position, self._anchor) > _DRIFT_M:
            raise StationError("The boat cannot keep station here: the current or the wind is too strong.")
        stowing_s = (self._guard.winch.line_out_m or 0.0) / self._run_state.rig.winch.speed_mps
        if reason := self._guard.out_of_range(self._position, holding_s=stowing_s):
            raise TurnHomeError(reason)
        return self._finder.latest(bed, state)

    def lower(self, line_out_m: float, speed_mps: float, bed: Bed) -> None:
        self._guard.lower(line_out_m, speed_mps, bed)

    def show(self, sample: quality.Sample) -> None:
        self._monitor.show(sample.reading)
        if self._lowering:
            self._monitor.enter(sample.phase)

    def _look(self, *, need_sounder: bool) -> BoatState:
        """A gap in the telemetry stops the winch, and only a long one ends the cast."""

        def blindness() -> str | None:
            state = self._monitor.look(self._checkpoint)
            silent = need_sounder and self._guard.sounding_m(state) is None
            return self._guard.stale(state) or ("The sounder has gone quiet." if silent else None)

        if reason := blindness():
            self._guard.winch.stop()
            if not self._clock.wait_for(lambda: not blindness(), _BLIND_S, POLL_S):
                raise StationError(f"The cast was broken off. {reason}")
        return self._monitor.look(self._checkpoint)

    def _wait_for_sonde(self) -> None:
        deadline_s = self._clock.now_s() + _SONDE_PATIENCE_S
        warned = False
        while complaint := self._descent.read_surface():
            if not warned:
                self._recorder.event("warning", f"The sonde is not fit to lower: {complaint}. Waiting for it.")
                warned = True
            if reason := self._guard.out_of_range(self._guard.position(self._monitor.look(self._checkpoint))):
                raise TurnHomeError(reason)
            if self._clock.now_s() > deadline_s:
                raise TurnHomeError(f"The sonde has failed: {complaint}. See to it at the launch, then resume.")
            self._clock.sleep(_SONDE_REST_S)
            with contextlib.suppress(DeviceError):
                self._sonde.connect()

    def _settle(self) -> Bed:
        def look() -> BoatState:
            return self._monitor.wait_until_fresh(self._checkpoint)

        def at_rest() -> bool:
            state = look()
            return state.speed_mps < _STILL_MPS and not self._guard.under_way(state)

        if not self._clock.wait_for(at_rest, _SETTLE_S, POLL_S):
            raise StationError("The boat does not come to rest on station. It may be fouled, or in a current.")
        if math.isfinite(look().water_depth_age_s):
            self._clock.wait_for(lambda: self._guard.sounding_m(look()) is not None, _SOUNDER_WAIT_S, POLL_S)
        state = look()
        self._anchor = self._position = self._guard.position(state)
        return self._finder.first(state)

    def _judge(
        self, station: records.StationRecord, began: datetime, began_s: float, failure: str | None, *, last_try: bool
    ) -> records.Cast:
        verdict = quality.assess(self._descent.samples, self._sonde.traits, self._threshold_mg_l)
        flag, note, bottom_mg_l = verdict.flag, verdict.note, verdict.bottom_do_mg_l
        if failure:
            flag, note, bottom_mg_l = records.Flag.FAIL, failure, None
        hypoxic = bottom_mg_l < self._threshold_mg_l if flag == records.Flag.PASS and bottom_mg_l is not None else None
        repeated = hypoxic is None and not last_try
        bed = self._descent.bed
        line_m = self._run_state.rig.winch.line_length_m
        wanted_m = math.inf if bed.depth_m is None else bed.depth_m - self._mission.cast.clearance_m
        short = hypoxic is not None and wanted_m > line_m + _SHORT_LINE_M
        if short:
            # Water that is hypoxic above the bed is so at the bed too, but the reverse does not follow.
            flag, note, hypoxic = records.Flag.SUSPECT, "The line does not reach the bed.", hypoxic or None
        lat, lon = self._run_state.site.lake.frame.to_geo(self._position)
        return records.Cast(
            t_s=self._recorder.t_s,
            number=len(self._run_state.casts) + 1,
            time=began,
            duration_s=round(self._recorder.t_s - began_s, 2),
            station=station,
            lat=round(lat, 7),
            lon=round(lon, 7),
            water_depth_m=None if bed.depth_m is None else round(bed.depth_m, 2),
            depth_source=None if bed.depth_m is None else bed.source,
            bottom_do_mg_l=bottom_mg_l,
            bottom_sd_mg_l=verdict.bottom_sd_mg_l,
            hypoxic=hypoxic,
            flag=flag,
            note=note,
            repeated=repeated,
            short_of_bed=short,
            readings=verdict.readings,
        )

    def _come_up(self, cast: records.Cast, stower: Stower) -> None:
        try:
            self._descent.come_up(stower)
        finally:
            whole = quality.assess(self._descent.samples, self._sonde.traits, self._threshold_mg_l)
            rising = [reading for reading in whole.readings if reading.phase == "raising"]
            self._recorder.write(records.Upcast(t_s=self._recorder.t_s, number=cast.number, readings=rising))
        self._monitor.enter("holding")
