"""Working the winch and the sonde by hand. The command is the person's word, and every move passes the guard."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

from boatctl.config.rig import Parity, Rig
from boatctl.devices.clock import Clock, RealClock
from boatctl.devices.drivers import tunnel_number
from boatctl.devices.paced_clock import PacedClock
from boatctl.devices.ports import Port, open_port
from boatctl.devices.winch import WinchState
from boatctl.devices.winches.base import WinchDriver
from boatctl.devices.winches.drum import DrumGeometry
from boatctl.devices.wiring import Devices, wire
from boatctl.errors import DeviceError, InputError, RefusedError
from boatctl.runner import quality
from boatctl.runner.bed import BedFinder
from boatctl.runner.bed_history import BedHistory
from boatctl.runner.descent import Descent, can_feel
from boatctl.runner.faults import StationError
from boatctl.runner.guard import DEPTH_FRESH_S, FEELING_MPS, Bed, WinchGuard, sounding_m
from boatctl.runner.stowing import Stower
from boatctl.runner.verdict import Outcome

_THRESHOLD_MG_L = 2.0
_BOAT_S = 10.0
_UNDER_WAY_MPS = 0.7
_POLL_S = 0.25
_SHORTEST_TAPE_M = 1.0
_ZEROED_M = 0.25
_UNKNOWN = Bed(None, "felt")

Say = Callable[[str], None]


@dataclass(frozen=True)
class DockCast:
    outcome: Outcome
    duration_s: float


class Dock:
    """Connects only the devices that a job needs, so the winch can be worked with the rest switched off."""

    def __init__(
        self,
        rig: Rig,
        devices: Devices,
        clock: Clock,
        say: Say,
        clearance_m: float,
        open_boat_port: Callable[[], object],
    ) -> None:
        self._open_boat_port = open_boat_port
        self._rig = rig
        self._devices = devices
        self._clock = clock
        self._say = say
        self._guard = WinchGuard(devices.winch, clock, rig.winch.line_length_m, clearance_m)
        self._guard.open()
        self._counts_turns = isinstance(devices.winch, WinchDriver)
        self._boat_connected = self._sonde_connected = self._winch_connected = False

    def status(self) -> WinchState:
        self._connect_winch()
        return self._guard.state()

    def jog(self, distance_m: float) -> WinchState:
        """Positive pays out. Slowly, since no depth is known; and beyond the zero too, which is then forgotten."""
        line_m, most_m = self.status().line_out_m, self._rig.winch.line_length_m
        winch = self._devices.winch
        if line_m is not None and line_m + distance_m > most_m:
            raise InputError(f"{line_m:.2f} m of line is out, and winch.line_length_m allows {most_m:g} m.")
        if not isinstance(winch, WinchDriver) or (line_m is not None and line_m + distance_m > -0.015):
            return self._move(max((line_m or 0.0) + distance_m, 0.0))
        if abs(distance_m) > most_m / 2:
            raise InputError(f"With the length of line unknown, jog {most_m / 2:g} m or less at a time.")
        # Counted from the middle of the line, so that it cannot pass for stowed if this process is killed.
        self._guard.set_line_out(most_m / 2)
        try:
            moved = self._move(most_m / 2 + distance_m)
        finally:
            winch.forget()
        line_m = self._guard.state().line_out_m  # a stowed switch may have found the zero
        if moved.stalled and distance_m < 0:  # with no count to go by, the cradle and a snag are one and the same
            wound_m = most_m / 2 - (moved.line_out_m or 0.0)
            self._say(
                f"The drum stopped after {wound_m:.2f} m: the sonde is in its cradle, or else the line is caught."
            )
            return WinchState(line_m, moving=False)
        return WinchState(line_m, moving=False, fault=moved.fault)

    def zero(self, line_out_m: float = 0.0) -> WinchState:
        if line_out_m > self._rig.winch.line_length_m:
            raise InputError(f"winch.line_length_m is {self._rig.winch.line_length_m:g}, so more cannot be out.")
        self._connect_winch()
        self._guard.set_line_out(line_out_m)
        state = self._guard.state()
        if state.line_out_m is None or abs(state.line_out_m - line_out_m) > _ZEROED_M:
            witness = "its stowed switch" if self._counts_turns else "the sonde's depth"
            raise RefusedError(f"The winch will not take {line_out_m:g} m, because {witness} says otherwise.")
        return state

    def stow(self) -> WinchState:
        """Wind the sonde in. This works after a restart too, if the sonde can say how deep it is."""
        self._connect_winch()
        if self._devices.sonde.traits.has_depth:
            try:
                self._connect_sonde()
            except DeviceError as error:
                self._say(f"Going by the winch alone. {error}")
        state = self._guard.state()
        if state.line_out_m is None and state.last_known_m is None and not self._sonde_connected:
            raise RefusedError("The length of line out is unknown. Use `boatctl winch jog --up`, then `zero`.")
        self._stower().stow()
        return self._guard.state()

    def calibration(self, measured_m: float) -> float:
        """The value of winch.drum.calibration that makes the line now out as long as the tape says."""
        shape, length_m = self._rig.winch.drum, self._rig.winch.line_length_m
        if shape is None or not self._counts_turns:
            raise InputError("This winch counts no turns: the sonde's depth steers it. There is nothing to calibrate.")
        line_m = self.status().line_out_m
        if line_m is None or line_m < _SHORTEST_TAPE_M:
            raise InputError("Zero the winch, pay out a few metres with `boatctl winch jog --down 5`, then measure.")
        if not 0.6 < measured_m / line_m < 1.6:
            raise InputError(
                f"The winch counts {line_m:.2f} m, too far from {measured_m:g} m for a calibration. Check that the "
                "tape is in metres, then winch.options.counts_per_turn and the drum's sizes."
            )
        turns, factor = DrumGeometry(shape, length_m).turns(line_m), shape.calibration
        for _ in range(20):  # the factor also moves where each layer begins
            drum = DrumGeometry(shape.model_copy(update={"calibration": factor}), length_m)
            factor *= measured_m / drum.line_out_m(turns)
        return factor

    def cast(self, water_depth_m: float | None, show: Callable[[quality.Sample], None]) -> DockCast:
        """The sonde is stowed again whatever happens. An interrupted cast keeps the readings that it has."""
        sonde = self._devices.sonde
        self._connect_winch()
        self._connect_sonde()
        self._stower().seat()
        if objection := self._guard.sonde_down():
            raise RefusedError(f"{objection} Use `boatctl winch stow`, or `jog` and `zero`.")
        finder = BedFinder(BedHistory([], has_depth=sonde.traits.has_depth), can_feel=can_feel(sonde, self._rig))
        finder.given_m = water_depth_m
        sounded = water_depth_m is None and self._has_sounder()
        if not (water_depth_m or sounded or finder.can_feel):
            raise InputError("No sounder gives the depth, and this rig cannot feel for the bed. Give --depth.")
        supervisor = _DockSupervisor(self._guard, self._check_boat, finder if sounded else None, show)
        descent = Descent(sonde, self._guard, supervisor, finder, self._clock, self._rig, _THRESHOLD_MG_L)
        if complaint := descent.read_surface():
            raise DeviceError(f"The sonde is not fit to lower: {complaint}.")
        began_s = self._clock.now_s()
        try:
            failure = descent.go_down()
        except KeyboardInterrupt:
            failure = "it was interrupted"
            self._say("Stowing the sonde. Ctrl-C again stops the winch where it is.")
        except (DeviceError, RefusedError, StationError) as error:
            failure = str(error)
        descent.come_up(self._stower())
        return DockCast(descent.outcome(failure), self._clock.now_s() - began_s)

    def _move(self, line_out_m: float) -> WinchState:
        speed_mps = min(FEELING_MPS, self._rig.winch.speed_mps)
        self._guard.lower(line_out_m, speed_mps, _UNKNOWN)
        timeout_s = 3 * self._rig.winch.line_length_m / speed_mps
        try:
            self._clock.wait_for(lambda: not self._guard.state().moving, timeout_s, _POLL_S)
            return self._guard.state()
        finally:
            self._guard.stop()

    def _has_sounder(self) -> bool:
        try:
            self._connect_boat()
        except DeviceError as error:
            self._say(f"No depth from the boat. {error}")
            return False
        return self._clock.wait_for(lambda: self._check_boat() is not None, DEPTH_FRESH_S, _POLL_S)

    def _check_boat(self) -> float | None:
        """What its sounder says, if the boat is in touch."""
        if not self._boat_connected:
            return None
        state = self._devices.boat.state()
        if state.speed_mps > _UNDER_WAY_MPS:
            raise RefusedError("The boat is under way, and would tow the sonde.")
        return sounding_m(state)

    def _stower(self) -> Stower:
        return Stower(self._guard, self._devices.sonde, self._clock, self._rig.winch.speed_mps, on_fault=self._say)

    def _connect_boat(self) -> None:
        if not self._boat_connected:
            self._open_boat_port()
            self._devices.boat.connect(_BOAT_S)
            self._boat_connected = True

    def _connect_sonde(self) -> None:
        if not self._sonde_connected:
            if tunnel_number(self._rig.sonde):
                self._connect_boat()
            self._say(f"Sonde: {self._devices.sonde.connect()}")
            self._sonde_connected = True

    def _connect_winch(self) -> None:
        if not self._winch_connected:
            if tunnel_number(self._rig.winch) or not self._counts_turns:
                self._connect_boat()
            if not self._counts_turns:
                self._connect_sonde()
            self._say(f"Winch: {self._devices.winch.connect()}")
            self._winch_connected = True


@contextlib.contextmanager
def at_dock(rig: Rig, say: Say, clearance_m: float = 0.5) -> Iterator[Dock]:
    with contextlib.ExitStack() as stack:
        clock: Clock = RealClock()
        if rig.simulator:
            say("Simulated: this rig is `boatctl sim`.")
            if rig.simulator.clock:
                clock = stack.enter_context(contextlib.closing(PacedClock(rig.simulator.clock)))

        def opener(role: str, address: str, baud: int, parity: Parity) -> Port:
            return _LazyPort(address, partial(open_port, address, baud, clock, parity))

        boat_port = opener("boat", rig.boat.connection, rig.boat.baud, "none")
        devices, _ = wire(rig, clock, boat_port, opener)
        stack.callback(devices.close)
        # The boat's driver takes a port that is down for silence, which would hide why it cannot be opened.
        yield Dock(rig, devices, clock, say, clearance_m, open_boat_port=boat_port.read)


@dataclass(frozen=True)
class _DockSupervisor:
    guard: WinchGuard
    sounding_m: Callable[[], float | None]
    finder: BedFinder | None
    """None if the sounder is not used."""
    on_sample: Callable[[quality.Sample], None]

    def look(self) -> None:
        echo_m = self.sounding_m()
        if self.finder is not None:
            if echo_m is None:
                raise RefusedError("The sounder has gone quiet.")
            self.finder.hear(echo_m)

    def lower(self, line_out_m: float, speed_mps: float, bed: Bed) -> None:
        self.guard.lower(line_out_m, speed_mps, bed)

    def show(self, sample: quality.Sample) -> None:
        self.on_sample(sample)


class _LazyPort:
    """A port that opens on first use."""

    def __init__(self, name: str, open_now: Callable[[], Port]) -> None:
        self.name = name
        self._open_now = open_now

    @cached_property
    def _port(self) -> Port:
        return self._open_now()

    @property
    def latency_s(self) -> float:
        return self._port.latency_s

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read(self) -> bytes:
        return self._port.read()

    def close(self) -> None:
        if "_port" in vars(self):
            self._port.close()
