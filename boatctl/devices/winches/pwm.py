"""A continuous servo or a reversing ESC on an autopilot output, steered by the sonde's depth.

An output that is simply set keeps its value through link loss and disarming, and the winch would never stop. So this
driver sends only timed pulses, after which the autopilot itself puts the output back to its trim.
"""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Protocol, Self

from pydantic import Field, model_validator

from boatctl.config.base import Section
from boatctl.config.rig import WinchRig
from boatctl.devices.clock import Clock, Task
from boatctl.devices.driver import read_options
from boatctl.devices.sondes.tared import TaredSonde
from boatctl.devices.winch import WinchState
from boatctl.devices.winches.base import check_move
from boatctl.errors import DeviceError

PulseWidth = Annotated[int, Field(ge=800, le=2200)]

_TICK_S = 0.2
_PULSE_S = 1.0
_SETTLE_S = 0.6
_FRESH_S = 2.0
_BLIND_S = 5.0
_PATIENCE_S = 20.0
_CREEP_MPS = 0.08
_APPROACH_S = 3.0
_RECKONING_DOUBT = 0.5
_ARRIVED_M = 0.04
_FOLLOWS_M = 0.05
_STILL_M = 0.025
_STOWED_M = 0.1
_CRADLE_M = 0.25
_SLACK_M = 0.3
_RUN_ON_S = 2.0
_SLACK_MARGIN = 1.3  # the motor pays out faster than it winds in
_MOST_MISSES = 3
_FEWEST_RESTING = 5
_WRONG_WAY_M = 0.4
_WRONG_WAY = "the sonde sank while the line was wound in: check the motor's wiring, and winch.options.down_us"
_NOT_RISING = "the sonde is not rising: the line is snagged, the motor has stalled, or the link is down"


class PwmOptions(Section):
    channel: Annotated[int, Field(ge=1, le=32)]
    """The autopilot's output: the n of SERVOn."""
    full_speed_mps: Annotated[float, Field(gt=0, le=3)]
    """Speed of the line at `down_us`, on a full drum."""
    stop_us: PulseWidth = 1500
    """Pulse width at which the motor stands still. SERVOn_TRIM must equal it."""
    down_us: PulseWidth = 1900
    """Pulse width for paying out at full speed. Winding in mirrors it about `stop_us`."""
    deadband_us: Annotated[int, Field(ge=0, le=200)] = 25
    """How far from `stop_us` the motor begins to turn."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if (
            abs(self.down_us - self.stop_us) < self.deadband_us + 50
            or not 800 <= 2 * self.stop_us - self.down_us <= 2200
        ):
            raise ValueError("down_us must be 50 µs or more beyond the dead band, and its mirror image 800 to 2200")
        return self


class Outputs(Protocol):
    """What this winch needs of the autopilot."""

    def parameters(self, names: Sequence[str]) -> dict[str, float]: ...

    def pulse_servo(self, channel: int, pwm_us: int, duration_s: float) -> None: ...


class _Smoother:
    """Takes the waves out of the sonde's depth, by leaning on the pulses sent as far as the water is rough."""

    def __init__(self) -> None:
        self.waves_m = 0.0
        """About their amplitude."""
        self._raw_m: float | None = None
        self._smooth_m = self._surprise_m = 0.0
        self._read_m, self._still = math.inf, 0
        self._jolts_m: deque[float] = deque([0.0] * 3, maxlen=12)
        self._resting_m: deque[float] = deque(maxlen=12)
        self._wander_m = 0.0

    def average(self, read_m: float, *, at_rest: bool) -> float | None:
        """For a sonde that aliases the waves into a slow wander: its mean depth since the motor last turned."""
        if not at_rest or read_m <= _CRADLE_M:
            self._resting_m.clear()
            return None
        self._resting_m.append(read_m)
        if len(self._resting_m) >= _FEWEST_RESTING:
            self._wander_m = (max(self._resting_m) - min(self._resting_m)) / 2
        self._smooth_m = statistics.fmean(self._resting_m)
        return self._smooth_m

    def smooth(self, read_m: float, since_m: float, paid_m: float) -> float:
        """`since_m` has been paid out since this depth was measured, and `paid_m` since the last one came."""
        self._still = self._still + 1 if abs(read_m - self._read_m) < _STILL_M else 0
        self._read_m, depth_m = read_m, read_m + since_m
        if self._still >= 2:  # it lies on the bed, or is caught, and neither a wave nor the line moves it
            self._raw_m = self._smooth_m = read_m
            return read_m
        if self._raw_m is not None:
            # A motor that is too quick, or a sonde that is held, surprises steadily. Only waves do so back and forth.
            surprise_m = depth_m - self._raw_m - paid_m
            if depth_m > _CRADLE_M:
                self._jolts_m.append(abs(surprise_m - self._surprise_m) / 2)
                self.waves_m = max(statistics.median(self._jolts_m), self._wander_m)
            self._surprise_m = surprise_m
        gain = 1.0 if self.waves_m < _ARRIVED_M else max(_ARRIVED_M / self.waves_m, 0.25)
        error_m = (1 - gain) * (self._smooth_m + paid_m - depth_m)
        self._raw_m, self._smooth_m = depth_m, depth_m + min(max(error_m, -1.5 * self.waves_m), 1.5 * self.waves_m)
        return self._smooth_m


class PwmWinch:
    """The length of line is the sonde's last depth, plus what the pulses since then should have paid out."""

    measures_line = False

    def __init__(self, outputs: Outputs, gauge: TaredSonde, clock: Clock, rig: WinchRig) -> None:
        self._outputs = outputs
        self._gauge = gauge
        self._clock = clock
        self._rig = rig
        self._options = read_options(PwmOptions, rig)
        self._tasks: list[Task] = []
        self._target_m: float | None = None
        self._speed_mps = rig.speed_mps
        self._fault: str | None = None
        self._slack = self._wrong_way = False
        self._smoother = _Smoother()
        self._paid_m = 0.0  # reckoned since the last depth
        self._payments: deque[tuple[float, float]] = deque(maxlen=200)  # the time and length of each reckoning
        self._wound_m: list[float] = []  # the depths since just before it began to wind in
        self._depth_m: float | None = None  # where the sonde was last seen to follow the line
        self._run_m = 0.0  # reckoned since then
        self._deepest_m = 0.0  # since it was last wound in
        self._sure_s = -math.inf  # time of the last depth that was believed
        self._taken_s = -math.inf
        self._pulse_mps = 0.0
        self._pulse_end_s = self._reckoned_s = self._moved_s = -math.inf
        self._misses = 0
        self._seated = False  # it was wound into its cradle, and no line has been paid out since

    def connect(self) -> str:
        channel, stop_us = self._options.channel, self._options.stop_us
        wanted = {f"SERVO{channel}_FUNCTION": 0, f"SERVO{channel}_TRIM": stop_us}
        found = self._outputs.parameters(list(wanted))
        for name, value in wanted.items():
            if name not in found:
                raise DeviceError(f"The autopilot has no {name}. Check winch.options.channel.")
            if found[name] != value:
                raise DeviceError(f"{name} is {found[name]:g}. Set it to {value}, or the winch cannot be stopped.")
        self.stop()
        if not self._tasks:
            self._tasks = [self._clock.every(_TICK_S, self._drive), self._clock.every(2 * _TICK_S, self._monitor)]
        return f"PWM winch on output {channel}"

    def state(self) -> WinchState:
        state = self._reckoned_state()
        if state.line_out_m != 0 and self._clock.now_s() - self._gauge.tried_s > _FRESH_S:
            self._look()
            return self._reckoned_state()
        return state

    def move_to(self, line_out_m: float, speed_mps: float) -> None:
        check_move(self._rig, line_out_m, speed_mps)
        if self._wrong_way:
            raise DeviceError(f"The winch will not move again, since {_WRONG_WAY}.")
        if self.state().line_out_m is None:
            raise DeviceError("The winch will not move: the sonde gives no depth to steer by.")
        self._target_m, self._speed_mps = line_out_m, min(speed_mps, self._options.full_speed_mps)
        self._fault, self._slack, self._misses = None, False, 0
        self._drive()

    def stop(self) -> None:
        self._update()
        self._end(None)

    def set_line_out(self, line_out_m: float) -> None:
        """Set the length until the sonde's next depth. Zero tares that depth, if it could be the cradle's."""
        check_move(self._rig, line_out_m, self._rig.speed_mps)
        self.stop()
        if line_out_m == 0:
            self._look()
            self._gauge.tare()
        self._depth_m, self._run_m, self._sure_s = line_out_m, 0.0, self._clock.now_s()

    def close(self) -> None:
        for task in self._tasks:
            self._clock.cancel(task)
        if self._tasks:
            self.stop()
        self._tasks = []

    def _line_m(self) -> float:
        return max((self._depth_m or 0.0) + self._run_m, 0.0)

    def _reckoned_state(self) -> WinchState:
        self._update()
        moving, line_m = self._target_m is not None, self._line_m()
        unseen = not moving and line_m <= _CRADLE_M and self._sure_s < self._moved_s  # must not pass for stowed
        if self._depth_m is None or unseen:
            return WinchState(None, False, "the sonde gives no depth, so the length of line out is unknown")
        if self._wrong_way:
            return WinchState(line_m, False, _WRONG_WAY, wrong_way=True)
        stowed = not moving and line_m <= (_CRADLE_M if self._seated else _STOWED_M)
        return WinchState(0.0 if stowed else line_m, moving, self._fault, self._slack)

    def _look(self) -> None:
        if not self._gauge.busy:
            with suppress(DeviceError):
                self._gauge.read()

    def _monitor(self) -> None:
        starting_up = self._pulse_mps < 0 and len(self._wound_m) < 4  # its direction is still to be proved
        fresh_s = self._gauge.traits.period_s if starting_up else _FRESH_S
        if self._target_m is not None and self._clock.now_s() - self._gauge.tried_s > min(fresh_s, _FRESH_S):
            self._look()

    def _update(self) -> None:
        """Reckon up to now, and fold in a new depth."""
        now_s = self._clock.now_s()
        if self._pulse_mps and self._reckoned_s < self._pulse_end_s:
            self._moved_s = min(now_s, self._pulse_end_s)
            paid_m = self._pulse_mps * (self._moved_s - self._reckoned_s)
            self._run_m += paid_m
            self._paid_m += paid_m
            self._payments.append((self._moved_s, paid_m))
            self._seated &= paid_m <= 0
        self._reckoned_s = now_s
        if self._gauge.depth_s > self._taken_s:
            self._taken_s = self._gauge.depth_s
            measured_s = self._taken_s - self._gauge.traits.delay_s  # a slow sonde's depth is old on arrival
            self._fold_in(self._gauge.depth_m, sum(paid_m for at_s, paid_m in self._payments if at_s > measured_s))

    @property
    def _blind_s(self) -> float:
        """How long it may run with no depth. A slow sonde gets time for two readings."""
        return max(_BLIND_S, 2 * self._gauge.traits.period_s + 1)

    def _fold_in(self, read_m: float, since_m: float) -> None:
        reach_m = 0.5 + 1.5 * abs(self._run_m) + self._speed_mps * _RUN_ON_S + 2 * self._smoother.waves_m
        far = self._depth_m is None or abs(read_m + since_m - self._depth_m) > reach_m
        if far and self._taken_s - self._sure_s < self._blind_s:
            return  # a damaged reading, unless it goes on
        paid_m, self._paid_m = self._paid_m, 0.0
        lifted_m = min(self._run_m, 0.0)  # winding in lifts nothing until the slack is taken up
        depth_m = self._smoother.smooth(read_m, max(since_m, lifted_m), max(paid_m, lifted_m))
        if self._gauge.traits.aliases_waves:
            depth_m = self._smoother.average(read_m, at_rest=not (since_m or paid_m)) or depth_m
        sunk_m = math.inf if self._depth_m is None else depth_m - self._depth_m
        self._sure_s = self._taken_s
        self._check_direction(depth_m)
        turning = self._pulse_mps != 0 and self._taken_s < self._pulse_end_s
        # A sonde that sinks on, deeper than it has been, hangs on a taut line: what seemed slack was a stall.
        sinking = depth_m - self._deepest_m > max(_FOLLOWS_M, paid_m / 2)
        self._deepest_m = depth_m if self._pulse_mps < 0 else max(self._deepest_m, depth_m)
        # A sonde that is dragged over an uneven bed shifts a little while its line is still slack.
        unmoved_m = _FOLLOWS_M + (_SLACK_M / 2 if self._pulse_mps < 0 and self._run_m > _SLACK_M else 0.0)
        if abs(sunk_m) < unmoved_m and (turning or abs(self._run_m) > _FOLLOWS_M):
            self._check_progress()
        elif self._pulse_mps >= 0 and self._run_m > _FOLLOWS_M and -reach_m < sunk_m < self._run_m / 2 and not sinking:
            self._depth_m, self._run_m = depth_m, self._run_m - sunk_m  # the rest lies slack
            self._check_progress()
        else:
            self._depth_m, self._run_m = depth_m, 0.0

    def _check_direction(self, depth_m: float) -> None:
        """Several readings must agree, since a damaged one may be out by any amount."""
        if self._target_m is None or self._pulse_mps >= 0:
            self._wound_m = [depth_m]
            return
        self._wound_m.append(depth_m)
        allowed_m = _WRONG_WAY_M + self._rig.speed_mps * _PULSE_S + 2 * self._smoother.waves_m
        first_m, last_m = self._wound_m[:2], self._wound_m[2:][-2:]
        if len(last_m) == 2 and min(last_m) > max(first_m) + allowed_m:
            self._wrong_way = True
            self._end(_WRONG_WAY)

    def _check_progress(self) -> None:
        """Handle pulses that have not moved the sonde."""
        late_s = _RUN_ON_S + self._gauge.traits.delay_s
        allowed_m = _SLACK_M + abs(self._pulse_mps) * late_s + 2 * self._smoother.waves_m
        at_surface = self._gauge.depth_m <= self._gauge.cradle_m
        if self._target_m is None:
            self._run_m = max(self._run_m, 0.0)  # line can lie slack, but cannot be shorter than the depth
        elif self._pulse_mps > 0 and self._run_m > allowed_m:
            self._end("the sonde is not sinking: the line is slack, or the motor has stalled")
            self._slack = not at_surface
            self._run_m *= _SLACK_MARGIN
        elif self._target_m == 0 and at_surface and self._run_m < -_CRADLE_M:
            self._end(None)  # it is in its cradle
            self._gauge.tare()
            self._seated = True
            self._depth_m, self._run_m, self._sure_s = 0.0, 0.0, self._clock.now_s()
        elif self._run_m < -allowed_m:
            self._end(_NOT_RISING)
            self._run_m = 0.0

    def _drive(self) -> None:
        """Renew the pulse. None is long enough to pass the target, should it be the last to arrive."""
        if self._target_m is None:
            return
        self._update()
        if self._target_m is None or self._depth_m is None:
            return
        aim_m = self._target_m or min(self._depth_m, 0.0) - 2 * _CRADLE_M  # stowing ends at the cradle, not at a depth
        to_go_m = aim_m - self._depth_m - self._run_m
        blind_s = self._clock.now_s() - self._sure_s
        arrived_m = _ARRIVED_M + self._smoother.waves_m / 2
        if to_go_m < -arrived_m or (to_go_m > arrived_m and blind_s < self._blind_s):
            near_m = abs(self._target_m - self._line_m()) - _RECKONING_DOUBT * abs(self._run_m)
            speed_mps = min(self._speed_mps, max(near_m / _APPROACH_S, _CREEP_MPS))
            self._pulse(math.copysign(speed_mps, to_go_m), min(_PULSE_S, abs(to_go_m) / speed_mps))
        elif blind_s > _PATIENCE_S + self._blind_s - _BLIND_S:
            self._end("the sonde gives no depth to steer by")
        elif (
            abs(to_go_m) <= arrived_m and self._sure_s > self._pulse_end_s + _SETTLE_S + self._gauge.traits.delay_s
        ):  # seen at rest
            if self._run_m >= -2 * _FOLLOWS_M - self._smoother.waves_m:
                self._end(None)
            else:
                self._run_m, self._misses = 0.0, self._misses + 1
                if self._misses >= _MOST_MISSES:
                    self._end(_NOT_RISING)

    def _pulse(self, speed_mps: float, duration_s: float) -> None:
        options = self._options
        span_us = options.down_us - options.stop_us
        offset_us = options.deadband_us + (abs(span_us) - options.deadband_us) * abs(speed_mps) / options.full_speed_mps
        pwm_us = options.stop_us + (round(math.copysign(offset_us, speed_mps * span_us)) if speed_mps else 0)
        with suppress(DeviceError):  # the last pulse runs out by itself
            self._outputs.pulse_servo(options.channel, pwm_us, duration_s)
            self._reckoned_s = self._clock.now_s()
            self._pulse_mps, self._pulse_end_s = speed_mps, self._reckoned_s + duration_s

    def _end(self, fault: str | None) -> None:
        self._target_m, self._fault, self._slack = None, fault, False
        self._pulse(0.0, _TICK_S)
