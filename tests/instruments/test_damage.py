"""Torn, late, doubled and garbled replies never crash a driver, and never pass a checksum as a wrong value."""

from contextlib import suppress
from functools import partial
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from boatctl.devices.sonde import Reading
from boatctl.errors import DeviceError
from tests.instruments.bench import SONDES, Bench, make_rig
from tests.instruments.script import drivers_on

CHECKSUMMED = ["insitu_rdo", "insitu_aquatroll", "yosemitech_y504", "sdi12"]
WINCH_RIGS = {
    "roboclaw": make_rig(winch="roboclaw"),
    "tic": make_rig(winch="tic"),
    "tic with no CRC": make_rig(winch="tic", winch_options={"crc": False}),
}


class Vandal:
    """Harms two replies in five."""

    def __init__(self, seed):
        self.random = Random(seed)
        self.held = b""

    def __call__(self, data):
        late, self.held = self.held, b""
        at = self.random.randrange(len(data))
        match self.random.randrange(20):
            case 0:
                data = data[:at]
            case 1:
                data = data[at:]
            case 2:
                data += data
            case 3:
                data, self.held = b"", data
            case 4:
                data, self.held = data[:at], data[at:]
            case 5:
                data = data[:at] + bytes([data[at] ^ 1 << self.random.randrange(8)]) + data[at + 1 :]
            case 6:
                data = data[:at] + data[at + 1 :]
            case 7:
                data = data[:at] + self.random.randbytes(self.random.randint(1, 9)) + data[at:]
        return late + data


@pytest.mark.parametrize("driver", SONDES)
def test_a_damaged_reading_is_right_or_refused(driver):
    bench = Bench(make_rig(driver))
    bench.sonde.connect()
    bench.truth.set_fault("sonde_stuck", True)  # so that there is one right answer
    bench.clock.sleep(2)
    right = bench.sonde.read()
    bench.wires["sonde"].mangle = Vandal(1)
    readings = []
    for _ in range(150):
        with suppress(DeviceError):
            readings.append(bench.sonde.read())
    believed = [reading for reading in readings if not reading.problem]
    assert len(believed) > 90
    if driver in CHECKSUMMED:
        assert set(believed) == {right}
    else:
        assert all(reading.do_mg_l > 0.7 * right.do_mg_l for reading in believed)


@pytest.mark.parametrize("rig", WINCH_RIGS.values(), ids=WINCH_RIGS)
def test_a_damaged_length_is_right_or_refused(rig):
    bench = Bench(rig).connect()
    right_m = bench.move(5.0).line_out_m
    bench.wires["winch"].mangle = Vandal(2)
    lengths_m = []
    for _ in range(300):
        bench.clock.sleep(0.2)
        with suppress(DeviceError):
            lengths_m.append(bench.winch.state().line_out_m)
    assert len(lengths_m) > 200
    within_m = 0.5 if rig.winch.options.get("crc") is False else 0.011
    assert lengths_m == pytest.approx([right_m] * len(lengths_m), abs=within_m)
    assert bench.truth.line_out_m == pytest.approx(5.0, abs=0.011)


class Babbler:
    name, latency_s = "a babbler", 0.0

    def __init__(self, replies):
        self.replies, self.turn, self.waiting = replies, 0, b""

    def write(self, data):
        self.turn += 1
        self.waiting += self.replies[self.turn % len(self.replies)]

    def read(self):
        data, self.waiting = self.waiting, b""
        return data


_WORDS = [
    b"\r\n",
    b"\r",
    b" ",
    b",",
    b"0",
    b"1 22 211 212",
    b"9.4",
    b"-",
    b"+",
    b"nan",
    b"*OK",
    b"\xff",
    b"\x01\x03",
    b"00013",
]
REPLIES = st.lists(
    st.binary(max_size=24) | st.lists(st.sampled_from(_WORDS), max_size=9).map(b"".join), min_size=1, max_size=4
)
RIGS = [make_rig(sonde, winch) for sonde, winch in zip(SONDES, ["roboclaw", "tic"] * 3, strict=True)]


@settings(max_examples=60)
@given(st.sampled_from(RIGS), REPLIES)
def test_any_bytes_give_a_value_or_a_device_error_in_bounded_time(rig, replies):
    sonde, winch = drivers_on(rig, Babbler(replies))
    clock = sonde.driver.link.clock
    for call in (sonde.connect, sonde.read, winch.set_up, winch.state, partial(winch.set_line_out, 1.0)):
        began_s = clock.now_s()
        with suppress(DeviceError):
            result = call()
            assert call != sonde.read or isinstance(result, Reading)
        assert clock.now_s() - began_s < 150
