"""One trip of the sonde: down to its clearance above the bed, a dwell there, a touch if need be, and up again."""

import math
from dataclasses import replace
from random import Random
from typing import Protocol

from boatctl.config.rig import Rig
from boatctl.devices.clock import Clock
from boatctl.devices.sonde import Reading
from boatctl.devices.sondes.tared import TaredSonde
from boatctl.devices.winch import WinchState
from boatctl.errors import DeviceError
from boatctl.journal.records import CastPhase, Flag, Load, ProfileReading
from boatctl.runner import quality
from boatctl.runner.bed import BedEstimate, BedFinder, Trust
from boatctl.runner.contact import LineWatch, LoadWatch
from boatctl.runner.faults import StationError
from boatctl.runner.guard import FEELING_MPS, Bed, WinchGuard
from boatctl.runner.stowing import Stower
from boatctl.runner.verdict import RETARGET_M, SHORT_M, CastVerdict, Outcome

_SURFACE_READINGS = 3
_LEAST_PERIOD_S = 0.5
_DITHER_S = 1.5
_MOST_BAD_READINGS = 6
_FINE_M = 0.07
_MOST_REFINEMENTS = 2
_LEAST_BED_M = 0.3
# A depth is possible within this factor of the line paid out, plus some metres. Untared, it may include the air's 10 m.
_MOST_MISCOUNT, _WILD_M, _WILD_UNTARED_M = 2.0, 2.0, 15.0
_SLACK_S = 180.0
_REACTION_S = 2.0  # for an echo to come in, and an order to go out
_LONGEST_READING_S = 10.0
_NOT_FOLLOWING = (
    "The sonde's depth does not follow the line: it is held, the winch has stalled, or its depth is averaged."
)


class Supervisor(Protocol):
    """What a descent needs from around it, on the water or at the dock."""

    def look(self) -> None:
        """Bring the bed finder up to date. Raises if the descent may not go on."""

    def lower(self, line_out_m: float, speed_mps: float, bed: Bed) -> None:
        """Move the winch through the guard."""

    def show(self, sample: quality.Sample) -> None: ...


def can_feel(sonde: TaredSonde, rig: Rig) -> bool:
    """Whether this rig can tell when the sonde meets the bed."""
    return sonde.traits.has_depth or _has_slack_switch(rig)


def _has_slack_switch(rig: Rig) -> bool:
    return rig.winch.options.get("slack_switch") is True


class Descent:
    def __init__(
        self,
        sonde: TaredSonde,
        winch: WinchGuard,
        supervisor: Supervisor,
        finder: BedFinder,
        clock: Clock,
        rig: Rig,
        threshold_mg_l: float,
        zero_mg_l: float = 0.0,
    ) -> None:
        """`zero_mg_l` is what the sensor is already known to read in anoxic water."""
        self.samples: list[quality.Sample] = []
        self.touched_unexpectedly = False
        self._sonde = sonde
        self._winch = winch
        self._supervisor = supervisor
        self._finder = finder
        self._clock = clock
        self._rig = rig
        self._threshold_mg_l = threshold_mg_l
        self._zero_mg_l = zero_mg_l
        self._verdict = CastVerdict(
            self.samples, finder, sonde.traits, rig.sonde, winch.clearance_m, threshold_mg_l, zero_mg_l
        )
        self._began_s = self._due_s = clock.now_s()
        self._most_line_m = 0.0
        self._line, self._load = LineWatch(aliased=sonde.traits.aliases_waves), LoadWatch()
        self._order: tuple[float, float] | None = None
        self._tested_m = math.inf
        """The depth of the bed that a touch is to test."""
        self._bad_readings = self._refinements = 0
        self._probing = self._probed = self._exact = self._out_of_line = self._may_be_stall = self._frozen = False

    def read_surface(self) -> str | None:
        """Tare the stowed sonde, and say why it is not fit to be lowered, if it is not."""
        self.samples.clear()
        self._began_s = self._clock.now_s()
        for _ in range(_SURFACE_READINGS):
            self._sample("lowering")
        if complaint := quality.check_surface([sample.reading for sample in self.samples], self._sonde.traits):
            return complaint.rstrip(".")
        before_m = self._sonde.tare_m
        self._sonde.tare()
        self.samples[:] = [_deepened(sample, before_m - self._sonde.tare_m) for sample in self.samples]
        return None

    def go_down(self) -> str | None:
        """Returns when the bottom value is known, or else says what the sonde did wrong."""
        limit_s, winch = quality.dwell_limit_s(self._sonde.traits), self._rig.winch
        deadline_s = self._clock.now_s() + winch.line_length_m / self._slow_mps + 4 * limit_s + _SLACK_S
        resting_s: float | None = None
        state = self._winch.state()
        while self._clock.now_s() < deadline_s:
            self._supervisor.look()
            if self._steer(state) or (self._finder.drift.worth_waiting_out and self._finder.follows_boat):
                resting_s = None
            elif resting_s is None:
                resting_s = self._clock.now_s()
            elif self._has_dwelt() or self._clock.now_s() - resting_s > limit_s:
                if not self._goes_on(state):
                    return None
                continue
            state = self._sample("lowering" if resting_s is None else "bottom")
            probing = self._probing
            if failure := self._heed(self.samples[-1].reading, state):
                return failure
            if probing and not self._probing and self._dwell_stands():
                self._winch.stop()
                return None
        raise StationError("The sonde never came to rest above the bed.")

    def pause(self) -> None:
        """While the bed cannot be watched, no line is paid out, and a sonde that may be about to meet it is lifted."""
        line_m = self._winch.line_out_m
        if line_m is not None and self._order and (self._probing or self._kept_high or self._finder.touched):
            self._order = (min(self._order[0], max(line_m - self._winch.clearance_m, 0.0)), self._rig.winch.speed_mps)
            self._winch.lower(*self._order, Bed(None, "felt"))
        else:
            self._winch.stop()

    def outcome(self, failure: str | None) -> Outcome:
        return self._verdict.outcome(
            failure, out_of_line=self._out_of_line, probed=self._probed, kept_high=self._kept_high
        )

    def come_up(self, stower: Stower) -> None:
        stower.stow(lambda: self._sample("raising"))

    def upcast(self) -> list[ProfileReading]:
        return [reading for reading in self._verdict.assess().readings if reading.phase == "raising"]

    # Steering

    @property
    def _slow_mps(self) -> float:
        return min(FEELING_MPS, self._rig.winch.speed_mps)

    @property
    def _offset_m(self) -> float:
        return self._rig.sonde.sensor_offset_m

    @property
    def _headroom_m(self) -> float:
        """The winch is steered once for each reading, so a slow sonde makes it slow to answer."""
        reading_s = self.samples[-1].t_s - self.samples[-2].t_s if len(self.samples) > 1 else 0.0
        return self._finder.headroom_m(_REACTION_S + min(reading_s, _LONGEST_READING_S))

    @property
    def _kept_high(self) -> bool:
        return self._headroom_m > self._fine_m

    @property
    def _fine_m(self) -> float:
        """The least move that could matter."""
        return _FINE_M + self._finder.swell_m / 3

    def _bed(self) -> Bed:
        """The bed to steer by, from the sonde's own zero. In doubt it is the shallower, where hypoxia still counts."""
        estimate = self._finder.estimate()
        clear_m = estimate.clear_m - self._offset_m - self._finder.swell_m
        if estimate.span is None or self._probing:
            return Bed(None, "felt", clear_m, self._line.stretch)
        depth_m = min(estimate.span.likely_m, estimate.span.least_m + RETARGET_M) - self._offset_m
        depth_m -= self._headroom_m
        return Bed(
            depth_m - self._verdict.clearance_m + self._winch.clearance_m, estimate.source, clear_m, self._line.stretch
        )

    def _steer(self, state: WinchState) -> bool:
        """Send the winch where the bed now calls for. Whether it is still on its way."""
        line_m = state.line_out_m
        # A fault stands until the next command, so one from before our first is an earlier move's.
        if line_m is None or (state.fault and self._order and not state.slack):
            raise StationError(f"The winch stopped on the way down: {state.fault or 'it lost its count'}.")
        if self._probing and self._is_settled():
            self._probing = self._probed = False
        bed = self._bed()
        if bed.depth_m is None and not self._finder.can_feel:
            raise StationError("No sounder or chart gives the depth here, and this rig cannot feel for the bed.")
        target_m, speed_mps = self._next_move(line_m, bed)
        gap_m = target_m - (self._order[0] if state.moving and self._order else line_m)
        # Each move starts the dwell anew, so small ones are left until it is known whether they matter.
        slack_m = (RETARGET_M + self._finder.swell_m / 2) * (1.5 if gap_m > 0 and not state.moving else 1.0)
        same_speed = not state.moving or (self._order is not None and self._order[1] == speed_mps)
        if -RETARGET_M < gap_m < slack_m and same_speed and not self._exact:
            self._out_of_line = not state.moving and line_m > self._rig.winch.line_length_m - 2 * slack_m
            if self._probing and not state.moving and not self._verdict.passed_bed():
                self._probing = False  # the line ended first, so back to the clearance
                return self._steer(state)
            return state.moving
        self._supervisor.lower(target_m, speed_mps, bed)
        self._order, self._exact = (target_m, speed_mps), False
        return True

    def _has_dwelt(self) -> bool:
        """A sonde that is kept high for the drift stays on, in the hope of going lower."""
        threshold_mg_l = self._threshold_mg_l + self._zero_mg_l
        return quality.settled(self.samples, self._sonde.traits, threshold_mg_l) and not self._kept_high

    def _is_settled(self) -> bool:
        """Whether the doubtful echo has gone, as a shoal of fish does, and one that needs no test has come instead."""
        estimate = self._finder.estimate()
        proved = estimate.source == "sounder" and estimate.trust is Trust.PROVED and not estimate.doubt
        return proved and estimate.span is not None and estimate.span.least_m > self._tested_m + SHORT_M

    def _next_move(self, line_m: float, bed: Bed) -> tuple[float, float]:
        target_m, fast_m = self._winch.most_line_m(bed), self._winch.most_fast_line_m(bed)
        speed_mps = self._rig.winch.speed_mps
        if target_m <= max(fast_m, line_m):
            return target_m, speed_mps
        if fast_m - line_m > 2 * RETARGET_M + speed_mps:
            return fast_m, speed_mps
        return target_m, self._slow_mps

    def _goes_on(self, state: WinchState) -> bool:
        """After a dwell: whether to feel for the bed, or to make a small move that could change the verdict."""
        found, estimate, depth_m = self._verdict.assess(), self._finder.estimate(), self._verdict.dwell_depth_m()
        span = estimate.span
        if found.flag is not Flag.PASS or span is None or depth_m is None or self._out_of_line:
            return False
        if self._may_be_stall and not self._probed and (found.bottom_do_mg_l or 0.0) >= self._threshold_mg_l:
            self._finder.forget_touch()
            self._probing = self._probed = True
            return True
        doubted = span.most_m - span.likely_m > RETARGET_M + self._finder.swell_m or span.likely_m - span.least_m > 0.3
        wanted = self._needs_test(found, estimate) or (
            doubted and self._verdict.may_differ(found, span.most_m, tolerance_m=SHORT_M)
        )
        if self._finder.in_plants:  # they could foul the sonde, but it may be lying on the bed under a long echo
            wanted = depth_m > estimate.clear_m and (found.bottom_do_mg_l or 0.0) < self._threshold_mg_l
        if wanted and self._finder.can_feel and not (self._probed or self._finder.touched):
            self._probing = self._probed = True
            self._tested_m = span.likely_m
            return True
        bed = self._bed()
        move_m = self._winch.most_line_m(bed) - (state.line_out_m or 0.0)
        worth_it = abs(move_m) > self._fine_m and self._verdict.may_differ(
            found, span.likely_m, tolerance_m=2 * RETARGET_M
        )
        if worth_it and self._refinements < _MOST_REFINEMENTS:
            self._refinements, self._exact = self._refinements + 1, True
        return self._exact

    def _needs_test(self, found: quality.Assessment, estimate: BedEstimate) -> bool:
        clearing = (found.bottom_do_mg_l or 0.0) >= self._threshold_mg_l
        if estimate.trust is Trust.UNTESTED or (estimate.trust is Trust.UNLESS_CLEARING and clearing):
            return True
        if not self._finder.history.may_hide_mud():
            return False
        oxygen_m, abruptly = self._verdict.oxygen_ends()
        return abruptly and self._finder.reached_m - (oxygen_m or 0.0) < 2 * SHORT_M  # it may be in mud now

    def _dwell_stands(self) -> bool:
        """Whether the touch has shown that the dwell before it was in the right place."""
        span, depth_m = self._finder.estimate().span, self._verdict.dwell_depth_m()
        if span is None or depth_m is None:
            return False
        off_m = abs(min(span.likely_m, span.least_m + RETARGET_M) - self._verdict.clearance_m - depth_m)
        return off_m < _FINE_M or (
            off_m < 2 * RETARGET_M and not self._verdict.may_differ(self._verdict.assess(), span.likely_m)
        )

    # Listening

    def _heed(self, reading: Reading, state: WinchState) -> str | None:
        has_depth = self._sonde.traits.has_depth
        estimate = self._finder.estimate()
        feeling = self._probing or estimate.span is None
        # A frozen sonde's depth stops following the line too, and would pass for the bed.
        before, now = self.samples[-2:]
        moved = state.moving or abs((now.line_out_m or 0.0) - (before.line_out_m or 0.0)) > _FINE_M
        frozen = self._frozen = (moved or self._frozen) and reading.depth_m is not None and reading == before.reading
        blind = feeling and has_depth
        good = reading.depth_m is not None if blind else reading.do_mg_l is not None and reading.problem is None
        self._bad_readings = 0 if good and not frozen else self._bad_readings + 1
        if self._bad_readings >= (3 if blind else _MOST_BAD_READINGS):
            return f"The sonde stopped giving fresh readings. {reading.problem or ''}".rstrip()
        line_m, depth_m = state.line_out_m, None if frozen else self._verdict.depth_m(-1)
        if line_m is None:
            return None
        paying_out = state.moving and self._order is not None and self._order[0] > line_m
        self._load.note(line_m, state.current_a, self._order[1] if paying_out and self._order else None)
        contact_m = None
        if depth_m is not None and has_depth:
            free = estimate.source != "sounder" or self._finder.touched or depth_m < estimate.clear_m
            self._line.note(line_m, depth_m - self._offset_m, moving=state.moving, surely_free=free)
            self._finder.waves_m = self._line.waves_m
            contact_m = self._line.contact_m(self._trailing_m, self._finder.swell_m)
        if depth_m is not None and depth_m < line_m + self._offset_m + 1.0:
            self._finder.reached_m = max(self._finder.reached_m, depth_m - self._finder.swell_m)
        if contact_m is not None:
            return self._touch(contact_m + self._offset_m, line_m, self._load.since(self._line.sinking_until_m))
        if state.slack and self._line.slack_persists(line_m):
            return self._touch(min(line_m + self._offset_m, math.inf if depth_m is None else depth_m), line_m)
        if not self._finder.can_feel and (shed_m := self._load.shed_at_m()) is not None:  # there is no other sign
            return self._touch(shed_m + self._offset_m, line_m, Load.SHED)
        return (
            _NOT_FOLLOWING
            if has_depth and depth_m is not None and depth_m < 0.5 * line_m - 1.0 - self._trailing_m
            else None
        )

    @property
    def _trailing_m(self) -> float:
        """How far a moving sonde's depth may seem to trail the line, for being read earlier."""
        return (self._order[1] if self._order else 0.0) * (1.0 + 1.5 * self._sonde.traits.delay_s)

    def _touch(self, depth_m: float, line_m: float, load: Load = Load.UNKNOWN) -> str | None:
        if depth_m - self._offset_m < _LEAST_BED_M or depth_m < 0.5 * line_m - 1.0:
            return _NOT_FOLLOWING
        estimate = self._finder.estimate()
        expected = estimate.trust is Trust.UNTESTED or self._probing or self._finder.in_plants
        self.touched_unexpectedly |= not (expected and self._finder.can_feel)
        # To a winch that only reckons its line a stall is like the bed, and with no other witness it must feel again.
        self._may_be_stall = estimate.span is None and not (self._winch.measures_line or _has_slack_switch(self._rig))
        oxygen_m, abruptly = self._verdict.oxygen_ends()
        self._finder.touch(round(depth_m, 3), oxygen_m, abruptly=abruptly, load=load)
        self._line.lift()
        self._probing, self._exact = False, True
        return None

    def _sample(self, phase: CastPhase) -> WinchState:
        self._clock.sleep(max(0.0, self._due_s - self._clock.now_s()))
        self._due_s = self._clock.now_s() + max(self._sonde.traits.period_s, _LEAST_PERIOD_S)
        if phase == "bottom" and self._sonde.traits.aliases_waves:  # or every reading might meet a wave's crest
            self._due_s += Random(len(self.samples)).uniform(0.0, _DITHER_S)
        try:
            reading = self._possible(self._sonde.read())
        except DeviceError as error:
            reading = Reading(None, problem=str(error))
        t_s = round(self._clock.now_s() - self._began_s, 2)  # now, since asking the winch may take a while
        try:
            state = self._winch.state()
        finally:
            self.samples.append(_deepened(quality.Sample(t_s, phase, self._winch.line_out_m, reading), self._offset_m))
            self._most_line_m = max(self._most_line_m, self._winch.line_out_m or 0.0)
            self._supervisor.show(self.samples[-1])
        return state

    def _possible(self, reading: Reading) -> Reading:
        """A reading with a depth that the line could not reach was garbled on the way, and none of it is believed."""
        ordered_m, wild_m = (self._order[0], _WILD_M) if self._order else (0.0, _WILD_UNTARED_M)
        most_m = max(ordered_m, self._most_line_m)
        if reading.depth_m is None or -wild_m < reading.depth_m < _MOST_MISCOUNT * most_m + wild_m:
            return reading
        return Reading(None, problem=f"It gave a depth of {reading.depth_m:.1f} m, which its line could not reach.")


def _deepened(sample: quality.Sample, by_m: float) -> quality.Sample:
    depth_m = sample.reading.depth_m
    if depth_m is None or not by_m:
        return sample
    return replace(sample, reading=replace(sample.reading, depth_m=depth_m + by_m))
