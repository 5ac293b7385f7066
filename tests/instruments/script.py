"""A port that plays one side of a recorded conversation."""

from contextlib import contextmanager

from boatctl.devices.clock import VirtualClock
from boatctl.devices.drivers import make_instruments
from tests.instruments.bench import ServoOutputs


class Script:
    """Each pair is what the driver must send next, and the answer. A list as answer comes one piece to a poll."""

    name = "the script"
    latency_s = 0.0

    def __init__(self, pairs):
        self.pairs = list(pairs)
        self._pieces = []

    def write(self, data):
        assert self.pairs, f"the driver sent {data!r} after the script's end"
        request, reply = self.pairs.pop(0)
        assert data == request
        self._pieces += reply if isinstance(reply, list) else [reply]

    def read(self):
        return self._pieces.pop(0) if self._pieces else b""

    def close(self):
        pass


def drivers_on(rig, port):
    clock = VirtualClock()
    return make_instruments(rig, clock, ServoOutputs(None, clock), lambda *_: port)


@contextmanager
def conversation(rig, *pairs):
    """Gives the sonde and the winch, and fails if any of the script is left over."""
    port = Script(pairs)
    yield drivers_on(rig, port)
    assert not port.pairs


def hexes(request, reply=""):
    return bytes.fromhex(request), bytes.fromhex(reply)


def modbus(request, reply):
    """For frames that no manual prints. The CRC is computed as a polynomial remainder, unlike either side's own."""
    return tuple(frame + modbus_crc(frame) for frame in hexes(request, reply))


def modbus_crc(frame):
    bits = "".join(f"{byte:08b}"[::-1] for byte in frame)
    remainder = (int(bits or "0", 2) << 16) ^ (0xFFFF << len(bits))
    while remainder.bit_length() > 16:
        remainder ^= 0x18005 << (remainder.bit_length() - 17)
    return int(f"{remainder:016b}"[::-1], 2).to_bytes(2, "little")
