"""CPU time of the boat's share of a dry run: the driver, the simulated autopilot and the hull, on their own.

python -m sim.benchmarks.autopilot
"""

import io
import time

import numpy as np

from boatctl.config.rig import BatteryRig, BoatRig
from boatctl.devices.ardupilot import ArduPilotBoat
from boatctl.devices.clock import VirtualClock
from boatctl.lake import Frame, LatLon
from boatctl.simulator.autopilot import Autopilot
from boatctl.simulator.hull import Hull

STEP_S = 0.2
LEGS, LEG_S = 40, 120


class Wire:
    """The autopilot as a port, which counts the bytes."""

    name = "wire"
    latency_s = 0.0

    def __init__(self, autopilot: Autopilot) -> None:
        self.bytes = 0
        self._autopilot = autopilot
        self._next_step_s = STEP_S

    def advance(self, now_s: float) -> None:
        while self._next_step_s <= now_s:
            self._autopilot.step(self._next_step_s)
            self._next_step_s += STEP_S

    def write(self, data: bytes) -> None:
        self.bytes += len(data)
        self._autopilot.receive(data)

    def read(self) -> bytes:
        data = self._autopilot.transmit()
        self.bytes += len(data)
        return data

    def close(self) -> None:
        pass


def main() -> None:
    frame = Frame(LatLon(42.2815, -83.8065))
    hull = Hull((0.0, 0.0), 0.0, BatteryRig(capacity_wh=2000))
    wire = Wire(Autopilot(hull, frame, np.random.default_rng(0), sounder=lambda: 10.0, gps_noise_m=0.3, warm=True))
    clock = VirtualClock(wire.advance)
    boat = ArduPilotBoat(wire, clock, BoatRig(connection="tcp:wire:1"), io.BytesIO())
    boat.connect(10)
    boat.set_fence([frame.to_geo(corner) for corner in ((-99, -99), (99, -99), (99, 199), (-99, 199))], [])
    boat.take_control(frame.origin, 30)

    start_s, start_cpu_s, wire.bytes = clock.now_s(), time.process_time(), 0
    for leg in range(LEGS):
        boat.go_to(frame.to_geo((0.0, 60.0 - 50.0 * (leg % 2))), 1.5)
        for _ in range(round(LEG_S / STEP_S)):
            boat.state()
            clock.sleep(STEP_S)
    simulated_s = clock.now_s() - start_s
    print(f"{(time.process_time() - start_cpu_s) / simulated_s * 1000:.2f} ms of CPU for each simulated second")
    print(f"{wire.bytes / simulated_s:.0f} bytes a second on the link, both ways together")


if __name__ == "__main__":
    main()
