"""A cast from the boat: keep station, make the descent, judge it and journal it."""

import contextlib
import math
from datetime import datetime

from boatctl.devices.boat import BoatState
from boatctl.devices.clock import Clock
from boatctl.devices.sondes.tared import TaredSonde
from boatctl.errors import DeviceError, RefusedError
from boatctl.journal import records
from boatctl.lake import Point
from boatctl.runner import quality
from boatctl.runner.bed import PLANTS_M, BedFinder, Charted
from boatctl.runner.bed_history import BedHistory
from boatctl.runner.descent import Descent, can_feel
from boatctl.runner.echoes import PING_S
from boatctl.runner.faults import Checkpoint, StationError, TurnHomeError
from boatctl.runner.guard import LINK_DOWN, Bed, Guard
from boatctl.runner.monitor import POLL_S, Monitor
from boatctl.runner.recorder import Recorder
from boatctl.runner.stowing import Stower
from boatctl.runner.verdict import Outcome

_STILL_MPS = 0.35
_SETTLE_S = 45.0
_SOUNDER_WAIT_S = 3.0
_SONDE_PATIENCE_S = 180.0
_SONDE_REST_S = 10.0
_BLIND_S = 10.0
_STOWING_READINGS = 8  # that a winch steered by the sonde waits for, to creep into the cradle and be sure of it
# Beyond the autopilot's usual loiter circle, from one side of it to the other.
_DRIFT_M = 7.0
_GPS_ERROR_M = 1.0
_RECHART_M = 0.3


class CastSequence:
    """Runs one cast, as the `Supervisor` of its descent."""

    def __init__(
        self,
        guard: Guard,
        monitor: Monitor,
        sonde: TaredSonde,
        recorder: Recorder,
        clock: Clock,
        checkpoint: Checkpoint,
    ) -> None:
        self._guard = guard
        self._monitor = monitor
        self._sonde = sonde
        self._recorder = recorder
        self._clock = clock
        self._checkpoint = checkpoint
        self._run_state = recorder.run_state
        self._threshold_mg_l = self._run_state.site.mission.hypoxia.below_mg_l
        rig, casts = self._run_state.rig, self._run_state.casts
        history = BedHistory([cast.bed for cast in casts if cast.bed], has_depth=sonde.traits.has_depth)
        self._finder = BedFinder(history, can_feel=can_feel(sonde, rig), track=self._run_state.soundings)
        self._zero_mg_l = casts[-1].do_zero_mg_l if casts else 0.0
        self._descent = Descent(
            sonde, guard.winch, self, self._finder, clock, rig, self._threshold_mg_l, self._zero_mg_l
        )
        self._anchor: Point = self._run_state.position
        self._position: Point = self._run_state.position
        """The last fresh position."""
        self._known_at: Point = self._position
        """Where the boat was when the bed under it was last known."""
        self._charted_at: Point = (math.inf, math.inf)
        self._lowering = self._sounding = False

    def take(self, station: records.StationRecord, stower: Stower, *, last_try: bool) -> records.Cast:
        listening = self._clock.every(PING_S, self._listen)
        try:
            cast = self._go_down(station, last_try=last_try)
        finally:
            self._clock.cancel(listening)
        self._recorder.announce(cast)
        self._tell(cast)
        self._come_up(cast, stower)
        return cast

    def _go_down(self, station: records.StationRecord, *, last_try: bool) -> records.Cast:
        try:
            self._wait_for_sonde()
        except DeviceError as error:
            raise StationError(f"The winch does not answer. {error}") from error
        self._settle()
        if self._finder.estimate().span is None and not self._finder.can_feel:
            raise StationError("No sounder or chart gives the depth here, and this rig cannot feel for the bed.")
        began, began_s = self._recorder.time, self._recorder.t_s
        self._recorder.announce(records.Lowering(t_s=began_s))
        if fault := self._guard.unrecorded():
            raise TurnHomeError(f"{fault} Free some space, then resume.")
        self._lowering = True
        try:
            failure = self._descent.go_down()
        except (DeviceError, RefusedError) as error:
            raise StationError(f"The cast was broken off. {error}") from error
        return self._record(station, began, began_s, self._descent.outcome(failure), last_try=last_try)

    def look(self) -> None:
        self._locate(self._look())
        if math.dist(self._position, self._anchor) > _DRIFT_M:
            raise StationError("The boat cannot keep station here: the current or the wind is too strong.")
        stowing_s = (self._guard.winch.line_out_m or 0.0) / self._run_state.rig.winch.speed_mps
        stowing_s += _STOWING_READINGS * self._sonde.traits.period_s
        if reason := self._guard.out_of_range(self._position, holding_s=stowing_s):
            raise TurnHomeError(reason)

    def lower(self, line_out_m: float, speed_mps: float, bed: Bed) -> None:
        self._guard.lower(line_out_m, speed_mps, bed)

    def show(self, sample: quality.Sample) -> None:
        self._monitor.show(sample.reading)
        if self._lowering:
            self._monitor.enter(sample.phase)

    def _listen(self) -> None:
        """A task, since a slow sonde would otherwise leave too few pings to average the waves out of."""
        state = self._guard.boat_state()
        self._finder.drift.note(self._clock.now_s(), self._guard.position(state), state.speed_mps)
        if state.speed_mps < 2 * _STILL_MPS and (echo_m := self._guard.sounding_m(state)) is not None:
            self._finder.hear(echo_m)
            self._sounding = True

    def _locate(self, state: BoatState) -> None:
        self._position, chart = self._guard.position(state), self._run_state.site.chart
        if chart is not None and math.dist(self._position, self._charted_at) > _RECHART_M:
            self._charted_at, depth_m = self._position, chart.depth_m(self._position)
            near_m = chart.least_depth_m(self._position, _GPS_ERROR_M)
            self._finder.charted = None if depth_m is None or near_m is None else Charted(depth_m, depth_m - near_m)
        if self._finder.follows_boat:
            self._known_at = self._position

    def _look(self) -> BoatState:
        """A gap in the telemetry pauses the descent. A long one ends the cast, or only the sounder's part in it."""

        def look() -> BoatState:
            return self._monitor.look(self._checkpoint)

        def blind() -> bool:
            return bool(self._guard.stale(look())) or (self._sounding and self._guard.sounding_m(look()) is None)

        if blind():
            self._descent.pause()
            if not self._clock.wait_for(lambda: not blind(), _BLIND_S, POLL_S):
                if reason := self._guard.stale(look()):
                    raise StationError(f"The cast was broken off. {reason}")
                raise StationError("The cast was broken off. The sounder has gone quiet, or has lost the bottom.")
        return look()

    def _wait_for_sonde(self) -> None:
        deadline_s = self._clock.now_s() + _SONDE_PATIENCE_S
        warned = False
        while complaint := self._descent.read_surface():
            if self._guard.stale(self._monitor.look(self._checkpoint)) == LINK_DOWN:  # the sonde may be behind it
                self._monitor.wait_until_fresh(self._checkpoint)
                deadline_s = self._clock.now_s() + _SONDE_PATIENCE_S
                continue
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

    def _settle(self) -> None:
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
        if (echo_m := self._guard.sounding_m(state)) is None:
            self._finder.lose_sounder()
        else:
            self._finder.hear(echo_m)
        self._sounding = echo_m is not None
        self._locate(state)
        self._anchor = self._position

    def _record(
        self, station: records.StationRecord, began: datetime, began_s: float, outcome: Outcome, *, last_try: bool
    ) -> records.Cast:
        found, short = outcome.assessment, outcome.short_of_bed
        hypoxic = None
        if found.bottom_do_mg_l is not None and (found.flag is records.Flag.PASS or short):
            hypoxic = found.bottom_do_mg_l < self._threshold_mg_l or (None if short else False)
        # Of the casts that fall short, only one that met something in its way may do better from a little way off.
        low_oxygen_near = self._finder.history.hypoxic_from_m < PLANTS_M
        worth_repeating = not short or outcome.evidence.held or (outcome.evidence.plants and low_oxygen_near)
        lat, lon = self._run_state.site.lake.frame.to_geo(self._known_at)
        return records.Cast(
            t_s=self._recorder.t_s,
            number=len(self._run_state.casts) + 1,
            time=began,
            duration_s=round(self._recorder.t_s - began_s, 2),
            station=station,
            lat=round(lat, 7),
            lon=round(lon, 7),
            water_depth_m=outcome.water_depth_m,
            depth_source=outcome.depth_source,
            bottom_do_mg_l=found.bottom_do_mg_l,
            bottom_sd_mg_l=found.bottom_sd_mg_l,
            hypoxic=hypoxic,
            flag=found.flag,
            note=found.note,
            repeated=hypoxic is None and worth_repeating and not last_try,
            short_of_bed=short,
            sonde_depth_m=outcome.sonde_depth_m,
            depth_tare_m=self._sonde.tare_m,
            do_zero_mg_l=found.zero_mg_l,
            bed=None if found.flag is records.Flag.FAIL else outcome.evidence,
            readings=found.readings,
        )

    def _tell(self, cast: records.Cast) -> None:
        """Journal what the cast has taught, and say so."""
        event = self._recorder.event
        if self._descent.touched_unexpectedly:
            event("alarm", f"The sonde touched something at {self._finder.reached_m:.1f} m. Inspect it later.")
        if cast.do_zero_mg_l < self._zero_mg_l - 0.1:
            event("warning", f"The sonde reads {cast.do_zero_mg_l:.2f} mg/L in anoxic water. That is allowed for.")
        beds = [each.bed for each in self._run_state.casts if each.bed]
        before, t_s = self._run_state.sounder, self._recorder.t_s
        history = self._finder.history  # it has this cast already, if that touched
        if cast.bed is None or not cast.bed.touched:
            history = BedHistory(beds, has_depth=history.has_depth)
        now = history.sounder_check(t_s)
        if now == before.model_copy(update={"t_s": t_s}):
            return
        self._recorder.write(now)
        if len(now.false_echoes_m) > len(before.false_echoes_m):
            echoes = " and ".join(f"{least_m:.1f} to {most_m:.1f} m" for least_m, most_m in now.false_echoes_m)
            event("warning", f"The sounder's echoes from {echoes} may not be the bed's, and are kept out of the map.")
        if abs(now.scale - before.scale) > 0.03:
            event(
                "warning", f"The sounder reads {now.scale:.2f} times the depth that the sonde finds, and is corrected."
            )
        if now.range_m and not before.range_m:
            event("warning", f"The sounder's echoes from beyond {now.range_m:.0f} m are false, and are not used.")

    def _come_up(self, cast: records.Cast, stower: Stower) -> None:
        try:
            self._descent.come_up(stower)
        finally:
            rising = self._descent.upcast()
            self._recorder.write(records.Upcast(t_s=self._recorder.t_s, number=cast.number, readings=rising))
            if stower.troubled and not (self._guard.winch.measures_line or self._sonde.traits.has_depth):
                self._take_back(cast)
        self._monitor.enter("holding")

    def _take_back(self, cast: records.Cast) -> None:
        """With only counted steps to go by, a stall on the way down shows no sooner than on the way up."""
        if cast.flag is records.Flag.PASS:
            note = "The winch may have stalled on the way down, so the sonde may not have been as deep as was counted."
            doubt = {"flag": records.Flag.SUSPECT, "note": note, "hypoxic": cast.hypoxic or None, "short_of_bed": True}
            # Depths by the line are void too, so the profile is kept as a record and no more.
            readings = [each.model_copy(update={"flag": records.Flag.FAIL, "note": note}) for each in cast.readings]
            amended = cast.model_copy(update=doubt | {"readings": readings, "bed": None, "sonde_depth_m": None})
            self._recorder.announce(records.Amendment(t_s=self._recorder.t_s, entry_id="", cast=amended, reason=note))
