"""Drivers wired to their emulators, over a wire that can be slow and lossy."""

from collections import deque
from dataclasses import dataclass
from random import Random

import numpy as np

from boatctl.config.rig import Rig
from boatctl.devices.clock import VirtualClock
from boatctl.devices.drivers import make_instruments
from boatctl.devices.sonde import Reading
from boatctl.errors import DeviceError
from boatctl.runner import quality
from boatctl.simulator.instruments import Instruments
from boatctl.simulator.instruments.physics import STILL

DRUM = {"core_diameter_mm": 100, "width_mm": 60, "line_diameter_mm": 4}
SONDES = {
    "ysi_exo": {},
    "insitu_rdo": {},
    "insitu_aquatroll": {},
    "yosemitech_y504": {},
    "sdi12": {"values": ["do_mg_l", "saturation_pct", "temp_c", "depth_m"]},
    "atlas_ezo": {"water_temp_c": 10},
}
WINCHES = {
    "roboclaw": {"counts_per_turn": 6400, "snag_current_a": 4},
    "tic": {"counts_per_turn": 3200, "stowed_switch": True, "slack_switch": True, "crc": True},
    "pwm": {"channel": 9, "full_speed_mps": 0.5},
}


def make_rig(sonde="ysi_exo", winch="roboclaw", sonde_options=None, winch_options=None, **sonde_keys):
    return Rig.model_validate(
        {
            "boat": {"connection": "tcp:127.0.0.1:5760"},
            "sonde": {"driver": sonde, "port": "COM3", "options": SONDES.get(sonde, {}) | (sonde_options or {})}
            | sonde_keys,
            "winch": {
                "driver": winch,
                "port": None if winch == "pwm" else "COM4",
                "line_length_m": 40,
                "drum": DRUM,
                "options": WINCHES.get(winch, {}) | (winch_options or {}),
            },
            "battery": {"capacity_wh": 500},
        }
    )


@dataclass
class Column:
    """Water whose oxygen runs straight between the given depths."""

    depths_m: tuple = (0, 4, 7)
    oxygen_mg_l: tuple = (9.0, 8.5, 1.0)
    bed_m: float = 30.0

    def depth_m(self):
        return self.bed_m

    def do_mg_l(self, depth_m):
        return float(np.interp(depth_m, self.depths_m, self.oxygen_mg_l))

    def temp_c(self, depth_m):
        return 10.0


class Wire:
    """A port to an emulator. Each write, and each batch of replies, is one packet."""

    name = "the bench"

    def __init__(self, device, clock, delay_s=0.0, loss=0.0, seed=0):
        self.device, self.clock, self.delay_s, self.loss = device, clock, delay_s, loss
        self.latency_s = 3 * delay_s
        self.mangle = lambda data: data
        self.written = []
        self._random = Random(seed)
        self._out, self._back = deque(), deque()

    def write(self, data):
        self.written.append(data)
        self._post(self._out, data)
        self.carry()

    def read(self):
        self.carry()
        return self._arrived(self._back)

    def carry(self):
        if data := self._arrived(self._out):
            self.device.receive(data)
        if data := self.device.transmit():
            self._post(self._back, self.mangle(data))

    def close(self):
        pass

    def _post(self, queue, data):
        if self._random.random() >= self.loss:
            queue.append((self.clock.now_s() + self.delay_s, data))

    def _arrived(self, queue):
        data = b""
        while queue and queue[0][0] <= self.clock.now_s():
            data += queue.popleft()[1]
        return data


class ServoOutputs:
    """An autopilot's one DO_REPEAT_SERVO timer, behind a wire of its own."""

    def __init__(self, truth, clock, **wire):
        self.truth, self.clock = truth, clock
        self.stored = {"SERVO9_FUNCTION": 0.0, "SERVO9_TRIM": 1500.0}
        self.wire = Wire(self, clock, **wire)
        self._until_s = 0.0

    def parameters(self, names):
        return {name: self.stored[name] for name in names if name in self.stored}

    def pulse_servo(self, channel, pwm_us, duration_s):
        self.wire.write(f"{channel} {pwm_us} {duration_s}\n".encode())

    def receive(self, data):
        channel, pwm_us, duration_s = data.split()[-3:]
        self.truth.set_servo(int(channel), int(pwm_us))
        self._until_s = self.clock.now_s() + float(duration_s)

    def transmit(self):
        if self.clock.now_s() >= self._until_s:
            self.truth.set_servo(9, self.stored["SERVO9_TRIM"])
        return b""


class Bench:
    def __init__(self, rig, water=None, seed=0, sensors=STILL, plants_m=lambda: 0.0, **wire):
        self.rig, self.water = rig, water or Column()
        self.truth = Instruments(rig, self.water, Random(seed), sensors, plants_m)
        self.clock = VirtualClock(self._advance)
        self.outputs = ServoOutputs(self.truth, self.clock, seed=seed, **wire)
        self.wires = {
            "sonde": Wire(self.truth.sonde, self.clock, seed=seed + 1, **wire),
            "winch": Wire(self.truth.winch, self.clock, seed=seed + 2, **wire),
        }
        self.deepest_m = 0.0
        self.new_process()

    def new_process(self):
        """Fresh drivers on the same devices. The old ones are killed, not closed."""
        for task in self.clock._tasks:
            self.clock.cancel(task)
        self.clock.every(0.2, lambda: None)  # the world's own step
        self.sonde, self.winch = make_instruments(self.rig, self.clock, self.outputs, lambda role, *_: self.wires[role])

    def connect(self):
        self.sonde.connect()
        self.winch.connect()
        return self

    def cut_winch_link(self):
        self.wires["winch"].loss = self.outputs.wire.loss = 1.0

    def finish_move(self, timeout_s=300):
        assert self.clock.wait_for(lambda: not self.winch.state().moving, timeout_s, poll_s=1.0)
        return self.winch.state()

    def move(self, line_out_m, speed_mps=0.3):
        self.winch.move_to(line_out_m, speed_mps)
        return self.finish_move()

    def _advance(self, now_s):
        self.truth.step(now_s)
        self.deepest_m = max(self.deepest_m, self.truth.line_out_m)
        for wire in (*self.wires.values(), self.outputs.wire):
            wire.carry()

    def downcast(self, depth_m, each=lambda sample: None):
        """Samples from the surface to the end of the dwell, about one a second."""
        samples, traits, start_s = [], self.sonde.traits, self.clock.now_s()

        def sample(phase):
            began_s = self.clock.now_s()
            try:
                reading = self.sonde.read()
            except DeviceError as error:
                reading = Reading(None, problem=str(error))
            now_s = self.clock.now_s()
            samples.append(quality.Sample(now_s - start_s, phase, self.winch.state().line_out_m, reading))
            each(samples[-1])
            self.clock.sleep(max(0.0, began_s + 1 - self.clock.now_s()))

        for _ in range(3):
            sample("lowering")
        self.winch.move_to(depth_m, self.rig.winch.speed_mps)
        while self.winch.state().moving:
            sample("lowering")
        end_s = self.clock.now_s() + quality.dwell_limit_s(traits)
        while self.clock.now_s() < end_s and not quality.settled(samples, traits, 2.0):
            sample("bottom")
        return samples
