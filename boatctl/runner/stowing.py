"""Bringing the sonde up from wherever it is, and making sure of it."""

import contextlib
import math
import statistics
from collections.abc import Callable

from boatctl.devices.clock import Clock
from boatctl.devices.sonde import Reading
from boatctl.devices.sondes.tared import TaredSonde
from boatctl.devices.winch import WinchState
from boatctl.errors import DeviceError
from boatctl.runner.faults import StuckError
from boatctl.runner.guard import STOWED_M, WinchGuard

_AGREEING_M = 0.5
_CREPT_M = 1.0
_SANK_M = 0.4
_RECENT_S = 10.0
_PATIENCE_S = 240.0
_OUTAGE_S = 1800.0
_REST_S = 15.0
_MOST_PULLS = math.ceil(_PATIENCE_S / _REST_S) + 1
_POLL_S = 0.5
_PULL_SLACK_S = 20.0
_HEADWAY_M = 0.3

Follow = Callable[[], WinchState]
"""Spends a moment of the way up, perhaps on a reading, and says how the winch then stands."""

_ADVICE = (
    "THE SONDE MAY STILL BE DOWN: do not drive the boat. Go out to it, haul the line in by hand, "
    "run `boatctl winch zero`, then resume."
)


class Stower:
    """The winch's count and the sonde's depth check each other, since either can fail in silence."""

    def __init__(
        self,
        winch: WinchGuard,
        sonde: TaredSonde,
        clock: Clock,
        speed_mps: float,
        *,
        on_stowed: Callable[[], None] = lambda: None,
        on_fault: Callable[[str], None] = lambda message: None,
        link_down: Callable[[], bool] = lambda: False,
    ) -> None:
        self.troubled = False
        """Whether the last stowing met any fault, even one that it got over."""
        self._winch = winch
        self._sonde = sonde
        self._clock = clock
        self._speed_mps = speed_mps
        self._on_stowed = on_stowed
        self._on_fault = on_fault
        self._link_down = link_down

    def seat(self) -> None:
        """Tare the sonde for the first time. A winch that cannot vouch for its own count winds in first."""
        if not self._sonde.traits.has_depth or self._sonde.tared:
            return
        with contextlib.suppress(DeviceError):  # the guard finds what is wrong, and refuses to go
            line_m = self._winch.state().line_out_m
            if line_m is not None and line_m <= self._sonde.cradle_m and not self._winch.measures_line:
                self._wind_in(self._winch.state(), self._pause)
            if not self._winch.sonde_down() and self._sonde_depth_m() is not None:
                self._sonde.tare()

    def stow(self, follow: Follow | None = None) -> None:
        """Raises StuckError when it has tried for some minutes, and at once if the winch moves the wrong way."""
        deadline_s = self._clock.now_s() + _PATIENCE_S
        outage_s = self._clock.now_s() + _OUTAGE_S
        least_m = self._winch.line_out_m
        reason, self.troubled = "", False
        for _ in range(_MOST_PULLS):
            try:
                obstacle = self._pull(follow or self._pause)
            except DeviceError as error:
                obstacle = f"The winch does not answer. {error}"
            if obstacle is None:
                self._on_stowed()
                return
            self.troubled = True
            if obstacle != reason:
                self._on_fault(f"{obstacle} Trying again.")
            reason, line_m = obstacle, self._winch.line_out_m
            if self._link_down() and self._clock.now_s() < outage_s:
                # The instruments may be behind that link, so the tries begin when it is back.
                self._clock.wait_for(lambda: not self._link_down(), outage_s - self._clock.now_s(), _POLL_S)
                deadline_s = self._clock.now_s() + _PATIENCE_S
            elif line_m is not None and (least_m is None or line_m < least_m - _HEADWAY_M):
                least_m, deadline_s = line_m, self._clock.now_s() + _PATIENCE_S
            elif self._clock.now_s() > deadline_s:
                break
            else:
                self._rest()
        with contextlib.suppress(DeviceError):
            self._winch.stop()
        raise StuckError(f"{reason} {_ADVICE}")

    def _pause(self) -> WinchState:
        self._clock.sleep(_POLL_S)
        return self._winch.state()

    def _rest(self) -> None:
        """A snag often frees itself, and a controller that browned out comes back."""
        self._clock.sleep(_REST_S)
        with contextlib.suppress(DeviceError):
            self._winch.reconnect()

    def _pull(self, follow: Follow) -> str | None:
        """One try. Says what stood in the way, if anything."""
        state = self._winch.state()
        if state.line_out_m is None:
            depth_m = self._sonde_depth_m()
            if depth_m is not None:
                self._winch.set_line_out(depth_m if depth_m > STOWED_M else 0.0)
            elif state.last_known_m is not None:
                self._winch.set_line_out(state.last_known_m)
            else:
                return "The winch has lost its count, and no depth from the sonde can stand in for it."
            state = self._winch.state()
        recent = self._clock.now_s() - self._sonde.depth_s < _RECENT_S and not state.moving
        before_m = self._sonde.recent_depth_m if recent else math.inf
        if not state.wrong_way and (state.moving or (state.line_out_m or 0.0) > STOWED_M / 3):
            state = self._wind_in(state, follow)
        if state.wrong_way:
            raise StuckError(f"The winch is stopped for good: {state.fault}. {_ADVICE}")
        if state.line_out_m is None:
            return f"The winch has lost its count: {state.fault or 'it restarted'}."
        depth_m = self._sonde_depth_m()
        if depth_m is not None and depth_m > before_m + _SANK_M + 0.1 * before_m and not state.stalled:
            raise StuckError(
                f"The sonde sank from {before_m:.1f} to {depth_m:.1f} m as the line was wound in, so the winch is "
                f"stopped for good. Check its direction, and how the line lies on the drum. {_ADVICE}"
            )
        return self._verify(state.line_out_m, state.fault, depth_m)

    def _wind_in(self, state: WinchState, follow: Follow) -> WinchState:
        deadline_s = self._clock.now_s() + 2 * (state.line_out_m or 0.0) / self._speed_mps + _PULL_SLACK_S
        deadline_s += 5 * self._sonde.traits.delay_s  # a winch that a slow sonde steers is slow to find its cradle
        self._winch.wind_in(self._speed_mps)
        while self._clock.now_s() < deadline_s:
            state = follow()
            if not state.moving:
                return state
        self._winch.stop()
        return self._winch.state()

    def _verify(self, line_out_m: float, fault: str | None, depth_m: float | None) -> str | None:
        cradle_m = self._sonde.cradle_m
        if depth_m is None:
            if self._sonde.traits.has_depth and not self._winch.measures_line:
                return "The sonde gives no depth, and this winch cannot tell by itself whether the line came in."
        elif depth_m > cradle_m and depth_m > line_out_m + STOWED_M:
            self._winch.set_line_out(depth_m)
            return f"The sonde is {depth_m:.1f} m down, though the winch counted {line_out_m:.1f} m."
        elif STOWED_M < line_out_m < _CREPT_M and depth_m <= (STOWED_M if self._sonde.tared else cradle_m):
            self._winch.set_line_out(0.0)  # the count had crept, and the drum met its stop early
            return None
        if line_out_m > STOWED_M:
            return f"The winch stopped with {line_out_m:.1f} m of line out: {fault or 'it is too slow'}."
        if fault:
            self.troubled = True
            self._on_fault(f"The sonde is stowed, but the winch reports: {fault}.")
        return None

    def _sonde_depth_m(self) -> float | None:
        """None unless three readings agree, and are alive: a frozen or zeroed sonde repeats itself to the digit."""
        if not self._sonde.traits.has_depth:
            return None
        readings: list[Reading] = []
        for _ in range(8):
            with contextlib.suppress(DeviceError):
                readings.append(self._sonde.read())
            depths_m = [reading.depth_m for reading in readings[-3:] if reading.depth_m is not None]
            if len(depths_m) == 3 and max(depths_m) - min(depths_m) < _AGREEING_M and len(set(readings[-3:])) > 1:
                return max(0.0, statistics.median(depths_m))
            self._clock.sleep(_POLL_S)
        return None
