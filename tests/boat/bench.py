"""The driver and the simulated autopilot on virtual time, with a radio between them that can misbehave."""

import heapq
import io
import itertools
import random

import numpy as np

from boatctl.config.rig import BatteryRig, BoatRig
from boatctl.devices.ardupilot import ArduPilotBoat
from boatctl.devices.ardupilot.wire import Decoder, Encoder, mavlink
from boatctl.devices.clock import VirtualClock
from boatctl.errors import DeviceError
from boatctl.lake import Frame, LatLon
from boatctl.simulator.autopilot import Autopilot
from boatctl.simulator.hull import Hull

ORIGIN = LatLon(42.2815, -83.8065)
FRAME = Frame(ORIGIN)
START_UNIX_S = 1.8e9


def geo(east_m, north_m):
    return FRAME.to_geo((east_m, north_m))


class Channel:
    """One direction of the radio. `rule` gives a message's delays: none to lose it, two to double it."""

    def __init__(self, clock):
        self.rule = None
        self.log = []
        self.bytes = 0
        self._clock = clock
        self._decoder = Decoder()
        self._queue = []
        self._order = itertools.count()

    def put(self, data):
        self.bytes += len(data)
        for message in self._decoder.decode(data):
            self.log.append(message)
            for delay_s in self.rule(message) if self.rule else [0]:
                self.inject(message.get_msgbuf(), delay_s)

    def inject(self, frame, delay_s=0):
        heapq.heappush(self._queue, (self._clock.now_s() + delay_s, next(self._order), bytes(frame)))

    def take(self):
        data = b""
        while self._queue and self._queue[0][0] <= self._clock.now_s():
            data += heapq.heappop(self._queue)[2]
        return data

    def seen(self, kind, command=None):
        return [m for m in self.log if m.get_type() == kind and command in (None, getattr(m, "command", None))]


def losing(*kinds):
    return lambda message: [] if not kinds or message.get_type() in kinds else [0]


def bad_radio(seed, fraction, late_s=1.5):
    """Loses, delays and doubles that fraction of the packets, each."""
    rng = random.Random(seed)

    def rule(_message):
        copies = 0 if rng.random() < fraction else 2 if rng.random() < fraction else 1
        return [rng.uniform(0, late_s) if rng.random() < fraction else 0 for _ in range(copies)]

    return rule


class Bench:
    """Also the driver's port. With `wired` off, the autopilot's bytes are left for the test to pass."""

    name = "the bench"
    latency_s = 0.0

    def __init__(
        self,
        *,
        warm=True,
        depth_m=12.0,
        parameters=None,
        signing_key=None,
        gps_noise_m=0.0,
        wired=True,
        firmware="4.6",
        **rig,
    ):
        self.clock = VirtualClock(self._advance, START_UNIX_S)
        self.hull = Hull((0.0, 0.0), 0.0, BatteryRig(capacity_wh=500))
        self.depth_m = depth_m
        self.autopilot = Autopilot(
            self.hull,
            FRAME,
            np.random.default_rng(1),
            sounder=None if depth_m is None else lambda: self.depth_m,
            gps_noise_m=gps_noise_m,
            parameters=parameters,
            firmware=firmware,
            warm=warm,
            signing_key=signing_key,
        )
        self.up, self.down = Channel(self.clock), Channel(self.clock)
        self.unplugged = False
        self.track = []
        self.tlog = io.BytesIO()
        self.boat = ArduPilotBoat(self, self.clock, BoatRig(connection="tcp:bench:1", **rig), self.tlog)
        self._wired = wired
        self._stepped_s = 0.0
        self._other = Encoder(254, 190)

    def start(self):
        self.boat.connect(30)
        self.boat.take_control(ORIGIN, 90)
        return self

    def spoil(self, seed, fraction):
        self.up.rule, self.down.rule = bad_radio(seed, fraction), bad_radio(seed + 1000, fraction)
        return self

    def arrive(self, timeout_s=120):
        assert self.clock.wait_for(lambda: self.boat.state().arrived, timeout_s, 0.2), self.boat.state()

    def pulse_fault(self, kind, for_s, amount=None):
        self.autopilot.set_fault(kind, True, amount)
        self.clock.sleep(for_s)
        self.autopilot.set_fault(kind, False, amount)

    def operator_sends(self, message):
        """From a ground station on another link."""
        self.autopilot.receive(self._other.encode(message))

    def operator_commands(self, command, *params):
        self.operator_sends(mavlink.MAVLink_command_long_message(1, 1, command, 0, *(*params, *[0] * 7)[:7]))

    def notices(self):
        return "\n".join(notice.text for notice in self.boat.notices())

    def write(self, data):
        if self.unplugged:
            raise DeviceError("the bench is unplugged")
        self.up.put(data)
        self._deliver()

    def read(self):
        data = self.down.take()
        if self.unplugged:
            raise DeviceError("the bench is unplugged")
        return data

    def close(self):
        self.unplugged = True

    def _deliver(self):
        if data := self.up.take():
            self.autopilot.receive(data)
        if data := self.autopilot.transmit():
            self.down.put(data)

    def _advance(self, now_s):
        while self._stepped_s + 0.2 <= now_s + 1e-9:
            self._stepped_s += 0.2
            self.autopilot.step(self._stepped_s)
            self.track.append(self.hull.position)
        if self._wired:
            self._deliver()
