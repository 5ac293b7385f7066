"""The simulated world and its fault schedule."""

import math
import random
from collections.abc import Callable, Sequence

import numpy as np

from boatctl.config.rig import InstrumentRig, Rig
from boatctl.config.scenario import Fault, FaultKind, FaultPhase, Scenario
from boatctl.devices.driver import read_options
from boatctl.devices.drivers import tunnel_number
from boatctl.devices.ports import split_address
from boatctl.devices.winches.pwm import PwmOptions
from boatctl.lake import Point, Site
from boatctl.simulator.contacts import Contacts
from boatctl.simulator.instruments import Instruments
from boatctl.simulator.instruments.sounder import EchoSounder, plant_height_m
from boatctl.simulator.keel import Keel
from boatctl.simulator.lake import SimLake, WaterUnderBoat
from boatctl.simulator.radio import Device, Radio
from boatctl.simulator.scorecard import DOWN_M, Scorecard
from boatctl.simulator.vehicle import SimVehicle, Sounder, SounderEcho, Vehicle

DEFAULT_AMOUNTS: dict[FaultKind, float] = {
    "packet_loss": 0.1,
    "packet_duplication": 0.1,
    "packet_delay": 1.0,
    "strong_current": 2.3,
    "shallow_water": 1.5,
}

Switch = Callable[[FaultKind, bool, float | None], None]
"""Turns a kind of fault on or off, at a size."""
STEP_S = 0.2
_PHASE_S = 2.0
_DOCK_M = 5.0
_GOOD_GPS_M = 0.3
_RADIO_FAULTS = {"packet_loss": "loss", "packet_duplication": "duplication", "packet_delay": "delay_s"}


class FaultSchedule:
    """Starts and ends a scenario's faults."""

    def __init__(self, faults: Sequence[Fault], switch: Switch) -> None:
        self.begun: list[tuple[float, Fault]] = []
        self._switch = switch
        self._waiting = list(faults)
        self._active: list[tuple[float, Fault]] = []

    def step(self, now_s: float, phase: Callable[[], FaultPhase | None]) -> None:
        if not (self._active or self._waiting):
            return
        now_phase = phase()
        for end_s, fault in [entry for entry in self._active if entry[0] <= now_s]:
            self._active.remove((end_s, fault))
            if all(other.kind != fault.kind for _, other in self._active):
                self._switch(fault.kind, False, None)
        for fault in [f for f in self._waiting if now_s >= (f.at_s or 0.0) and f.during in (None, now_phase)]:
            self._waiting.remove(fault)
            self.begun.append((now_s, fault))
            self._active.append((now_s + (fault.for_s or math.inf), fault))
            self._switch(fault.kind, True, DEFAULT_AMOUNTS.get(fault.kind) if fault.amount is None else fault.amount)


class World:
    """Steps the vehicle, radio and instruments. A controller connects to `mavlink`, `sonde` and `winch`."""

    def __init__(
        self,
        site: Site,
        rig: Rig,
        scenario: Scenario,
        sim_lake: SimLake,
        seed: int,
        *,
        start: Point | None = None,
        outside_vehicle: Callable[[Sounder], Vehicle] | None = None,
    ) -> None:
        start = start or site.home
        self.now_s = 0.0
        self.disk_full = False
        self.line_speed_mps = 0.0
        """Over the last step. Positive paying out."""
        self.scorecard = Scorecard(site, sim_lake, start)
        self.faults = FaultSchedule(scenario.faults, self._switch)
        self._site = site
        self._scenario = scenario
        self._random = random.Random(f"world {seed}")
        self._water = WaterUnderBoat(sim_lake, site.mission, lambda: self.scorecard.position, lambda: self.now_s)
        self.keel = Keel(site, sim_lake, scenario.draught_m, self._water.depth_m)
        self.instruments = Instruments(
            rig, self._water, np.random.default_rng([seed, 1]), scenario.sensors, self._plants_m
        )
        self._sounder = EchoSounder(scenario.sensors, self._water.depth_m, self._plants_m, self._random)
        self.vehicle: Vehicle = (
            outside_vehicle(self._sound)
            if outside_vehicle
            else SimVehicle(site, rig, scenario, seed, self._sound, start)
        )
        baud = None if split_address(rig.boat.connection) else rig.boat.baud
        self._radio = Radio(baud, random.Random(f"radio {seed}"))
        self.mavlink: Device = _OverRadio(self, self._radio)
        self.sonde: Device = _Instrument(self, self.instruments.sonde, self._radio_to(rig.sonde))
        self.winch: Device = _Instrument(self, self.instruments.winch, self._radio_to(rig.winch))
        for instrument, device in ((rig.sonde, self.sonde), (rig.winch, self.winch)):
            if number := tunnel_number(instrument):
                self.vehicle.attach_uart(number, device)
        self._servo = read_options(PwmOptions, rig.winch).channel if rig.winch.driver == "pwm" else None
        self.winch_behind_radio = bool(self._servo or tunnel_number(rig.winch) or self._radio_to(rig.winch))
        """Whether a lost link leaves the winch out of the controller's reach."""
        self._steps = 0
        self._sounder_works = scenario.sounder
        self._shoaling_m = 0.0
        self._line_m = self._deepest_line_m = 0.0
        self._on_bed = False
        self.touched_at = start
        """Where the sonde last met the bed."""
        self._contacts = Contacts()
        self._phase: tuple[FaultPhase | None, float] = (None, 0.0)

    @property
    def shoaling_m(self) -> float:
        """How much shallower the lake now is than its data say."""
        return self._water.shoaling_m

    def advance(self, now_s: float) -> None:
        while (step_s := (self._steps + 1) * STEP_S) <= now_s:
            self._steps += 1
            self.now_s = step_s
            self._step()
        self.now_s = max(self.now_s, now_s)

    def final_scorecard(self) -> Scorecard:
        self.scorecard.line_out_m = self.instruments.line_out_m
        self.scorecard.battery_fraction = self.vehicle.battery_fraction
        self.scorecard.link_load = self._radio.load(self.now_s)
        return self.scorecard

    def _radio_to(self, instrument: InstrumentRig) -> Radio | None:
        """An instrument at another computer's address is reached over the same radio as the boat."""
        address = split_address(instrument.port) if instrument.port and not tunnel_number(instrument) else None
        return self._radio if address and not address[1].startswith(("127.", "localhost", "::1")) else None

    def _step(self) -> None:
        vehicle, instruments, scorecard = self.vehicle, self.instruments, self.scorecard
        self.faults.step(self.now_s, self._settled_phase)
        if data := self._radio.up.deliver(self.now_s):
            vehicle.receive(data)
        before, breaches = scorecard.position, vehicle.fence_breaches
        vehicle.step(self.now_s, instruments.powered_w)
        scorecard.fence_breaches += vehicle.fence_breaches - breaches
        afloat = scorecard.note_position(vehicle.position, STEP_S)
        if afloat and self.keel.touches(before, vehicle.position):
            afloat = False
            scorecard.aground_s += STEP_S
        if not afloat:
            vehicle.run_aground(before)
            scorecard.position = vehicle.position
        self._radio.down.send(vehicle.transmit(), self.now_s)
        instruments.step(self.now_s)
        if self._servo is not None:
            instruments.set_servo(self._servo, vehicle.servo_us(self._servo))
        if vehicle.on_leg and instruments.line_out_m > DOWN_M:
            scorecard.towed_m += math.dist(before, scorecard.position)
        if self._on_bed and instruments.line_out_m > DOWN_M:
            scorecard.dragged_m += math.dist(before, scorecard.position)
        self._follow_line()

    def _follow_line(self) -> None:
        line_m = self.instruments.line_out_m
        self.line_speed_mps, self._line_m = (line_m - self._line_m) / STEP_S, line_m
        if line_m > 0.05:
            if not self._deepest_line_m:
                self._water.draw_for_cast(self._scenario.flip_probability, self._random)
            self._deepest_line_m = max(self._deepest_line_m, line_m)
        elif self._deepest_line_m:
            self._deepest_line_m = 0.0
            self._water.end_cast()
        if self.instruments.on_bed and line_m > 0.05 and not self._on_bed:
            self.touched_at = self.scorecard.position
            self._score_contact()
        self._on_bed = self.instruments.on_bed
        # A lake does not fall in a moment: the bed never jumps up under a hanging sonde.
        shoaling_m = self._shoaling_m - self._water.shoaling_m
        if shoaling_m and (shoaling_m < 0 or line_m <= 0.05 or line_m + 3 < self._water.depth_m() - shoaling_m):
            self._water.shoaling_m = self._shoaling_m

    def _score_contact(self) -> None:
        # A chart says nothing of the line's lean, is no use without a good position, and is not given to a dock cast.
        at_dock = math.dist(self.scorecard.position, self._site.home) < _DOCK_M
        usable = self.instruments.sonde_has_depth and self._scenario.gps_noise_m <= _GOOD_GPS_M and not at_dock
        chart = self._site.chart if usable else None
        charted_m = chart.depth_m(self.scorecard.position) if chart else None
        sounded = self._sounder_works and self._sounder.truthful
        depth_m = self._water.depth_m()
        misread_m = 0.0 if self.instruments.sonde_has_depth else self.instruments.line_out_m - depth_m
        if self._contacts.is_touch(
            depth_m, self.line_speed_mps, sounded=sounded, charted_m=charted_m, misread_m=misread_m
        ):
            self.scorecard.bottom_touches += 1
        else:
            self.scorecard.bottom_strikes += 1

    def _settled_phase(self) -> FaultPhase | None:
        """The phase once it has lasted a while, so that no fault starts on its edge."""
        phase = self._true_phase()
        if phase != self._phase[0]:
            self._phase = (phase, self.now_s)
        return phase if self.now_s - self._phase[1] >= _PHASE_S else None

    def _true_phase(self) -> FaultPhase | None:
        line_m, speed_mps = self.instruments.line_out_m, self.line_speed_mps
        if line_m <= DOWN_M:
            return "transit" if self.vehicle.on_leg else None
        if speed_mps > 0.01:
            return "lowering"
        return "raising" if speed_mps < -0.01 and line_m < self._deepest_line_m - 0.3 else "bottom"

    def _sound(self) -> SounderEcho:
        return self._sounder.sound(self.now_s)

    def _plants_m(self) -> float:
        return plant_height_m(self._scenario.sensors, self._water.depth_m(), self.scorecard.position)

    def _switch(self, kind: FaultKind, active: bool, amount: float | None) -> None:
        if kind.startswith(("winch_", "sonde_")):
            self.instruments.set_fault(kind, active)
        elif kind in _RADIO_FAULTS:
            setattr(self._radio, _RADIO_FAULTS[kind], amount or 0.0)
        elif kind == "link_loss":
            self._radio.dead = active
        elif kind == "disk_full":
            self.disk_full = active
        elif kind == "shallow_water":
            self._shoaling_m = amount or 0.0
        else:
            self.vehicle.set_fault(kind, active, amount)
            if kind == "sounder_silent":
                self._sounder_works = self._scenario.sounder and not active


class _OverRadio:
    def __init__(self, world: World, radio: Radio) -> None:
        self._world = world
        self._radio = radio

    def receive(self, data: bytes) -> None:
        now_s, vehicle = self._world.now_s, self._world.vehicle
        self._radio.up.send(data, now_s)
        if arrived := self._radio.up.deliver(now_s):
            vehicle.receive(arrived)
            self._radio.down.send(vehicle.transmit(), now_s)

    def transmit(self) -> bytes:
        return self._radio.down.deliver(self._world.now_s)


class _Instrument:
    """Brings the instruments up to the moment before any byte passes, since they answer between steps."""

    def __init__(self, world: World, device: Device, radio: Radio | None) -> None:
        self._world = world
        self._device = device
        self._radio = radio

    def receive(self, data: bytes) -> None:
        self._world.instruments.step(self._world.now_s)
        if not (self._radio and self._radio.dead):
            self._device.receive(data)

    def transmit(self) -> bytes:
        self._world.instruments.step(self._world.now_s)
        data = self._device.transmit()
        return b"" if self._radio and self._radio.dead else data
