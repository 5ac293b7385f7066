"""The link. A number in a test's name is that of the field report whose fault it rules out."""

import hashlib
import os
import random
import socket
import struct
import subprocess
import sys
import threading

import pytest
from pymavlink.dialects.v20 import ardupilotmega

from boatctl.config.rig import BoatRig
from boatctl.devices.ardupilot import ArduPilotBoat, read_signing_key
from boatctl.devices.ardupilot.wire import Decoder, Encoder, Mode, mavlink
from boatctl.devices.ports import open_port
from boatctl.errors import DeviceError, InputError
from tests.boat.bench import ORIGIN, START_UNIX_S, Bench, geo, losing

KEY = bytes(range(32))


def heartbeat(kind, autopilot, mode=0):
    return mavlink.MAVLink_heartbeat_message(kind, autopilot, 1, mode, 4, 3)


def chatter(bench, system, component, message):
    encoder = Encoder(system, component)
    bench.clock.every(0.5, lambda: bench.down.inject(encoder.encode(message)))


@pytest.fixture
def key_file(tmp_path):
    path = tmp_path / "boat.key"
    path.write_text(KEY.hex() + "\n")
    return path


def test_report_1_only_the_boats_autopilot_is_taken_for_the_boat():
    bench = Bench(parameters={"SYSID_THISMAV": 7})
    chatter(bench, 254, 190, heartbeat(mavlink.MAV_TYPE_GCS, 8))
    chatter(bench, 7, 154, heartbeat(mavlink.MAV_TYPE_GIMBAL, 8, mode=77))
    chatter(bench, 3, 1, heartbeat(mavlink.MAV_TYPE_QUADROTOR, 3, mode=6))
    bench.start().clock.sleep(10)
    state = bench.boat.state()
    assert (state.mode, state.overridden, state.other_stations) == ("GUIDED", None, {(254, 190)})
    assert {(m.target_system, m.target_component) for m in bench.up.seen("COMMAND_LONG")} == {(7, 1)}


def test_report_1_two_boats_are_not_guessed_between():
    bench = Bench()
    bench.autopilot.set_fault("second_boat", True)
    with pytest.raises(DeviceError, match=r"systems 1 and 2.*boat\.system_id"):
        bench.boat.connect(10)
    assert not bench.up.seen("COMMAND_LONG")


@pytest.mark.parametrize("system_id", [1, None])
def test_report_1_a_second_boat_is_noticed_and_ignored(system_id):
    bench = Bench(system_id=system_id)
    bench.autopilot.set_fault("second_boat", system_id is not None)
    bench.start().boat.go_to(geo(0, 100), 1.0)
    bench.autopilot.set_fault("second_boat", True)
    bench.clock.sleep(10)
    state = bench.boat.state()
    assert (state.mode, state.arrived, state.water_depth_m, state.other_boats) == ("GUIDED", False, 12.0, {2})
    assert bench.notices().count("Another boat (system 2)") == 1
    bench.autopilot.set_fault("second_boat", False)
    bench.clock.sleep(25)
    assert not bench.boat.state().other_boats


def test_what_was_heard_explains_a_missing_boat():
    with pytest.raises(DeviceError, match=r"system_id is 9, but .* ids \[1\]"):
        Bench(system_id=9).boat.connect(5)
    bench = Bench()
    bench.down.rule = losing()
    with pytest.raises(DeviceError, match="Nothing arrives"):
        bench.boat.connect(5)
    bench.down.inject(b"~x~~x\x00" * 20)
    with pytest.raises(DeviceError, match="baud rate"):
        bench.boat.connect(5)


def test_a_boat_that_does_not_hear_us_is_not_connected():
    with pytest.raises(DeviceError, match=r"does not answer.*SYSID_ENFORCE"):
        Bench(parameters={"SYSID_ENFORCE": 1}, own_system_id=200).boat.connect(5)


def test_report_2_a_closed_tcp_link_is_a_loss_and_is_dialled_again(capsys):
    bench = Bench(wired=False)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        clients = []

        def serve():
            try:
                clients.append(server.accept()[0])
                clients[-1].setblocking(False)
                clients[-1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            except BlockingIOError:
                pass
            try:
                clients[-1].sendall(bench.autopilot.transmit())
                bench.autopilot.receive(clients[-1].recv(65536))
            except (OSError, IndexError):
                threading.Event().wait(0.0002)  # The port dials on the wall clock.

        address = f"tcp:127.0.0.1:{server.getsockname()[1]}"
        bench.clock.every(0.1, serve)
        boat = ArduPilotBoat(open_port(address, 57600, bench.clock), bench.clock, BoatRig(connection=address))
        boat.connect(60)
        clients[0].close()
        bench.operator_commands(mavlink.MAV_CMD_DO_SET_MODE, 1, Mode.HOLD)
        assert bench.clock.wait_for(lambda: boat.state().mode == "HOLD", 300, 0.5)
        texts = " ".join(notice.text for notice in boat.notices())
        boat.close()
        clients[-1].close()
    assert len(clients) == 2
    assert texts.count("link to the boat is down") == 1
    assert "is back" in texts
    assert capsys.readouterr().out == ""


def test_report_2_after_a_loss_the_state_is_read_afresh():
    bench = Bench().start()
    bench.boat.go_to(geo(0, 30), 2.0)
    bench.unplugged = True
    bench.clock.sleep(60)
    assert bench.boat.state().link_age_s > 59
    bench.unplugged = False
    bench.arrive(5)
    state = bench.boat.state()
    assert state.overridden is None
    assert state.position == pytest.approx(geo(0, 30), abs=1e-5)


def test_report_3_one_thread_beats_and_dispatches_through_every_wait():
    threads = threading.active_count()
    bench = Bench(parameters={"FS_GCS_TIMEOUT": 2}).start()
    bench.boat.go_to(geo(0, 4), 2.0)
    before = len(bench.up.seen("HEARTBEAT"))
    bench.boat.parameters(["NO_SUCH_NAME"])
    bench.clock.sleep(100)
    assert len(bench.up.seen("HEARTBEAT")) - before >= 100
    assert bench.boat.state().arrived
    assert bench.autopilot.mode == "GUIDED"
    assert threading.active_count() == threads


def test_report_4_frames_are_version_2_whatever_the_environment_says():
    code = (
        "import os, sys; from boatctl.devices.ardupilot.wire import Encoder, mavlink;"
        "print(Encoder(1, 1).encode(mavlink.MAVLink_mission_count_message(1, 1, 3, 1))[0],"
        "'pymavlink.mavutil' in sys.modules, 'MAVLINK20' in os.environ)"
    )
    environment = {name: value for name, value in os.environ.items() if name != "MAVLINK20"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["253", "False", "False"]


def test_report_4_a_version_1_boat_is_heard_and_told_to_change():
    bench = Bench()
    old = ardupilotmega.MAVLink(None, 1, 1)

    def as_version_1(message):
        if message.get_msgId() < 256:
            old.seq = (old.seq + 1) % 256
            bench.down.inject(message.pack(old, force_mavlink1=True))
        return []

    bench.down.rule = as_version_1
    bench.boat.connect(10)
    assert "SERIALn_PROTOCOL to 2" in bench.notices()
    with pytest.raises(DeviceError, match="needs MAVLink 2"):
        bench.boat.set_fence([geo(0, 0), geo(9, 0), geo(0, 9)], [])


def test_report_5_a_signed_link_works_and_the_key_is_in_no_log(key_file):
    bench = Bench(signing_key=KEY, signing_key_file=key_file).start()
    sender = ardupilotmega.MAVLink(None, 254, 190)
    sender.signing.secret_key, sender.signing.sign_outgoing, sender.signing.timestamp = KEY, True, 2**47
    bench.down.inject(mavlink.MAVLink_setup_signing_message(1, 1, list(KEY), 0).pack(sender))
    bench.boat.go_to(geo(0, 10), 2.0)
    bench.arrive()
    checker = ardupilotmega.MAVLink(None)
    checker.signing.secret_key = KEY
    assert all(checker.decode(message.get_msgbuf()).get_signed() for message in bench.up.log)
    assert KEY not in bench.tlog.getvalue()
    assert KEY.hex() not in bench.notices()


@pytest.mark.parametrize(
    ("boat_key", "we_sign", "reason"),
    [(bytes(32), True, "signature is wrong"), (None, True, "no signature"), (KEY, False, "signs its messages")],
)
def test_report_5_a_signing_mismatch_is_named(key_file, boat_key, we_sign, reason):
    bench = Bench(signing_key=boat_key, signing_key_file=key_file if we_sign else None)
    with pytest.raises(DeviceError, match=reason) as caught:
        bench.boat.connect(5)
    assert KEY.hex() not in str(caught.value)


def test_report_5_unsigned_and_repeated_frames_change_nothing(key_file):
    bench = Bench(signing_key=KEY, signing_key_file=key_file).start()
    bench.clock.sleep(30)
    for message in bench.down.seen("HEARTBEAT"):
        bench.down.inject(message.get_msgbuf())
    bench.down.inject(Encoder(1, 1).encode(heartbeat(11, 3, Mode.MANUAL)))
    bench.clock.sleep(0.3)
    state = bench.boat.state()
    assert (state.mode, state.overridden) == ("GUIDED", None)
    assert "no signature" in bench.notices()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_key_file_holds_hex_or_a_passphrase(tmp_path, encoding):
    path = tmp_path / "key"
    path.write_text("abc\r\n", encoding=encoding, newline="")
    assert read_signing_key(path).hex().startswith("ba7816bf8f01cfea")  # SHA-256 of "abc", from FIPS 180.
    path.write_text(KEY.hex().upper(), encoding=encoding)
    assert read_signing_key(path) == KEY
    path.write_text("secret one\nsecret two", encoding=encoding)
    with pytest.raises(InputError, match="one line") as caught:
        read_signing_key(path)
    assert "secret" not in str(caught.value).replace(str(path), "")
    path.write_text("sjö", encoding=encoding)
    assert read_signing_key(path) == hashlib.sha256(b"sj\xc3\xb6").digest()


def test_report_6_positions_travel_as_integers():
    bench = Bench().start()
    bench.boat.go_to(ORIGIN._replace(lat=42.2815123, lon=-83.8064567), 1.0)
    assert [(m.x, m.y) for m in bench.up.seen("COMMAND_INT")] == [(422815000, -838065000), (422815123, -838064567)]
    assert not any(m.param5 or m.param6 for m in bench.up.seen("COMMAND_LONG"))


@pytest.mark.parametrize("from_the_start", [False, True])
def test_report_7_a_late_position_is_an_old_position(from_the_start):
    bench = Bench()
    if not from_the_start:
        bench.boat.connect(30)
        bench.clock.sleep(5)
        assert bench.boat.state().position_age_s < 0.8
    bench.down.rule = lambda _: [4.0]
    bench.boat.connect(30)
    bench.clock.sleep(120)
    state = bench.boat.state()
    assert state.link_age_s < 1.2
    assert 3.8 < state.position_age_s < 5
    assert 3.8 < state.water_depth_age_s < 5.5


@pytest.mark.parametrize("kind", ["GPS_RAW_INT", "EKF_STATUS_REPORT"])
def test_report_7_a_position_is_not_trusted_on_an_old_word(kind):
    bench = Bench().start()
    bench.down.rule = losing(kind)
    bench.clock.sleep(12)
    assert not bench.boat.state().position_trusted


@pytest.mark.parametrize("rate_hz", [0, 1])
def test_report_8_rates_that_another_station_undoes_are_asked_for_again(rate_hz):
    bench = Bench().start()
    bench.clock.sleep(25)
    bench.pulse_fault("second_station", 5, amount=rate_hz)
    bench.clock.sleep(40)
    bench.down.log.clear()
    bench.clock.sleep(10)
    assert len(bench.down.seen("GLOBAL_POSITION_INT")) == pytest.approx(20, abs=1)
    assert len(bench.down.seen("WATER_DEPTH")) == pytest.approx(10, abs=1)
    assert len(bench.down.seen("VFR_HUD")) == pytest.approx(10 * rate_hz, abs=1)
    assert bench.notices().count("--streamrate=-1") == 1
    assert not bench.up.seen("REQUEST_DATA_STREAM")


def test_report_8_a_bad_radio_is_not_blamed_on_another_station():
    bench = Bench().start().spoil(1, 0.3)
    bench.clock.sleep(100)
    bench.down.rule = None
    for gap_s in (3, 6, 25.6, 60):
        bench.clock.sleep(23)
        bench.unplugged = True
        bench.clock.sleep(gap_s)
        bench.unplugged = False
    bench.clock.sleep(20)
    assert "--streamrate" not in bench.notices()


def test_report_8_nor_is_the_slowing_during_a_fence_upload():
    bench = Bench().start()
    bench.clock.sleep(25)
    bench.down.rule = lambda _: [0.3]
    bench.boat.set_fence([geo(n - 40, (n - 40) ** 2 - 99) for n in range(80)], [])
    bench.clock.sleep(25)
    assert "--streamrate" not in bench.notices()


def test_report_14_a_station_on_our_id_is_reported_and_keeps_the_link_failsafe_quiet():
    bench = Bench(parameters={"FS_GCS_ENABLE": 1, "FS_ACTION": 2}).start()
    bench.autopilot.set_fault("second_station", True)
    bench.clock.sleep(3)
    assert "Another ground station (system 255" in bench.notices()
    assert bench.boat.state().other_stations == {(255, 190)}
    bench.boat.close()
    bench.clock.sleep(30)
    assert bench.autopilot.mode == "GUIDED"


def test_telemetry_takes_a_tenth_of_a_57600_baud_radio():
    bench = Bench().start()
    bench.boat.set_fence([geo(-500, -500), geo(500, -500), geo(0, 500)], [])
    bench.boat.go_to(geo(0, 200), 1.5)
    bench.up.bytes = bench.down.bytes = 0
    bench.clock.sleep(100)
    assert (bench.up.bytes + bench.down.bytes) / 100 < 576


def test_the_tlog_has_both_directions_stamped_with_the_date():
    bench = Bench().start()
    data, stamps, senders = bench.tlog.getvalue(), [], set()
    while data:
        stamps.append(struct.unpack(">Q", data[:8])[0] / 1e6)
        end = 8 + 12 + data[9]
        senders.add(ardupilotmega.MAVLink(None).decode(bytearray(data[8:end])).get_srcSystem())
        data = data[end:]
    assert senders == {1, 255}
    assert stamps == sorted(stamps)
    assert (stamps[0], stamps[-1]) == pytest.approx((START_UNIX_S, bench.clock.unix_s()), abs=0.3, rel=0)


def test_a_tlog_that_fails_is_reported_once_and_stops_nothing():
    bench = Bench().start()
    bench.tlog.close()
    bench.boat.go_to(geo(0, 10), 2.0)
    bench.arrive()
    assert bench.notices().count("telemetry log") == 1


@pytest.mark.parametrize("seed", range(5))
def test_junk_and_torn_frames_cost_no_good_frame(seed):
    rng, encoder, stream = random.Random(seed), Encoder(1, 1), b""
    for number in range(100):
        torn = encoder.encode(heartbeat(11, 3, 999))[: rng.randrange(19)]
        stream += rng.randbytes(rng.randrange(20)) + torn + encoder.encode(heartbeat(11, 3, number))
    stream += bytes(300)
    decoder, messages = Decoder(), []
    while stream:
        size = rng.randrange(1, 200)
        messages += decoder.decode(stream[:size])
        stream = stream[size:]
    assert [message.custom_mode for message in messages] == list(range(100))


def test_a_long_text_is_joined_and_control_characters_are_dropped():
    bench = Bench()
    bench.boat.connect(10)
    bench.boat.notices()
    encoder = Encoder(1, 1)
    for index, piece in enumerate((b"x" * 50, b"y\x1b[2Jz")):
        bench.down.inject(encoder.encode(mavlink.MAVLink_statustext_message(2, piece, 5, index)))
    bench.clock.sleep(0.15)
    assert [(n.text, n.serious) for n in bench.boat.notices()] == [(f"Autopilot: {'x' * 50}y [2Jz", True)]
