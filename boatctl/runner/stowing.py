"""Bringing the sonde up from wherever it is, and making sure of it."""

import contextlib
import statistics
from collections.abc import Callable

from boatctl.devices.clock import Clock
from boatctl.devices.sonde import Reading, Sonde
from boatctl.devices.winch import WinchState
from boatctl.errors import DeviceError
from boatctl.runner.faults import StuckError
from boatctl.runner.guard import STOWED_M, WinchGuard

# The most that a stowed sonde reads, with waves and a drifting pressure zero.
SURFACE_M = 0.5
_PATIENCE_S = 240.0
_MOST_PULLS = 12
_REST_S = 15.0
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
        sonde: Sonde,
        clock: Clock,
        speed_mps: float,
        *,
        on_stowed: Callable[[], None] = lambda: None,
        on_fault: Callable[[str], None] = lambda message: None,
    ) -> None:
        self._winch = winch
        self._sonde = sonde
        self._clock = clock
        self._speed_mps = speed_mps
        self._on_stowed = on_stowed
        self._on_fault = on_fault

    def stow(self, follow: Follow | None = None) -> None:
        """Raises StuckError when it has tried for some minutes."""
        deadline_s = self._clock.now_s() + _PATIENCE_S
        least_m = self._winch.line_out_m
        reason = ""
        for _ in range(_MOST_PULLS):
            try:
                obstacle = self._pull(follow or self._pause)
            except DeviceError as error:
                obstacle = f"The winch does not answer. {error}"
            if obstacle is None:
                self._on_stowed()
                return
            if obstacle != reason:
                self._on_fault(f"{obstacle} Trying again.")
            reason, line_m = obstacle, self._winch.line_out_m
            if line_m is not None and (least_m is None or line_m < least_m - _HEADWAY_M):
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
        if state.moving or (state.line_out_m or 0.0) > STOWED_M / 3:
            state = self._wind_in(state, follow)
        if state.line_out_m is None:
            return f"The winch has lost its count: {state.fault or 'it restarted'}."
        return self._verify(state.line_out_m, state.fault)

    def _wind_in(self, state: WinchState, follow: Follow) -> WinchState:
        deadline_s = self._clock.now_s() + 2 * (state.line_out_m or 0.0) / self._speed_mps + _PULL_SLACK_S
        self._winch.wind_in(self._speed_mps)
        while self._clock.now_s() < deadline_s:
            state = follow()
            if not state.moving:
                return state
        self._winch.stop()
        return self._winch.state()

    def _verify(self, line_out_m: float, fault: str | None) -> str | None:
        depth_m = self._sonde_depth_m()
        if depth_m is None:
            if self._sonde.traits.has_depth and not self._winch.measures_line:
                return "The sonde gives no depth, and this winch cannot tell by itself whether the line came in."
        elif depth_m > SURFACE_M and depth_m > line_out_m + SURFACE_M / 2:
            self._winch.set_line_out(depth_m)
            return f"The sonde is {depth_m:.1f} m down, though the winch counted {line_out_m:.1f} m."
        elif line_out_m > STOWED_M >= depth_m and line_out_m < 2 * SURFACE_M:
            self._winch.set_line_out(0.0)  # the count had crept, and the drum met its stop early
            return None
        if line_out_m > STOWED_M:
            return f"The winch stopped with {line_out_m:.1f} m of line out: {fault or 'it is too slow'}."
        if fault:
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
            if len(depths_m) == 3 and max(depths_m) - min(depths_m) < SURFACE_M and len(set(readings[-3:])) > 1:
                return max(0.0, statistics.median(depths_m))
            self._clock.sleep(_POLL_S)
        return None
