"""Sonde drivers against exact exchanges from manuals and public drivers, and against reported faults."""

import pytest

from boatctl.devices.sonde import Reading
from boatctl.errors import DeviceError
from boatctl.saturation import air_pressure_atm, saturation_mg_l
from tests.instruments.bench import Bench, Column, make_rig
from tests.instruments.script import conversation, hexes, modbus

EXO = make_rig("ysi_exo")
EXO_START = [(b"\x1b\r", b""), *[(b"para\r", b"1 240 211 212\r\n")] * 2, (b"hwipesleft\r", b"0\r\n")]
EXO_READING = Reading(1.84, 9.412, 14.203, 16.1)


@pytest.mark.parametrize(
    "reply",
    [
        b"9.412 14.203 16.1 1.84\r\n",
        b"9.412 14.203 16.1 1.84",
        b"data\r\n9.412 14.203 16.1 1.84\r\n# ",
        b"# 9.412 14.203 16.1 1.84\r",
        [b"9.412 14.2", b"03 16.1 1.", b"84\r\n"],
        [b"1 240 211 212\r\n", b"9.412 14.203 16.1 1.84\r\n"],
    ],
    ids=["echo off", "no line end", "echo on", "prompt first", "in pieces", "after a late reply"],
)
def test_exo_data(reply):
    with conversation(EXO, *EXO_START, (b"data\r", reply)) as (sonde, _):
        assert sonde.read() == EXO_READING


def test_exo_follows_the_column_order_and_units_and_prefers_the_unfiltered_depth():
    columns = (b"para\r", b"51 54 212 23 2 241 211 28\r\n")
    data = (b"data\r", b"010826 140500 1.84 40.000 48.942 46.598 16.1 5.9\r\n")
    with conversation(EXO, EXO_START[0], columns, columns, EXO_START[-1], data) as (sonde, _):
        reading = sonde.read()
    assert (reading.do_mg_l, reading.temp_c, reading.depth_m) == pytest.approx((1.84, 9.412, 14.203), abs=1e-3)


def test_exo_adds_only_the_missing_columns():
    before, after = (b"para\r", b"7 1 212\r\n"), (b"para\r", b"7 1 212 211 240\r\n")
    script = [EXO_START[0], before, before, (b"para 7 1 212 211 240\r", b"OK\r\n"), after, after, EXO_START[-1]]
    with conversation(EXO, *script, (b"data\r", b"350 9.412 1.84 16.1 14.203\r\n")) as (sonde, _):
        assert sonde.read() == EXO_READING


@pytest.mark.parametrize(
    "line", [b"9.412 14.203 96.1 1.00\r\n", b"9.412 14.203 0.0 8.84\r\n", b"412 14.203 16.1 1.84\r\n"]
)
def test_exo_catches_a_damaged_line_that_has_the_right_count(line):
    with conversation(EXO, *EXO_START, (b"data\r", line)) as (sonde, _):
        reading = sonde.read()
    assert "damaged" in reading.problem
    assert reading.depth_m is None


def test_exo_with_no_wiper_and_no_word_for_its_serial_number():
    data = (b"data\r", b"9.412 14.203 16.1 1.84\r\n")
    script = [*EXO_START[:3], (b"sn\r", b"?Command\r\n"), *[(b"hwipesleft\r", b"")] * 2, *[data] * 4]
    with conversation(EXO, *script) as (sonde, _):
        assert (sonde.connect(), sonde.read()) == ("YSI EXO", EXO_READING)


def test_exo_stops_a_stream_wakes_from_sleep_and_waits_out_the_wiper():
    bench = Bench(make_rig("ysi_exo", sonde_options={"wipe": True}))
    device = bench.truth.sonde.device
    device.streaming, device.echo, device.line_end = True, False, ""
    bench.sonde.connect()
    assert not device.streaming
    assert 0 < device.wipe_ends_s <= bench.clock.now_s()
    bench.clock.sleep(300)
    device.wipe_ends_s = bench.clock.now_s() + 20
    assert "wiper" in bench.sonde.read().problem
    bench.clock.sleep(20)
    reading = bench.sonde.read()
    assert (reading.do_mg_l, reading.problem) == (pytest.approx(9.0, abs=0.1), None)


RDO = make_rig("insitu_rdo")
RDO_WAKE = [
    (b"\r", b""),
    modbus("01 10 00 75 00 02 04 00 00 00 00", "01 10 00 75 00 02"),
    modbus("01 10 00 79 00 02 04 44 7D 50 00", "01 10 00 79 00 02"),  # 1013.25 mbar
]
RDO_ASK = "01 03 00 25 00 08 55 C7"
RDO_GOOD = hexes(RDO_ASK, "01 03 10 41 04 00 00 00 14 00 75 00 00 00 00 00 00 00 30 0B 4C")
RDO_NO_CAP = hexes(RDO_ASK, "01 03 10 00 00 00 00 00 14 00 75 00 07 00 00 00 00 00 30 89 EF")


def rdo_block(address, value, second, units, fourth):
    return modbus(f"01 03 {address:04x} 0008", f"01 03 10 {value} {second:04x} {units:04x} {fourth:04x} 00000000 0030")


RDO_OTHERS = [rdo_block(45, "41C80000", 1, 1, 0), rdo_block(53, "42C80000", 21, 177, 0)]


def test_rdo_block():
    with conversation(RDO, *RDO_WAKE, RDO_GOOD, *RDO_OTHERS, RDO_GOOD) as (sonde, _):
        assert sonde.read() == Reading(8.25, 25.0, None, 100.0)


def test_rdo_without_its_cap_is_not_zero_oxygen():
    with conversation(RDO, *RDO_WAKE, RDO_NO_CAP, *RDO_OTHERS, RDO_NO_CAP) as (sonde, _):
        reading = sonde.read()
    assert reading.do_mg_l is None
    assert "cap" in reading.problem


def test_rdo_out_of_calibration_keeps_its_value_and_says_so():
    oxygen = rdo_block(37, "41040000", 20, 117, 1)
    with conversation(RDO, *RDO_WAKE, oxygen, *RDO_OTHERS, oxygen) as (sonde, _):
        assert sonde.read() == Reading(8.25, 25.0, None, 100.0, "its calibration has expired")


def test_rdo_with_the_blue_manuals_layout_in_micrograms_and_fahrenheit():
    oxygen = rdo_block(37, "4600E800", 0, 118, 20)  # 8250
    others = [rdo_block(45, "429A0000", 0, 2, 1), rdo_block(53, "42C80000", 0, 177, 21)]  # 77 °F
    with conversation(RDO, *RDO_WAKE, oxygen, *others, oxygen) as (sonde, _):
        assert sonde.read() == Reading(8.25, 25.0, None, 100.0)


def test_rdo_does_not_take_a_late_block_for_oxygen():
    late = (RDO_GOOD[0], RDO_OTHERS[0][1])
    with conversation(RDO, *RDO_WAKE, RDO_GOOD, *RDO_OTHERS, late, RDO_GOOD) as (sonde, _):
        assert sonde.read().do_mg_l == 8.25


def test_rdo_refuses_unknown_units():
    with (
        conversation(RDO, *RDO_WAKE, rdo_block(37, "41040000", 20, 120, 0)) as (sonde, _),
        pytest.raises(DeviceError, match="units 120"),
    ):
        sonde.read()


@pytest.mark.parametrize("can_be_set", [True, False])
def test_rdo_never_gives_a_cached_reading(can_be_set):
    bench = Bench(RDO)
    device = bench.truth.sonde.device
    if not can_be_set:
        answer = device.answer
        device.answer = lambda function, address, *rest: (
            b"\x90\x84" if address == 9462 else answer(function, address, *rest)
        )
    bench.sonde.connect()
    assert len({bench.sonde.read() for _ in range(8)}) == 8
    assert bench.sonde.traits.period_s == pytest.approx(1.3 if can_be_set else 5.3, abs=0.11)


def test_aqua_troll_requests():
    def block(request, value, parameter, units):
        return bytes.fromhex(request), modbus("", f"01 03 0E {value} 0000 {units:04x} {parameter:04x} 00000000")[1]

    oxygen = block("01 03 15 CF 00 07 30 3B", "41040000", 20, 117)
    with conversation(
        make_rig("insitu_aquatroll"),
        (b"\r", b""),
        (bytes.fromhex("01 03 1B 47 00 0E 72 FF"), modbus("", "01 03 1C" + "00" * 28)[1]),
        oxygen,
        block("01 03 15 4A 00 07 21 D2", "41C80000", 1, 1),
        block("01 03 15 D6 00 07 E1 FC", "42C80000", 21, 177),
        oxygen,
        block("01 03 15 58 00 07 81 D7", "41200000", 3, 38),  # 10 ft
    ) as (sonde, _):
        assert sonde.read() == Reading(8.25, 25.0, 3.048, 100.0)


Y504 = make_rig("yosemitech_y504")
Y504_ASK = "01 03 26 00 00 04 4F 41"
Y504_HALF = (bytes.fromhex(Y504_ASK), modbus("", "01 03 08 0000A041 0000003F")[1])  # 20 °C, 0.5
Y504_ZEROS = (bytes.fromhex(Y504_ASK), modbus("", "01 03 08" + "00" * 8)[1])
Y504_START = hexes("01 03 25 00 00 01 8F 06", "01 03 00 00 00 19 84")


def test_y504_identifies_itself_and_waits_out_its_warm_up_zeros():
    with conversation(
        Y504,
        hexes("01 03 07 00 00 02 C5 7F", "01 03 04 02 00 05 07 B9 19"),
        (bytes.fromhex("01 03 09 00 00 07 07 94"), modbus("", "01 03 0E 00" + b"YL0114010022".hex() + "00")[1]),
        *[Y504_ZEROS, Y504_START, Y504_HALF, Y504_HALF],
    ) as (sonde, _):
        assert sonde.connect() == "Yosemitech Y504 YL0114010022, hardware 2.0, software 5.7"
        reading = sonde.read()
    assert (reading.do_mg_l, reading.temp_c, reading.saturation_pct) == pytest.approx((9.092 / 2, 20, 50), abs=1e-3)


def test_y504_zeros_are_no_reading():
    with conversation(Y504, Y504_ZEROS, Y504_START) as (sonde, _):
        assert sonde.read().do_mg_l is None


def test_y504_floats_are_little_endian_and_range_checked():
    """The manual's example has 17.625 in both, which as a fraction of saturation means that the registers moved."""
    with conversation(Y504, hexes(Y504_ASK, "01 03 08 00 00 8D 41 00 00 8D 41 12 65")) as (sonde, _):
        reading = sonde.read()
    assert (reading.temp_c, reading.do_mg_l) == (17.625, None)
    assert "17.62 times saturation" in reading.problem


def test_y504_bad_frames_blame_the_power_too():
    with (
        conversation(Y504, *[hexes(Y504_ASK, "01 03 08 00 00 8D 41 00 00 8D 41 12 66")] * 3) as (sonde, _),
        pytest.raises(DeviceError, match=r"baud rate \(now 9600\).*power supply"),
    ):
        sonde.read()


def test_modbus_skips_the_adapters_echo_and_stray_bytes():
    request, reply = Y504_HALF
    with conversation(Y504, (request, request + b"\0" + reply + b"\0")) as (sonde, _):
        assert sonde.read().temp_c == 20


def sdi12_rig(values=("do_mg_l", "saturation_pct", "temp_c"), **options):
    return make_rig("sdi12", sonde_options={"values": list(values), **options})


SDI_MEASURE = (b"0MC!", [b"00053\r\n", b"0\r\n"])
SDI_DATA = (b"0D0!", b"0+3.14+2.718+1.414Ipz\r\n")


def test_sdi12_the_standards_example():
    with conversation(sdi12_rig(), SDI_MEASURE, SDI_DATA) as (sonde, _):
        assert sonde.read() == Reading(3.14, 1.414, None, 2.718)
        assert sonde.driver.link.clock.now_s() < 1, "the service request ends the wait"


def test_sdi12_collects_pages_until_the_promised_count_and_skips_a_late_one():
    first, second = b"0+3.14OqZ\r\n", b"0+7.77+8.88+9.99IvW\r\n"
    script = [(b"0MC!", b"00004\r\n"), (b"0D0!", first), (b"0D1!", [first, second])]
    with conversation(sdi12_rig(["depth_m", "skip", "do_mg_l", "temp_c"]), *script) as (sonde, _):
        reading = sonde.read()
    assert (reading.depth_m, reading.do_mg_l, reading.temp_c) == (3.14, 8.88, 9.99)


def test_sdi12_aborted_measurement():
    with (
        conversation(sdi12_rig(), SDI_MEASURE, (b"0D0!", b"0AP@\r\n")) as (sonde, _),
        pytest.raises(DeviceError, match="abandoned"),
    ):
        sonde.read()


@pytest.mark.parametrize("damaged", [b"0+3.14+2.718+1.41Ipz", b"00+0.001+24.3", b"1+3.14+2.718+1.414Ipz", b"0"])
def test_sdi12_asks_again_after_a_damaged_line(damaged):
    with conversation(sdi12_rig(), SDI_MEASURE, (b"0D0!", damaged + b"\r\n"), SDI_DATA) as (sonde, _):
        assert sonde.read().do_mg_l == 3.14


def test_sdi12_without_a_crc_still_checks_address_and_count():
    script = [(b"3M2!", b"30003\r\n"), (b"3D0!", b"33+0.001+24.3\r\n"), (b"3D0!", b"3+1+2+3+4\r\n")]
    with conversation(sdi12_rig(crc=False, address=3, measurement=2), *script, (b"3D0!", b"3+8.1+90-0.5\r\n")) as (
        s,
        _,
    ):
        assert s.read() == Reading(8.1, -0.5, None, 90)


def test_sdi12_rows_of_zeros_are_retried_once_and_never_believed():
    zeros = [(b"0M!", b"00003\r\n"), (b"0D0!", b"0+0+0.0+0.00\r\n")]
    good = [zeros[0], (b"0D0!", b"0+8.1+90+20\r\n")]
    with conversation(sdi12_rig(crc=False), *zeros, *good, *zeros, *zeros) as (sonde, _):
        assert [sonde.read().do_mg_l for _ in range(2)] == [8.1, None]


def test_sdi12_missing_sensor_and_oxygen_from_saturation():
    measure = (b"0M!", b"00002\r\n")
    script = [measure, (b"0D0!", b"0+50+68\r\n"), measure, (b"0D0!", b"0-99999+68\r\n")]
    with conversation(sdi12_rig(["saturation_pct", "temp_f"], crc=False), *script) as (sonde, _):
        assert [sonde.read().do_mg_l for _ in range(2)] == [pytest.approx(9.092 / 2, abs=1e-3), None]


EZO = make_rig("atlas_ezo", sonde_options={"water_temp_c": 19.5}, altitude_m=966, salinity_psu=0.5)


def ezo_start(identity=b"?i,D.O.,1.98"):
    settings = [b"O,mg,1", b"O,%,1", b"S,0.5,ppt", b"P,90.25", b"T,19.5"]
    return [
        (b"C,0\r", b"8.30\r*ER\r"),
        (b"*OK,1\r", b"*OK\r"),
        (b"C,0\r", b"*OK\r"),
        (b"i\r", identity + b"\r*OK\r"),
        *[(setting + b"\r", b"*OK\r") for setting in settings],
    ]


EZO_READ = (b"R\r", b"7.45,91.3\r*OK\r")


@pytest.mark.parametrize(("identity", "version"), [(b"?i,D.O.,1.98", "1.98"), (b"?I,DO,2.16", "2.16")])
def test_ezo_start_up_and_reading(identity, version):
    with conversation(EZO, *ezo_start(identity), EZO_READ) as (sonde, _):
        assert sonde.connect() == f"Atlas EZO-DO {version}"
        assert sonde.read() == Reading(7.45, saturation_pct=91.3)


def test_ezo_refuses_another_kind_of_circuit():
    with conversation(EZO, *ezo_start(b"?i,pH,2.10")[:4]) as (sonde, _), pytest.raises(DeviceError, match="for pH"):
        sonde.connect()


@pytest.mark.parametrize("junk", [b"0.00,0 0.0", b"0.00,0( &", b"1.3", b"no output"])
def test_ezo_junk_is_never_logged_as_zero(junk):
    with conversation(EZO, *ezo_start(), (b"R\r", junk + b"\r*OK\r"), EZO_READ) as (sonde, _):
        sonde.connect()
        assert sonde.read().do_mg_l == 7.45


def test_ezo_is_set_up_again_after_a_restart_and_reports_its_supply():
    restarted, low = (b"R\r", b"*RS\r*RE\r" + EZO_READ[1]), (b"R\r", b"*UV\r" + EZO_READ[1])
    with conversation(EZO, *ezo_start(), restarted, *ezo_start(), low, EZO_READ) as (sonde, _):
        sonde.connect()
        problems = [sonde.read().problem for _ in range(3)]
    assert problems == ["it has just restarted", "its supply voltage is too low", None]


def test_ezo_notices_a_restart_whose_announcement_was_lost():
    bench = Bench(make_rig("atlas_ezo"))
    bench.sonde.connect()
    bench.truth.sonde.device.restart()
    bench.wires["sonde"].read()
    bench.clock.sleep(60)
    assert bench.sonde.read().do_mg_l == pytest.approx(9.0, abs=0.1)


@pytest.mark.parametrize("driver", ["insitu_rdo", "yosemitech_y504", "atlas_ezo"])
def test_compensation_in_a_high_salt_lake(driver):
    """Uncompensated, these would be out by more than a tenth."""
    bench = Bench(make_rig(driver, altitude_m=2000, salinity_psu=20), Column((0, 9), (7.0, 7.0)))
    bench.sonde.connect()
    reading = bench.sonde.read()
    assert reading.do_mg_l == pytest.approx(7.0, abs=0.12)
    assert reading.saturation_pct == pytest.approx(100 * 7.0 / (9.93 * 0.784), rel=0.02)


@pytest.mark.parametrize(
    ("temp_c", "published", "decimals"),
    [
        (0, 14.6, 1),
        (5, 12.8, 1),
        (10, 11.3, 1),
        (15, 10.1, 1),
        (16, 9.87, 2),
        (20, 9.09, 2),
        (25, 8.26, 2),
        (30, 7.56, 2),
    ],
)
def test_saturation_matches_the_table_of_en_25814(temp_c, published, decimals):
    assert round(saturation_mg_l(temp_c), decimals) == published


def test_saturation_with_salt_and_altitude():
    found = saturation_mg_l(20, 0, 700 / 760), saturation_mg_l(10, 0, 0.9), saturation_mg_l(20, 35)
    assert found == pytest.approx((8.358, 10.146, 7.396), abs=6e-4)
    assert air_pressure_atm(1000) * 101_325 == pytest.approx(89_875, abs=2)  # the standard atmosphere's table
