"""Winch drivers and emulators against exact exchanges from the manuals, and against faults that users have reported."""

import math
from binascii import crc_hqx

import pytest

from boatctl.config.rig import DrumRig
from boatctl.devices.winches.drum import DrumGeometry
from boatctl.errors import DeviceError
from boatctl.simulator.instruments.tic import _crc7
from tests.instruments.bench import Bench, make_rig
from tests.instruments.script import conversation, hexes

ROBOCLAW = make_rig(winch="roboclaw")
COUNT_10000 = hexes("80 10", "00 00 27 10 00 B1 58")
STOP = hexes("80 20 00 00 5B FE", "FF")
TIMEOUT = hexes("80 0E 0A B9 1F", "FF")
GO = hexes("80 41 00 00 03 E8 00 00 07 D0 00 00 03 E8 00 00 27 10 01 15 DE", "FF")


def read(command, data):
    request = bytes([0x80, command])
    return request, data + crc_hqx(request + data, 0).to_bytes(2)


# P, I, D, windup, dead zone, and limits of ±200,000,000.
OPEN = read(63, bytes.fromhex("00000001 00000002 00000003 00000004 00000005 F4143E00 0BEBC200"))


def test_roboclaw_counts_are_signed():
    with conversation(ROBOCLAW, COUNT_10000, hexes("80 10", "FF FF FF FB 00 A0 29")) as (_, winch):
        assert [winch.read_count(), winch.read_count()] == [10000, -5]


def test_roboclaw_move_is_laid_out_as_in_the_manual():
    """There the speed takes 2 s to reach; ours takes 0.5 s, so only the two accelerations differ."""
    body = GO[0][:-2].replace(bytes.fromhex("000003E8"), bytes.fromhex("00000FA0"))
    with conversation(ROBOCLAW, (body + crc_hqx(body, 0).to_bytes(2), b"\xff")) as (_, winch):
        winch.go(10000, 2000, confirm=True)


@pytest.mark.parametrize(("status", "emergency_stop"), [(bytes(4), b"\0\0\0\1"), (bytes(2), b"\0\4")])
def test_roboclaw_set_up_with_new_and_old_firmware(status, emergency_stop):
    set_up = [STOP, read(21, b"USB Roboclaw 2x7a v4.1.34\n\0"), TIMEOUT, read(15, b"\x0a"), OPEN, read(90, status)]
    with conversation(ROBOCLAW, *set_up, read(90, emergency_stop), read(49, bytes(4))) as (_, winch):
        assert winch.set_up() == "USB Roboclaw 2x7a v4.1.34"
        assert winch.read_signals(moving=True).error == "an emergency stop"


def test_roboclaw_without_a_timeout_is_refused():
    script = [STOP, read(21, b"v3\n\0"), *[TIMEOUT, read(15, b"\0")] * 6]
    with conversation(ROBOCLAW, *script) as (_, winch), pytest.raises(DeviceError, match="timeout"):
        winch.set_up()


@pytest.mark.parametrize(
    "reply",
    [
        b"\xff\xff" + COUNT_10000[1] + b"\xff",
        [b"", b"", b"\xff", COUNT_10000[1]],
        read(49, bytes(4))[1] + COUNT_10000[1],
    ],
    ids=["between stale acks", "late", "after another command's reply"],
)
def test_roboclaw_finds_its_reply(reply):
    with conversation(ROBOCLAW, (COUNT_10000[0], reply)) as (_, winch):
        assert winch.read_count() == 10000


def test_roboclaw_resynchronises_after_a_bad_crc():
    with conversation(ROBOCLAW, hexes("80 10", "00 00 27 11 00 B1 58"), COUNT_10000) as (_, winch):
        assert winch.read_count() == 10000


def test_roboclaw_move_that_is_lost_behind_a_stale_ack_is_sent_again():
    bench = Bench(ROBOCLAW).connect()
    device, receive = bench.truth.winch.device, bench.truth.winch.device.receive
    device.receive = lambda data: device.reply(b"\xff") if data[1] == 65 else receive(data)
    bench.winch.move_to(2.0, 0.3)
    device.receive = receive
    assert bench.finish_move().line_out_m == pytest.approx(2.0, abs=0.02)


def test_roboclaw_stops_when_its_count_cannot_be_read():
    bench = Bench(ROBOCLAW).connect()
    bench.winch.move_to(20.0, 0.3)
    bench.wires["winch"].mangle = lambda data: data[:-1] + b"?"
    bench.clock.sleep(30)
    assert bench.truth.line_out_m < 1.5


def test_roboclaw_reports_its_errors_and_a_snag_by_current():
    bench = Bench(ROBOCLAW).connect()
    bench.move(3.0)
    bench.truth.set_fault("winch_jam", True)
    assert bench.move(0.0).fault == "a snag: the motor draws 6.0 A"
    bench.truth.winch.device.errors = 0x80002
    assert bench.move(0.0).fault == "the controller reports overheating and a low battery"


def test_roboclaw_that_clamps_its_target_is_stopped():
    bench = Bench(ROBOCLAW).connect()
    device, write = bench.truth.winch.device, bench.truth.winch.device._write
    device._write = lambda command, data: write(command, data[:12] + bytes(4) + b"\1" if command == 65 else data)
    assert "position limits" in bench.move(2.0).fault
    assert bench.truth.line_out_m < 2.7


def test_roboclaw_emulator_answers_the_manuals_bytes():
    bench = Bench(ROBOCLAW)
    device, port = bench.truth.winch.device, bench.wires["winch"]
    device.count, device.limits = -5, (-20_000, 20_000)
    port.write(b"\x80\x10")
    assert port.read() == bytes.fromhex("FF FF FF FB 00 A0 29")
    for request, reply in (STOP, GO, (GO[0][:-1] + b"\0", b"")):
        port.write(request)
        assert port.read() == reply
    bench.clock.sleep(10)
    for request, reply in (COUNT_10000, TIMEOUT):
        port.write(request)
        assert port.read() == reply


def tic_rig(**options):
    return make_rig(winch="tic", winch_options={"crc": False} | options)


TIC_POSITION = hexes("A1 22 04", "D2 02 96 49")


def test_tic_move_is_read_back_and_leaves_the_current_limit_alone():
    speed, acceleration = "E6 03 00 04 1E 00", "02 40 1C 00 00"  # 2,000,000 and 40,000
    with conversation(
        tic_rig(),
        hexes(f"{speed} EA {acceleration} E9 {acceleration} 85 83 E0 05 52 02 16 49"),
        hexes("A1 0A 04", "D2 02 96 49"),
        hexes("A1 00 05", "0A 01 00 00 00"),
        hexes(f"{speed} EA {acceleration} E9 {acceleration} E0 0E 38 7F 7F 7F"),
    ) as (_, winch):
        winch.go(1234567890, 200, confirm=True)
        winch.go(-200, 200, confirm=False)


def test_tic_addressed_commands():
    with conversation(tic_rig(device_number=14), hexes("AA 0E 0C"), hexes("AA 0E 21 22 04", "38 FF FF FF")) as (
        _,
        winch,
    ):
        winch.keep_alive(moving=True)
        assert winch.read_count() == -200


def test_tic_emulators_crc_is_the_manuals():
    assert _crc7(bytes.fromhex("94 03")) == b"\x10"


def test_tic_retries_empty_and_short_reads():
    with conversation(tic_rig(), hexes("A1 22 04"), hexes("A1 22 04", "D2 02"), TIC_POSITION) as (_, winch):
        assert winch.read_count() == 1234567890


def test_tic_is_kept_alive_through_a_dwell_and_a_transit():
    bench = Bench(tic_rig()).connect()
    bench.move(2.0)
    bench.clock.sleep(120)
    assert bench.winch.state().line_out_m == pytest.approx(2.0, abs=0.02)
    assert bench.truth.winch.device.errors == 0


def test_tic_with_its_timeout_off_is_refused():
    bench = Bench(tic_rig())
    bench.truth.winch.device.timeout_ms = 0
    with pytest.raises(DeviceError, match="timeout is off"):
        bench.winch.connect()


def test_tic_brown_out_loses_the_length_for_a_new_process_too():
    bench = Bench(tic_rig()).connect()
    bench.move(5.0)
    bench.truth.winch.device.brown_out(True)
    bench.truth.winch.device.brown_out(False)
    bench.clock.sleep(1)
    assert "slipped" in bench.winch.state().fault
    bench.new_process()
    assert bench.connect().winch.state().line_out_m is None


def test_pwm_winch_refuses_an_output_that_would_not_stop():
    bench = Bench(make_rig(winch="pwm"))
    bench.outputs.stored["SERVO9_TRIM"] = 1600
    with pytest.raises(DeviceError, match=r"SERVO9_TRIM is 1600\. Set it to 1500"):
        bench.winch.connect()


@pytest.mark.parametrize("fault", ["sonde_silent", "sonde_stuck", "sonde_garbage"])
@pytest.mark.parametrize("after_s", [0, 15])
def test_pwm_winch_without_a_depth_never_looks_stowed_with_line_out(fault, after_s):
    bench = Bench(make_rig(winch="pwm")).connect()
    bench.winch.move_to(8.0, 0.3)
    bench.clock.sleep(after_s)
    bench.truth.set_fault(fault, True)
    bench.finish_move()
    assert bench.deepest_m < 8.4
    assert bench.move(0.0).line_out_m != 0 or bench.truth.line_out_m < 0.1
    bench.truth.set_fault(fault, False)
    bench.clock.wait_for(lambda: bench.winch.state().line_out_m is not None, 10, 1.0)
    assert (bench.move(0.0).line_out_m, bench.truth.line_out_m) == (0, 0)


def test_drum_layers_by_hand():
    """Ten turns to a layer. The line fills layers of 110 and 130 mm, and five turns of one of 150 mm."""
    inner_m, middle_m, outer_m = (math.pi * diameter_m for diameter_m in (0.11, 0.13, 0.15))
    shape = DrumRig(core_diameter_mm=100, width_mm=100, line_diameter_mm=10, spare_m=0)
    drum = DrumGeometry(shape, 10 * inner_m + 10 * middle_m + 5 * outer_m)
    for turns, line_m in (
        (2, 2 * outer_m),
        (8, 5 * outer_m + 3 * middle_m),
        (16, 5 * outer_m + 10 * middle_m + inner_m),
    ):
        assert drum.line_out_m(turns) == pytest.approx(line_m)
        assert drum.turns(line_m) == pytest.approx(turns)
