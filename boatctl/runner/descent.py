"""One trip of the sonde: down to its clearance above the bed, a dwell there, and up again."""

import statistics
from collections import deque
from typing import Protocol

from boatctl.config.rig import WinchRig
from boatctl.devices.clock import Clock
from boatctl.devices.sonde import Reading, Sonde
from boatctl.devices.winch import WinchState
from boatctl.errors import DeviceError
from boatctl.journal.records import CastPhase
from boatctl.runner import quality
from boatctl.runner.bed import UNKNOWN, ContactDetector
from boatctl.runner.faults import StationError
from boatctl.runner.guard import FEELING_MPS, Bed, WinchGuard
from boatctl.runner.stowing import Stower

_SURFACE_READINGS = 3
_LEAST_PERIOD_S = 0.5
_MOST_BAD_READINGS = 6
_RETARGET_M = 0.15
_MISCOUNT_M = 0.25
# A chart may be wrong, so the last of its depth is taken slowly.
_CHART_ERROR_M, _CHART_ERROR_SHARE = 1.0, 0.15
_SLACK_S = 120.0


class Supervisor(Protocol):
    """What a descent needs from around it, on the water or at the dock."""

    def bed(self, bed: Bed) -> Bed:
        """The latest estimate of the bed. Raises if the descent may not go on."""

    def lower(self, line_out_m: float, speed_mps: float, bed: Bed) -> None:
        """Move the winch through the guard."""

    def show(self, sample: quality.Sample) -> None: ...


class Descent:
    def __init__(
        self,
        sonde: Sonde,
        winch: WinchGuard,
        supervisor: Supervisor,
        clock: Clock,
        rig: WinchRig,
        threshold_mg_l: float,
    ) -> None:
        self.samples: list[quality.Sample] = []
        self.bed = UNKNOWN
        self.touched_unexpectedly = False
        self._sonde = sonde
        self._winch = winch
        self._supervisor = supervisor
        self._clock = clock
        self._rig = rig
        self._threshold_mg_l = threshold_mg_l
        self._began_s = self._due_s = clock.now_s()
        self._contact = ContactDetector()
        self._excess_m: deque[float] = deque([0.0] * 3, maxlen=3)
        """How much deeper the sonde says it is than the line allows."""
        self._order: tuple[float, float] | None = None
        self._bad_readings = 0

    def read_surface(self) -> str | None:
        """Why the sonde is not fit to be lowered, if it is not."""
        self.samples.clear()
        self._began_s = self._clock.now_s()
        for _ in range(_SURFACE_READINGS):
            self._sample("lowering")
        complaint = quality.check_surface([sample.reading for sample in self.samples], self._sonde.traits)
        return complaint and complaint.rstrip(".")

    def go_down(self, bed: Bed) -> str | None:
        """Returns at the end of the dwell, or else says what the sonde did wrong."""
        self.bed, self._bad_readings = bed, 0
        limit_s = quality.dwell_limit_s(self._sonde.traits)
        slowest_mps = min(FEELING_MPS, self._rig.speed_mps)
        deadline_s = self._clock.now_s() + self._winch.most_line_m(bed) / slowest_mps + 2 * limit_s + _SLACK_S
        resting_s: float | None = None
        state = self._winch.state()
        while self._clock.now_s() < deadline_s:
            self.bed = self._supervisor.bed(self.bed)
            if self._steer(state):
                resting_s = None
            elif resting_s is None:
                resting_s = self._clock.now_s()
            elif quality.settled(self.samples, self._sonde.traits, self._threshold_mg_l) or (
                self._clock.now_s() - resting_s > limit_s
            ):
                return None
            state = self._sample("lowering" if resting_s is None else "bottom")
            if failure := self._heed(self.samples[-1].reading, state):
                return failure
        raise StationError("The sonde never came to rest above the bed.")

    def come_up(self, stower: Stower) -> None:
        stower.stow(lambda: self._sample("raising"))

    def _steer(self, state: WinchState) -> bool:
        """Send the winch where the bed now calls for. Whether it is still on its way."""
        line_m = state.line_out_m
        # A fault stands until the next command, so one from before our first is an earlier move's.
        if line_m is None or (state.fault and self._order and not state.slack):
            raise StationError(f"The winch stopped on the way down: {state.fault or 'it lost its count'}.")
        target_m = max(0.0, self._winch.most_line_m(self.bed) - self._miscount_m())
        speed_mps = self._speed_mps(line_m, target_m)
        # Up at the first sign of shoaling, but down only for a clear gain: each move starts the dwell anew.
        gap_m = target_m - (self._order[0] if state.moving and self._order else line_m)
        slack_m = _RETARGET_M * (2 if self._order and not state.moving else 1)
        if -_RETARGET_M < gap_m < slack_m and (not state.moving or (self._order and self._order[1] == speed_mps)):
            return state.moving
        self._supervisor.lower(target_m, speed_mps, self.bed)
        self._order = (target_m, speed_mps)
        return True

    def _speed_mps(self, line_m: float, target_m: float) -> float:
        depth_m = self.bed.depth_m
        uncertain = depth_m is None or (
            self.bed.source == "chart" and 0 < target_m - line_m < _CHART_ERROR_M + _CHART_ERROR_SHARE * depth_m
        )
        return min(FEELING_MPS, self._rig.speed_mps) if uncertain else self._rig.speed_mps

    def _miscount_m(self) -> float:
        """A sonde cannot hang deeper than its line is long, so if it says so the winch undercounts."""
        excess_m = statistics.median(self._excess_m)
        return excess_m if excess_m > _MISCOUNT_M else 0.0

    def _heed(self, reading: Reading, state: WinchState) -> str | None:
        feeling = self.bed.depth_m is None
        # A frozen sonde's depth stops following the line too, and would pass for the bed.
        frozen = state.moving and reading.depth_m is not None and reading == self.samples[-2].reading
        good = reading.depth_m is not None if feeling else reading.do_mg_l is not None and reading.problem is None
        good = good and not frozen
        self._bad_readings = 0 if good else self._bad_readings + 1
        if self._bad_readings >= (3 if feeling else _MOST_BAD_READINGS):
            return f"The sonde stopped giving fresh readings. {reading.problem or ''}".rstrip()
        line_m, depth_m = state.line_out_m, None if frozen else reading.depth_m
        if line_m is None:
            return None
        contact_m = None
        if depth_m is not None:
            self._excess_m.append(depth_m - line_m)
            contact_m = self._contact.contact_m(line_m, depth_m)
        if state.slack:
            contact_m = line_m if depth_m is None else min(depth_m, line_m)
        if contact_m is not None and (feeling or state.slack or self.bed.source != "felt"):
            self.touched_unexpectedly = not feeling
            self.bed = Bed(contact_m, "felt")
        elif feeling and depth_m is not None and line_m - depth_m > 2 + 0.2 * line_m:
            return "The sonde's depth does not follow the line, so it cannot feel for the bed."
        return None

    def _sample(self, phase: CastPhase) -> WinchState:
        self._clock.sleep(max(0.0, self._due_s - self._clock.now_s()))
        self._due_s = self._clock.now_s() + max(self._sonde.traits.period_s, _LEAST_PERIOD_S)
        try:
            reading = self._sonde.read()
        except DeviceError as error:
            reading = Reading(None, problem=str(error))
        t_s = round(self._clock.now_s() - self._began_s, 2)  # now, since asking the winch may take a while
        try:
            state = self._winch.state()
        finally:
            self.samples.append(quality.Sample(t_s, phase, self._winch.line_out_m, reading))
            self._supervisor.show(self.samples[-1])
        return state
