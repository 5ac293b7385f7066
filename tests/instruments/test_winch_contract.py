"""What every winch driver must do, each against its emulator and judged by where the line really is."""

import re

import pytest

from boatctl.devices import drivers
from boatctl.errors import DeviceError
from tests.instruments.bench import WINCHES, Bench, Column, make_rig

RADIO = {"delay_s": 0.15, "loss": 0.1}
SWITCHES = {"stowed_switch": True, "slack_switch": True}
NO_SWITCHES = dict.fromkeys(SWITCHES, False)
COUNTING = {
    "roboclaw": make_rig(winch="roboclaw"),
    "roboclaw reversed with switches": make_rig(winch="roboclaw", winch_options=SWITCHES | {"reverse": True}),
    "tic": make_rig(winch="tic"),
    "tic reversed with no CRC": make_rig(winch="tic", winch_options={"reverse": True, "crc": False}),
}
EVERY = COUNTING | {
    "pwm": make_rig(winch="pwm"),
    "pwm reversed": make_rig(winch="pwm", winch_options={"down_us": 1100}),
}


def over(rigs):
    return pytest.mark.parametrize("rig", rigs.values(), ids=rigs)


def test_every_built_in_driver_is_here():
    assert {rig.winch.driver for rig in EVERY.values()} == WINCHES.keys() == drivers.WINCHES.keys()


@over(EVERY)
@pytest.mark.parametrize("wire", [{}, RADIO], ids=["cable", "radio"])
def test_down_through_the_drums_layers_and_home(rig, wire):
    bench = Bench(rig, **wire).connect()
    assert bench.winch.state().line_out_m == 0
    within_m = 0.15 if rig.winch.driver == "pwm" else 0.02
    state = bench.move(16.0, 0.5)
    assert (state.line_out_m, bench.truth.line_out_m) == pytest.approx((16.0, 16.0), abs=within_m)
    assert bench.deepest_m < 16.05 + within_m
    state = bench.move(0.0, 0.5)
    assert (state.line_out_m, state.fault) == (0, None)
    assert bench.truth.line_out_m < 0.02


@over(EVERY)
def test_a_move_can_be_slowed_turned_round_and_stopped(rig):
    bench = Bench(rig).connect()
    bench.winch.move_to(20.0, 0.3)
    bench.clock.sleep(10)
    bench.winch.move_to(20.0, 0.1)
    bench.clock.sleep(2)
    slowed_m = bench.truth.line_out_m
    bench.clock.sleep(2)
    assert bench.truth.line_out_m - slowed_m == pytest.approx(2 * 0.1, abs=0.05)
    assert bench.move(2.0).line_out_m == pytest.approx(2.0, abs=0.1)
    bench.winch.move_to(20.0, 0.3)
    bench.clock.sleep(3)
    bench.winch.stop()
    stopped_m = bench.truth.line_out_m
    bench.clock.sleep(5)
    state = bench.winch.state()
    assert not state.moving
    assert (state.line_out_m, bench.truth.line_out_m) == pytest.approx((stopped_m, stopped_m), abs=0.1)


@over(EVERY)
@pytest.mark.parametrize("death", ["link", "process"])
def test_it_stops_by_itself(rig, death):
    bench = Bench(rig, delay_s=0.15).connect()
    bench.winch.move_to(25.0, 0.3)
    bench.clock.sleep(10)
    bench.cut_winch_link() if death == "link" else bench.new_process()
    bench.clock.sleep(2.6)
    stopped_m = bench.truth.line_out_m
    bench.clock.sleep(20)
    assert bench.truth.line_out_m == pytest.approx(stopped_m, abs=0.01)
    assert 2 < stopped_m < 4.2


@over(EVERY)
def test_a_new_process_finds_the_line_where_it_was_left(rig):
    bench = Bench(rig).connect()
    bench.move(4.0)
    bench.new_process()
    assert bench.connect().winch.state().line_out_m == pytest.approx(4.0, abs=0.1)


@over(EVERY)
def test_a_jam_on_the_way_up_never_looks_stowed_and_is_got_over(rig):
    bench = Bench(rig).connect()
    bench.move(3.0)
    bench.truth.set_fault("winch_jam", True)
    state = bench.move(0.0)
    assert state.fault
    assert state.line_out_m is None or state.line_out_m == pytest.approx(3.0, abs=0.1)
    bench.truth.set_fault("winch_jam", False)
    if state.line_out_m is None:
        bench.winch.set_line_out(state.last_known_m)
    assert bench.move(0.0).line_out_m == 0
    assert bench.truth.line_out_m < 0.02


@over(EVERY)
def test_a_stall_is_seen_though_the_move_is_issued_over_and_over(rig):
    bench = Bench(rig).connect()
    bench.truth.set_fault("winch_jam", True)
    for step in range(8):
        bench.winch.move_to(5.0 + step / 10, 0.3)
        bench.clock.sleep(1)
        if fault := bench.winch.state().fault:
            break
    assert fault


@over({name: EVERY[name] for name in ("roboclaw reversed with switches", "tic", "pwm")})
def test_slack_line_ends_the_move(rig):
    bench = Bench(rig, Column(bed_m=3.0)).connect()
    assert bench.move(10.0, 0.1).slack
    assert bench.truth.line_out_m < 3.8
    assert not bench.move(2.5).fault
    assert bench.truth.line_out_m == pytest.approx(2.5, abs=0.1)


@over(EVERY)
@pytest.mark.parametrize(("line_out_m", "speed_mps"), [(-0.1, 0.3), (40.1, 0.3), (float("nan"), 0.3), (1.0, 0.0)])
def test_impossible_moves_are_refused(rig, line_out_m, speed_mps):
    bench = Bench(rig).connect()
    with pytest.raises(DeviceError, match="cannot"):
        bench.winch.move_to(line_out_m, speed_mps)


@over(EVERY)
def test_close_stops_it_and_leaves_no_task(rig):
    bench = Bench(rig).connect()
    bench.winch.move_to(20.0, 0.3)
    bench.clock.sleep(5)
    bench.winch.close()
    closed_m, written = bench.truth.line_out_m, len(bench.wires["winch"].written + bench.outputs.wire.written)
    bench.clock.sleep(5)
    assert bench.truth.line_out_m == pytest.approx(closed_m, abs=0.1)
    assert len(bench.wires["winch"].written + bench.outputs.wire.written) == written


@over(COUNTING)
@pytest.mark.parametrize("target_m", [9.0, 5.0, 0.0], ids=["lowering", "at rest", "raising"])
def test_a_reboot_never_looks_stowed_and_the_last_known_length_brings_the_sonde_home(rig, target_m):
    bench = Bench(rig).connect()
    bench.move(5.0)
    bench.winch.move_to(target_m, 0.3)
    bench.clock.sleep(3.3)
    bench.truth.set_fault("winch_reboot", True)
    bench.clock.sleep(1)
    state = bench.winch.state()
    assert (state.line_out_m, state.moving) == (None, False)
    assert 0 <= round(state.last_known_m - bench.truth.line_out_m, 2) < 2
    with pytest.raises(DeviceError, match="unknown"):
        bench.winch.move_to(0.0, 0.3)
    bench.winch.set_line_out(state.last_known_m)
    state = bench.move(0.0)
    assert (state.line_out_m, state.fault) == (0, None)
    assert bench.truth.line_out_m < 0.02


@over(COUNTING)
def test_a_reboot_is_unknown_to_every_later_process(rig):
    bench = Bench(rig).connect()
    bench.move(5.0)
    bench.truth.set_fault("winch_reboot", True)
    for _ in range(2):
        bench.new_process()
        state = bench.connect().winch.state()
        assert state.line_out_m is None
        assert state.last_known_m == (40 if rig.winch.options.get("stowed_switch") else None)


@over(COUNTING)
def test_a_move_that_crosses_a_reboot_lifts_the_sonde_at_worst(rig):
    bench = Bench(rig).connect()
    bench.move(5.0)
    bench.truth.set_fault("winch_reboot", True)
    bench.clock.sleep(0.3)
    bench.winch.go(bench.winch._count(6.0), 2000, confirm=True)
    bench.clock.sleep(1)
    assert bench.truth.line_out_m < 5.001


@over(COUNTING)
def test_a_stop_that_is_lost_is_made_good(rig):
    bench = Bench(rig).connect()
    bench.winch.move_to(20.0, 0.3)
    bench.clock.sleep(3)
    bench.truth.set_fault("winch_silent", True)
    with pytest.raises(DeviceError, match="does not answer"):
        bench.winch.stop()
    bench.truth.set_fault("winch_silent", False)
    bench.clock.sleep(10)
    assert bench.truth.line_out_m < 1.5


def test_a_stepper_that_stalled_on_the_way_down_owns_up_when_it_comes_home_early():
    bench = Bench(make_rig(winch="tic")).connect()
    bench.move(2.0)
    bench.truth.set_fault("winch_jam", True)
    bench.move(5.0)
    bench.truth.set_fault("winch_jam", False)
    state = bench.move(0.0)
    assert state.line_out_m == 0
    assert re.search(r"came home (2\.9|3\.0) m early", state.fault)


def test_a_stepper_without_switches_says_that_it_does_not_measure():
    bench = Bench(make_rig(winch="tic", winch_options=NO_SWITCHES)).connect()
    bench.move(2.0)
    assert (bench.move(0.0).line_out_m, bench.winch.measures_line) == (0, False)
