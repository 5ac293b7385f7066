"""Devices as they come from the factory, or wired the wrong way round: each is set right, or refused."""

import pytest

from boatctl.config.scenario import SensorsSection
from boatctl.errors import DeviceError
from boatctl.runner.faults import StuckError
from boatctl.runner.guard import WinchGuard
from boatctl.runner.stowing import Stower
from tests.instruments.bench import SONDES, Bench, Column, make_rig
from tests.instruments.script import conversation
from tests.instruments.test_winch_bytes import OPEN, read

SWITCHES = {"stowed_switch": True, "slack_switch": True}


def stow(bench):
    guard = WinchGuard(bench.winch, bench.clock, 40, 0.5)
    guard.open()
    Stower(guard, bench.sonde, bench.clock, 0.3).stow()


@pytest.mark.parametrize("sonde", SONDES)
def test_a_sonde_gives_its_serial_number_if_its_protocol_has_one(sonde):
    expected = {"insitu_rdo": "1", "insitu_aquatroll": "1", "yosemitech_y504": "SIMULATED001", "atlas_ezo": None}
    assert Bench(make_rig(sonde)).connect().sonde.serial_number == expected.get(sonde, "SIMULATED")


def test_an_exo_that_has_only_its_averaged_depth_is_refused():
    columns = (b"para\r", b"1 22 211 212\r\n")
    script = [(b"\x1b\r", b""), columns, columns, (b"para 1 22 211 212 240\r", b"?Command\r\n"), columns, columns]
    with conversation(make_rig(), *script) as (sonde, _), pytest.raises(DeviceError, match="vertical position"):
        sonde.read()


def test_an_exo_gives_its_vertical_position_and_not_its_depth():
    """Values from a real EXO's log as it was lowered: dew-waterscience/korexo_profile, example1_full.csv."""
    columns = (b"para\r", b"1 22 211 212 240\r\n")
    script = [(b"\x1b\r", b""), columns, columns, (b"hwipesleft\r", b"0\r\n")]
    with conversation(make_rig(), *script, (b"data\r", b"20.572 0.109 91.7 8.21 0.716\r\n")) as (sonde, _):
        reading = sonde.read()
    assert (reading.depth_m, reading.do_mg_l, reading.problem) == (0.716, 8.21, None)


def test_an_exo_line_whose_oxygen_trails_its_temperature_keeps_its_depth():
    """The first two are consecutive rows of the same log, as the sonde entered warmer water. The third is damaged."""
    columns = (b"para\r", b"1 211 212 240\r\n")
    rows = (b"16.408 91.9 8.98 0.004", b"20.281 104.1 10.19 0.001", b"20.632 97.4 3.81 0.005")
    script = [(b"\x1b\r", b""), columns, columns, (b"hwipesleft\r", b"0\r\n")]
    with conversation(make_rig(), *script, *[(b"data\r", row + b"\r\n") for row in rows]) as (sonde, _):
        _, trailing, damaged = (sonde.read() for _ in rows)
    assert (trailing.do_mg_l, trailing.depth_m, trailing.temp_c, trailing.problem) == (10.19, 0.001, None, None)
    assert (damaged.depth_m, "disagree" in damaged.problem) == (None, True)


@pytest.mark.parametrize("sonde", ["insitu_rdo", "insitu_aquatroll"])
def test_an_in_situ_probe_is_given_the_time_that_it_takes_to_measure(sonde):
    bench = Bench(make_rig(sonde), sensors=SensorsSection(measuring_s=4.2)).connect()
    assert [bench.sonde.read().do_mg_l for _ in range(3)] == pytest.approx([9.0] * 3, abs=0.15)
    assert bench.sonde.traits.period_s == pytest.approx(5.3, abs=0.2)


def test_a_roboclaws_limits_are_opened_and_its_tuning_is_kept():
    factory = read(63, bytes.fromhex("00000001 00000002 00000003 00000004 00000005 00000000 00000000"))
    written = read(61, bytes.fromhex("00000003 00000001 00000002 00000004 00000005 F4143E00 0BEBC200"))
    with conversation(make_rig(), factory, (b"".join(written), b"\xff"), OPEN) as (_, winch):
        winch._open_limits()


def test_a_roboclaws_limits_are_opened_again_after_a_restart():
    bench = Bench(make_rig()).connect()
    bench.move(2.0)
    bench.truth.set_fault("winch_reboot", True)
    bench.clock.sleep(1)
    stow(bench)
    assert (bench.truth.line_out_m, bench.deepest_m) == pytest.approx((0, 2.0), abs=0.05)


@pytest.mark.parametrize(
    ("setting", "value", "remedy"),
    [
        ("keeps_limits", False, "Set them to -200,000,000"),
        ("gains", (0, 0, 0, 0, 0), "Tune it"),
        ("s4_mode", 0x62, r"S4 to Limit \(Reverse\)"),
        ("s5_mode", 0x01, "S5 to Limit"),
    ],
)
def test_a_roboclaw_that_cannot_be_set_right_is_refused(setting, value, remedy):
    bench = Bench(make_rig(winch_options=SWITCHES))
    setattr(bench.truth.winch.device, setting, value)
    with pytest.raises(DeviceError, match=remedy):
        bench.winch.connect()


def test_a_roboclaws_slack_switch_stops_nothing_so_the_driver_does():
    bench = Bench(make_rig(winch_options={"slack_switch": True}), Column(bed_m=2.0), delay_s=0.15).connect()
    assert bench.move(5.0, 0.1).slack
    assert 2.02 < bench.truth.line_out_m < 2.3


@pytest.mark.parametrize(
    ("offset", "value", "remedy"), [(0x01, 3, "control mode"), (0x53, 3, "error response"), (0x5F, 0, "slack switch")]
)
def test_a_tic_that_is_not_set_up_is_refused(offset, value, remedy):
    bench = Bench(make_rig(winch="tic"))
    bench.truth.winch.device.settings[offset] = value
    with pytest.raises(DeviceError, match=remedy):
        bench.winch.connect()


def test_a_winch_that_falls_silent_is_waited_for_for_four_minutes():
    bench = Bench(make_rig()).connect()
    bench.move(1.0)
    back_s = bench.clock.now_s() + 230
    bench.clock.every(1, lambda: bench.truth.set_fault("winch_silent", bench.clock.now_s() < back_s))
    bench.clock.sleep(1)
    stow(bench)
    assert bench.truth.line_out_m < 0.05


def test_a_winch_that_pays_out_when_told_to_stow_is_stopped_and_never_retried():
    bench = Bench(make_rig()).connect()
    bench.move(2.0)
    device = bench.truth.winch.device
    device.limits, device.keeps_limits = (0, 0), False
    with pytest.raises(StuckError, match="wrong way"):
        stow(bench)
    bench.winch.close()
    with pytest.raises(DeviceError, match="will not move again"):
        bench.winch.move_to(0.0, 0.3)
    assert bench.deepest_m < 2.7


@pytest.mark.parametrize("winch", ["pwm", "tic"])
def test_a_motor_that_is_wired_backwards_is_found_out_by_the_sondes_depth(winch):
    bench = Bench(make_rig(winch=winch, winch_options={"stowed_switch": False} if winch == "tic" else {})).connect()
    bench.move(1.5)
    turn = bench.truth.drum.turn
    bench.truth.drum.turn = lambda turns: turn(-turns)
    bench.sonde.read()
    with pytest.raises(StuckError, match="stopped for good"):
        stow(bench)
    assert bench.deepest_m < 4.0
