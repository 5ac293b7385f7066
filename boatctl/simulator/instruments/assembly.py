"""Assembles a rig's emulated sonde and winch, and injects their faults."""

import math
from collections.abc import Callable, Mapping
from random import Random
from typing import Any

import numpy as np

from boatctl.config.rig import Rig
from boatctl.config.scenario import SensorsSection
from boatctl.devices.drivers import check_rig, load_plugin, sonde_driver
from boatctl.errors import InputError
from boatctl.simulator.instruments.base import Emulator, SondeEmulator, WinchEmulator
from boatctl.simulator.instruments.physics import STILL, Drum, Probe, Water
from boatctl.simulator.instruments.sounder import heave_m

_SONDES = {
    "ysi_exo": "boatctl.simulator.instruments.exo:ExoEmulator",
    "insitu_rdo": "boatctl.simulator.instruments.modbus:RdoProEmulator",
    "insitu_aquatroll": "boatctl.simulator.instruments.modbus:AquaTrollEmulator",
    "yosemitech_y504": "boatctl.simulator.instruments.modbus:Y504Emulator",
    "sdi12": "boatctl.simulator.instruments.sdi12:Sdi12Emulator",
    "atlas_ezo": "boatctl.simulator.instruments.ezo:EzoEmulator",
}
_WINCHES = {
    "roboclaw": "boatctl.simulator.instruments.roboclaw:RoboClawEmulator",
    "tic": "boatctl.simulator.instruments.tic:TicEmulator",
    "pwm": "boatctl.simulator.instruments.servo:ServoEmulator",
}
_LONGEST_STEP_S = 0.25
_SOAK_S = 0.5
_WINDING_W = 15.0
_STALLED_W = 60.0
_CRADLE_HEAVE = 0.3  # a stowed sonde rides the waves, and feels only the boat's pitching
_LIFTED_M = 0.05


class Cable:
    """The serial line to an emulator, which may be cut or noisy."""

    def __init__(self, device: Emulator, random: Random) -> None:
        self.device = device
        self.cut = False
        self.noisy = False
        self._random = random

    def receive(self, data: bytes) -> None:
        if not self.cut:
            self.device.receive(data)

    def transmit(self) -> bytes:
        data = self.device.transmit()
        if self.cut:
            return b""
        return self._garble(data) if data and self.noisy else data

    def _garble(self, data: bytes) -> bytes:
        """Wrong digits and dropped bytes leave a line that still looks like data, which is the hard case."""
        damaged = bytearray(data)
        for _ in range(1 + len(data) // 12):
            at = self._random.randrange(len(damaged))
            choices = (b"", b"%d" % self._random.randrange(10), self._random.randbytes(1))
            damaged[at : at + 1] = self._random.choice(choices)
        return bytes(damaged)


class Instruments:
    """The emulated instruments: `sonde` and `winch` are byte streams, the rest is ground truth."""

    def __init__(
        self,
        rig: Rig,
        water: Water,
        rng: np.random.Generator | Random,
        sensors: SensorsSection = STILL,
        plants_m: Callable[[], float] = lambda: 0.0,
    ) -> None:
        """`plants_m` gives the height of the plants under the boat."""
        check_rig(rig)
        random = Random(rng.random())
        self.drum = Drum(rig.winch)
        traits = sonde_driver(rig.sonde.driver).traits_for(rig.sonde)
        self.sonde_has_depth = traits.has_depth
        self.probe = Probe(rig.sonde, traits, water, random, sensors)
        self._sonde: SondeEmulator = _emulator("sonde", rig.sonde.driver, _SONDES)(self.probe, rig.sonde)
        self._winch: WinchEmulator = _emulator("winch", rig.winch.driver, _WINCHES)(self.drum, rig.winch)
        self.sonde = Cable(self._sonde, random)
        self.winch = Cable(self._winch, random)
        self.on_bed = False
        """From when the sonde meets the bed until it is lifted clear, however the waves bounce it meanwhile."""
        self._rig = rig.sonde
        self._sensors = sensors
        self._plants_m = plants_m
        self._upright = math.cos(math.radians(sensors.wire_angle_deg))
        self._water = water
        self._now_s = 0.0
        self._soaked_s = -math.inf

    @property
    def line_out_m(self) -> float:
        return self.drum.line_out_m

    @line_out_m.setter
    def line_out_m(self, line_out_m: float) -> None:
        jammed, self.drum.jammed = self.drum.jammed, False
        while abs(error_m := line_out_m - self.drum.line_out_m) > 1e-6:
            if not (turns := self.drum.turn(error_m / self.drum.turn_m())):
                break
            self._winch.wound(turns)
        self.drum.jammed = jammed
        self._hang(self._now_s)

    @property
    def sonde_depth_m(self) -> float:
        return self.probe.depth_m

    @property
    def powered_w(self) -> float:
        """What the winch's motor draws."""
        if not self._winch.driving:
            return 0.0
        return _STALLED_W if self.drum.jammed else _WINDING_W

    def step(self, now_s: float) -> None:
        last_s = self._now_s
        if now_s - last_s < 1e-6:
            return
        self._now_s = self._sonde.now_s = now_s
        if self._winch.driving:
            self._wind(last_s, now_s)
        elif self.drum.line_out_m > 0 or self._sensors.heave_m:  # the boat drifts over the bed, and heaves
            self._hang(now_s)
        self._winch.now_s = now_s

    def set_servo(self, channel: int, pwm_us: float) -> None:
        self._winch.set_servo(channel, pwm_us)

    def set_fault(self, kind: str, active: bool) -> None:
        if kind == "winch_reboot":
            if active:
                self._winch.reboot()
            return
        part, attribute = {
            "winch_jam": (self.drum, "jammed"),
            "winch_silent": (self.winch, "cut"),
            "sonde_silent": (self.sonde, "cut"),
            "sonde_garbage": (self.sonde, "noisy"),
            "sonde_zeros": (self.probe, "zeros"),
            "sonde_stuck": (self.probe, "stuck"),
        }[kind]
        setattr(part, attribute, active)

    def _wind(self, from_s: float, to_s: float) -> None:
        steps = math.ceil((to_s - from_s) / _LONGEST_STEP_S)
        dt_s = (to_s - from_s) / steps
        for step in range(steps):
            if from_s + step * dt_s - self._soaked_s >= _SOAK_S:
                self._soak(from_s + step * dt_s)
            self._winch.now_s = from_s + (step + 1) * dt_s
            self._winch.drive(dt_s)
            self._hang(self._winch.now_s)
            if not self._winch.driving:
                self._soak(self._winch.now_s)
                break

    def _soak(self, now_s: float) -> None:
        self.probe.soak(now_s)
        self._soaked_s = now_s

    def _hang(self, now_s: float) -> None:
        """The bed and the water are taken to be those under the boat, however far the line leans."""
        line_m, probe, sensors = self.drum.line_out_m, self.probe, self._sensors
        if (in_air := self._rig.stowed_in_air and self.drum.stowed) != probe.in_air:
            self._soak(now_s)
            probe.in_air = in_air
        mean_m = self._rig.sensor_offset_m + line_m * self._upright
        free_m = mean_m if in_air else mean_m - heave_m(sensors, now_s) * min(_CRADLE_HEAVE + line_m, 1.0)
        if self.drum.stowed:
            probe.depth_m, probe.buried_m = free_m, 0.0
            self.on_bed = self.drum.slack = False
            self.drum.load = 1.0
            return
        bed_m, plants_m = max(self._water.depth_m(), 0.0), self._plants_m()
        floor_m = bed_m - plants_m if plants_m else bed_m + sensors.soft_bed_m
        probe.depth_m = min(free_m, floor_m)
        probe.buried_m = probe.depth_m - bed_m
        self.drum.slack = free_m >= floor_m
        if self.drum.slack or probe.buried_m <= 0:
            self.drum.load = float(not self.drum.slack)
        else:  # mud bears more of it the deeper it sinks
            self.drum.load = 1 - probe.buried_m / sensors.soft_bed_m
        lowest_m = mean_m + sensors.heave_m + _LIFTED_M if self.on_bed else free_m
        self.on_bed = lowest_m >= bed_m and not plants_m


def _emulator(role: str, driver: str, built_in: Mapping[str, str]) -> Any:
    group = f"boatctl.{role}_emulators"
    emulator = load_plugin(group, driver, built_in)
    if emulator is None:
        raise InputError(
            f"The {role} driver {driver} brings no emulator (entry point group {group}), so this rig cannot be "
            "simulated. Rehearse with a built-in driver, or with --ideal."
        )
    return emulator
