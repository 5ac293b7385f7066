"""Base of winches whose controller counts turns: lengths, keep-alives and move monitoring."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Annotated, ClassVar

from pydantic import Field

from boatctl.config.base import Section
from boatctl.config.rig import WinchRig
from boatctl.devices.clock import Task
from boatctl.devices.driver import SerialDriver, read_options
from boatctl.devices.link import Link
from boatctl.devices.winch import WinchState
from boatctl.devices.winches.drum import DrumGeometry
from boatctl.errors import DeviceError, InputError

# A controller restarts at count zero. With the stowed position this far from zero, a restart cannot look stowed, even
# to a new process. It lies on the winding-in side, so that a move which crosses a restart lifts the sonde.
STOWED_COUNT = -100_000_000

_FRESH_S = 0.1
_MONITOR_S = 1.6
_STALL_S = 1.5
_ARRIVED_M = 0.01
_OVERRUN_M = 0.25
_AT_STOP_M = 0.15
_SEEK_M = 0.4
_MOST_DOUBT_M = 2.0
_RESTARTED = "the controller has restarted or has not been zeroed, so the length of line out is unknown"
_WRONG_WAY = "the drum turned the wrong way: check the motor's and the encoder's wiring, and the position limits"


class WinchOptions(Section):
    counts_per_turn: Annotated[float, Field(ge=20)]
    """Encoder counts or microsteps for one turn of the drum, gearing included."""
    reverse: bool = False
    """True if the count falls as line pays out."""
    stowed_switch: bool = False
    """A switch closes when the sonde is fully up."""
    slack_switch: bool = False
    """A switch closes when the line goes slack."""


@dataclass(frozen=True, slots=True)
class Signals:
    """Controller status besides the count."""

    error: str | None = None
    overload: str | None = None
    """The motor is pulling too hard."""
    slipped: bool = False
    """The drum may have turned uncounted."""
    stowed: bool = False
    slack: bool = False
    current_a: float | None = None


@dataclass(slots=True)
class _Move:
    target_m: float
    speed_mps: float
    direction: int
    """+1 paying out, -1 winding in."""
    best_m: float
    """The furthest length reached, at time `best_s`."""
    best_s: float
    coast_m: float
    """How far the drum may turn on an earlier order, before this one takes hold."""


class WinchDriver(SerialDriver, ABC):
    """A subclass speaks to one kind of controller, in counts. See the Winch protocol for the public calls."""

    OPTIONS: ClassVar[type[WinchOptions]] = WinchOptions
    KEEP_ALIVE_S: ClassVar[float] = 0.4
    measures_line = True

    def __init__(self, link: Link, rig: WinchRig) -> None:
        self.link = link
        self._rig = rig
        self._drum = self.check(rig)
        self._options = read_options(self.OPTIONS, rig)
        self._sign = -1 if self._options.reverse else 1
        self._tasks: list[Task] = []
        self._busy = False
        self._move: _Move | None = None
        self._line_m: float | None = None
        self._seen_s = -math.inf
        self._fault: str | None = None
        self._current_a: float | None = None
        self._slack = self._stalled = self._wrong_way = False
        self._span_m = (0.0, rig.line_length_m)  # where the line must be, should the count be lost now
        self._doubt_m = 0.0  # by how much a declared length may be too long

    @classmethod
    def check(cls, rig: WinchRig) -> DrumGeometry:
        """Raises InputError unless the rig says enough to turn counts into metres."""
        options = read_options(cls.OPTIONS, rig)
        if rig.drum is None:
            raise InputError(
                f"The {rig.driver} driver needs winch.drum, with core_diameter_mm, width_mm and line_diameter_mm."
            )
        drum = DrumGeometry(rig.drum, rig.line_length_m)
        if drum.turns(rig.line_length_m) * options.counts_per_turn > -STOWED_COUNT / 4:
            raise InputError(
                f"winch.options.counts_per_turn is {options.counts_per_turn:g}, which makes the line longer than "
                f"{-STOWED_COUNT // 4:,} counts. Check it, or use a coarser step."
            )
        return drum

    @abstractmethod
    def set_up(self) -> str:
        """Stop the motor, see to the controller's own timeout, and say what it is."""

    @abstractmethod
    def keep_alive(self, moving: bool) -> None:
        """Never waits. When not moving it is an order to stop, so that a lost one is made good."""

    @abstractmethod
    def read_count(self) -> int: ...

    @abstractmethod
    def read_signals(self, moving: bool) -> Signals: ...

    @abstractmethod
    def go(self, count: int, counts_per_s: float, confirm: bool) -> None:
        """Start for an absolute count. Without `confirm` it is a repeat, and does not wait."""

    @abstractmethod
    def halt(self) -> None: ...

    @abstractmethod
    def set_count(self, count: int) -> None: ...

    def connect(self) -> str:
        self._move = None
        with self._talking():
            identity = self.set_up()
            if not self._tasks:
                every = self.link.clock.every
                self._tasks = [every(self.KEEP_ALIVE_S, self._keep_alive), every(_MONITOR_S / 2, self._monitor)]
            self._observe()
        return identity

    def state(self) -> WinchState:
        with self._talking():
            self._refresh()
        if self._line_m is None:
            least_m, most_m = self._span_m
            can_stow = self._options.stowed_switch or most_m - least_m <= _MOST_DOUBT_M
            return WinchState(None, False, self._fault or _RESTARTED, last_known_m=most_m if can_stow else None)
        line_m = self._line_m if self._line_m > _ARRIVED_M else 0.0
        if self._wrong_way:
            return WinchState(line_m, False, _WRONG_WAY, wrong_way=True)
        moving = self._move is not None
        current_a = self._current_a if moving else None
        return WinchState(line_m, moving, self._fault, self._slack, stalled=self._stalled, current_a=current_a)

    def move_to(self, line_out_m: float, speed_mps: float) -> None:
        check_move(self._rig, line_out_m, speed_mps)
        if self._wrong_way:
            raise DeviceError(f"The winch will not move again, since {_WRONG_WAY}.")
        with self._talking():
            self._refresh()
            if self._line_m is None:
                raise DeviceError(f"The winch will not move: {self._fault or _RESTARTED}.")
            if line_out_m == 0 and self._options.stowed_switch:
                line_out_m = -_SEEK_M  # the switch ends the move
            direction = 1 if line_out_m > self._line_m else -1
            coast_m = max(speed_mps, self._rig.speed_mps) * self.link.latency_s
            if self._move is not None and self._move.direction != direction and self.link.lossy:
                coast_m += self._move.speed_mps * _STALL_S  # the order to turn round may be lost, and sent again
            move = _Move(line_out_m, speed_mps, direction, self._line_m, self.link.clock.now_s(), coast_m)
            if self._move is not None and self._move.direction == direction:  # a new target must not hide a stall
                move.best_m, move.best_s = self._move.best_m, self._move.best_s
            self._move, self._fault, self._slack, self._stalled = move, None, False, False
            self._send(move, confirm=True)

    def stop(self) -> None:
        self._end_move(None)
        with self._talking():
            self.halt()
        self._seen_s = min(self._seen_s, self.link.clock.now_s() - _FRESH_S)

    def set_line_out(self, line_out_m: float) -> None:
        check_move(self._rig, line_out_m, self._rig.speed_mps)
        self.stop()
        least_m, most_m = self._span_m
        guessed = self._line_m is None and line_out_m == most_m
        with self._talking():
            self._declare(line_out_m)
            if self._options.stowed_switch:  # it has the last word
                self._observe()
        self._doubt_m = min(most_m - least_m, _MOST_DOUBT_M) if guessed else 0.0

    def forget(self) -> None:
        """Stop, and give up the zero: for a drum that was moved with no true length to count from."""
        self._end_move(None)
        self._span_m = (0.0, self._rig.line_length_m)
        with self._talking():
            self._forget(_RESTARTED)

    def close(self) -> None:
        for task in self._tasks:
            self.link.clock.cancel(task)
        if self._tasks:
            with suppress(DeviceError):
                self.keep_alive(moving=False)
        self._tasks, self._move = [], None
        self.link.close()

    @property
    def _paying_out(self) -> bool:
        return self._move is not None and self._move.direction > 0

    @contextmanager
    def _talking(self) -> Iterator[None]:
        self._busy = True
        try:
            yield
        except DeviceError:
            if self._move is not None:  # nothing may run on unseen
                self._end_move("contact with the controller was lost during the move")
            raise
        finally:
            self._busy = False

    def _keep_alive(self) -> None:
        with suppress(DeviceError):  # the next call that waits for a reply reports it
            self.keep_alive(self._move is not None)

    def _monitor(self) -> None:
        """Monitor a move while the caller is busy."""
        if self._move is not None and not self._busy and self.link.clock.now_s() - self._seen_s > _MONITOR_S:
            with suppress(DeviceError), self._talking():
                self._observe()

    def _refresh(self) -> None:
        if self.link.clock.now_s() - self._seen_s >= _FRESH_S - 1e-9:
            self._observe()

    def _observe(self) -> None:
        line_m = self._read_line_m()
        seen_s = self.link.clock.now_s()
        signals = self.read_signals(self._move is not None)
        self._current_a = signals.current_a
        if line_m is not None and signals.slipped:
            self._span_m = (0.0, self._rig.line_length_m)
            self._forget("the motor lost power and the drum may have slipped, so the length of line out is unknown")
        elif line_m is None:
            if self._line_m is not None:
                self._end_move(_RESTARTED)
            self._line_m = None
        else:
            self._line_m, self._seen_s = line_m, seen_s
            self._note_span(line_m)
        if self._options.stowed_switch:
            self._heed_stowed_switch(signals.stowed)
        if self._move is not None and self._line_m is not None:
            self._follow(self._move, self._line_m, signals)

    def _read_line_m(self) -> float | None:
        """None if the count has no known zero. A surprise is believed only when it is read twice."""
        speed_mps = 2 * self._rig.speed_mps
        last_m, last_s = self._line_m, self._seen_s
        for _ in range(4):
            turns = (self._sign * self.read_count() - STOWED_COUNT) / self._options.counts_per_turn
            in_range = abs(turns * self._options.counts_per_turn) < -STOWED_COUNT / 2
            line_m, now_s = self._drum.line_out_m(turns) if in_range else None, self.link.clock.now_s()
            if line_m is None or last_m is None:
                if line_m is last_m:
                    return line_m
            elif abs(line_m - last_m) <= _OVERRUN_M + speed_mps * (now_s - last_s):
                return line_m
            last_m, last_s = line_m, now_s
        raise DeviceError(f"The {self.NAME}'s count jumps about. Check its wiring and power.")

    def _note_span(self, line_m: float) -> None:
        """A counted step may not have been taken, so only the switch shortens a stepper's span."""
        most_m = line_m if self.measures_line or not self._options.stowed_switch else max(line_m, self._span_m[1])
        self._span_m = (max(line_m, 0.0), min(max(most_m, 0.0), self._rig.line_length_m))

    def _heed_stowed_switch(self, stowed: bool) -> None:
        line_m, move = self._line_m, self._move
        if not stowed:
            if move is None and line_m is not None and line_m <= _ARRIVED_M:
                self._span_m = (0.0, self._span_m[1] if self._span_m[1] > _SEEK_M else self._rig.line_length_m)
                self._forget("the count says stowed and the switch does not: the motor stalled or the line is caught")
        elif move is not None and move.direction > 0:
            if line_m is not None and line_m > _SEEK_M + move.speed_mps * 2 * self.link.latency_s:
                self._declare(0.0)
                self._fault = "the sonde has not left its stowed switch: the motor has stalled"
        elif move is not None or line_m is None or abs(line_m) > _ARRIVED_M:
            early_m = line_m if move is not None and line_m is not None and not self._doubt_m else 0.0
            self._declare(0.0)
            if early_m > _SEEK_M + self._rig.speed_mps * _MONITOR_S:
                self._fault = f"the sonde came home {early_m:.1f} m early, so it did not go as deep as was counted"
        else:
            self._span_m = (0.0, 0.0)

    def _follow(self, move: _Move, line_m: float, signals: Signals) -> None:
        to_go_m = (move.target_m - line_m) * move.direction
        gained_m = (line_m - move.best_m) * move.direction
        if gained_m > _ARRIVED_M / 2:
            move.best_m, move.best_s = line_m, self._seen_s
        stalled = self._seen_s - move.best_s > _STALL_S + 3 * self.link.latency_s
        if abs(to_go_m) <= _ARRIVED_M:
            self._move = None
            if move.target_m < 0:
                self._heed_stowed_switch(signals.stowed)
        elif gained_m < -_OVERRUN_M - move.coast_m:
            self._wrong_way = True
            self._abort(_WRONG_WAY)
        elif signals.error:
            self._abort(f"the controller reports {signals.error}")
        elif signals.slack and move.direction > 0:
            self._abort("the line is slack: the sonde is on the bed, or caught on the way down")
            self._slack = True
        elif signals.overload or stalled:
            self._abort(f"a snag: {signals.overload}" if signals.overload else "the motor has stalled")
            self._stalled = True
            if move.target_m == 0 and line_m <= _AT_STOP_M + self._doubt_m:
                self._declare(0.0)  # that was the sonde seating in its cradle
        elif to_go_m < -_OVERRUN_M - move.coast_m:
            self._abort("the drum ran past its target: check the controller's position limits")
        elif self.link.lossy or gained_m <= _ARRIVED_M / 2:
            self._send(move, confirm=False)  # the acknowledgement may have been an older command's

    def _send(self, move: _Move, confirm: bool) -> None:
        turn_m = self._drum.turn_m(min(move.target_m, move.best_m))  # the longest on the way, so never too fast
        self.go(self._count(move.target_m), move.speed_mps / turn_m * self._options.counts_per_turn, confirm)

    def _count(self, line_m: float) -> int:
        return self._sign * (STOWED_COUNT + round(self._drum.turns(line_m) * self._options.counts_per_turn))

    def _declare(self, line_m: float) -> None:
        self._end_move(None)
        self.halt()
        self.set_count(self._count(line_m))
        self._line_m, self._seen_s = line_m, self.link.clock.now_s()
        self._span_m, self._doubt_m = (line_m, line_m), 0.0

    def _forget(self, why: str) -> None:
        """Clear the zero, in the controller too, so that a later process does not trust the count."""
        self._abort(why)
        self._line_m = None
        self.set_count(0)

    def _abort(self, why: str) -> None:
        self._end_move(why)
        self.halt()

    def _end_move(self, fault: str | None) -> None:
        move, self._move, self._fault = self._move, None, fault
        self._slack = self._stalled = False
        if move is not None:  # it may have run on since it was last seen
            run_m = move.speed_mps * (self.link.clock.now_s() - self._seen_s + self.link.latency_s)
            least_m, most_m = self._span_m
            if move.direction > 0:
                self._span_m = (least_m, max(most_m, min(least_m + run_m, move.target_m)))
            else:
                self._span_m = (max(least_m - run_m, 0.0), most_m)


def check_move(rig: WinchRig, line_out_m: float, speed_mps: float) -> None:
    if not 0 <= line_out_m <= rig.line_length_m:
        raise DeviceError(f"The winch has {rig.line_length_m:g} m of line, so {line_out_m:g} m cannot be out.")
    if not 0 < speed_mps < math.inf:
        raise DeviceError(f"The winch cannot move at {speed_mps:g} m/s.")
