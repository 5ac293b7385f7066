"""What every sonde driver must do, each against its emulator."""

import pytest

from boatctl.devices import drivers
from boatctl.errors import DeviceError
from boatctl.journal.records import Flag
from boatctl.runner import quality
from tests.instruments.bench import SONDES, Bench, make_rig

RADIO = {"delay_s": 0.15, "loss": 0.1}


@pytest.fixture(params=SONDES)
def rig(request):
    return make_rig(request.param)


def test_every_built_in_driver_is_here():
    assert SONDES.keys() == drivers.SONDES.keys()


@pytest.mark.parametrize("wire", [{}, RADIO], ids=["cable", "radio"])
def test_a_cast_finds_the_bottom_oxygen(rig, wire):
    bench = Bench(rig, **wire).connect()
    traits = bench.sonde.traits
    found = quality.assess(bench.downcast(8.0), traits, 2.0)
    assert (found.flag, found.bottom_do_mg_l) == (Flag.PASS, pytest.approx(1.0, abs=0.2))
    assert found.readings[-1].depth_m == pytest.approx(8.0, abs=0.05)
    assert {reading.depth_from_line for reading in found.readings if reading.do_mg_l} == {not traits.has_depth}
    assert found.readings[0].saturation_pct == pytest.approx(100 * 9.0 / 11.288, abs=1)


def test_it_reads_after_a_long_rest_and_after_connecting_again(rig):
    bench = Bench(rig)
    assert bench.sonde.connect()
    bench.clock.sleep(200)
    assert bench.sonde.read().do_mg_l == pytest.approx(9.0, abs=0.15)
    bench.sonde.connect()
    assert bench.sonde.read().do_mg_l == pytest.approx(9.0, abs=0.15)


def test_silence_is_an_error_within_seconds_and_it_recovers(rig):
    bench = Bench(rig).connect()
    bench.truth.set_fault("sonde_silent", True)
    began_s = bench.clock.now_s()
    with pytest.raises(DeviceError, match="does not answer"):
        bench.sonde.read()
    assert bench.clock.now_s() - began_s < 10
    bench.truth.set_fault("sonde_silent", False)
    assert bench.sonde.read().do_mg_l == pytest.approx(9.0, abs=0.15)


def test_a_wrong_baud_rate_is_named(rig):
    bench = Bench(rig)
    bench.wires["sonde"].mangle = lambda data: bytes(byte | 0xE0 for byte in data[::2])
    with pytest.raises(DeviceError, match=r"makes no sense\. Check the baud rate"):
        bench.sonde.connect()


@pytest.mark.parametrize("fault", ["sonde_zeros", "sonde_stuck", "sonde_garbage"])
def test_a_sensor_that_fails_in_a_hypoxic_layer_does_not_make_the_bottom_hypoxic(rig, fault):
    bench = Bench(rig).connect()
    bench.water.depths_m, bench.water.oxygen_mg_l = (0, 1, 9, 10), (9, 0.6, 0.6, 7)
    samples = bench.downcast(11.0, lambda sample: bench.truth.set_fault(fault, sample.line_out_m > 8.5))
    found = quality.assess(samples, bench.sonde.traits, 2.0)
    assert found.flag != Flag.PASS or found.bottom_do_mg_l == pytest.approx(7, abs=0.3)
