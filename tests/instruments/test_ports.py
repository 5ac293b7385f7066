"""Real ports, against servers on loopback that each test starts."""

import errno
import os
import socket
import threading
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest
import serial
import serial.rfc2217

from boatctl.devices.clock import RealClock
from boatctl.devices.ports import open_port, split_address
from boatctl.errors import DeviceError, InputError

CLOCK = RealClock()


def received(port, count):
    data = bytearray()

    def enough():
        with suppress(DeviceError):
            data.extend(port.read())
        return len(data) >= count

    assert CLOCK.wait_for(enough, 20, poll_s=0.005)
    return bytes(data)


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(20)
        yield listener


@pytest.fixture
def datagrams():
    with socket.socket(type=socket.SOCK_DGRAM) as far:
        far.bind(("127.0.0.1", 0))
        far.settimeout(20)
        yield far


@pytest.mark.parametrize("scheme", ["tcp:", "socket://"])
def test_end_of_file_is_down_and_the_port_reopens_itself(server, scheme):
    with closing(open_port(f"{scheme}127.0.0.1:{server.getsockname()[1]}", 9600, CLOCK)) as port:
        with server.accept()[0] as far:
            assert port.read() == b""
            port.write(b"ping")
            assert far.recv(9) == b"ping"
        with pytest.raises(DeviceError, match="is down: the far end closed"):
            CLOCK.wait_for(port.read, 20, poll_s=0.005)
        with pytest.raises(DeviceError, match="is down"):
            port.write(b"lost")
        threading.Thread(target=lambda: _greet(server), daemon=True).start()
        assert received(port, 5) == b"again"
    with pytest.raises(DeviceError, match="was closed"):
        port.read()


def _greet(server):
    with server.accept()[0] as far:
        far.sendall(b"again")


def test_udpout_hears_replies(datagrams):
    with closing(open_port(f"udpout:127.0.0.1:{datagrams.getsockname()[1]}", 9600, CLOCK)) as port:
        assert port.read() == b""
        port.write(b"ping")
        data, peer = datagrams.recvfrom(9)
        datagrams.sendto(data + b"!", peer)
        assert received(port, 5) == b"ping!"


def test_udpin_answers_whoever_has_spoken_and_says_when_it_is_taken(datagrams):
    with pytest.raises(DeviceError, match="another program listens there"):
        open_port(f"udpin:127.0.0.1:{datagrams.getsockname()[1]}", 9600, CLOCK)
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        address = spare.getsockname()
    with closing(open_port(f"udpin:127.0.0.1:{address[1]}", 9600, CLOCK)) as port:
        port.write(b"to no one")
        datagrams.sendto(b"hello", address)
        assert received(port, 5) == b"hello"
        port.write(b"welcome")
        assert datagrams.recv(99) == b"welcome"


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
def test_rfc2217_sets_the_line_and_passes_every_byte(server):
    device = serial.serial_for_url("loop://", timeout=0)

    def echo():
        with server.accept()[0] as far:
            manager = serial.rfc2217.PortManager(device, SimpleNamespace(write=far.sendall))
            while data := far.recv(1024):
                far.sendall(b"".join(manager.escape(b"".join(manager.filter(data)))))

    threading.Thread(target=echo, daemon=True).start()
    with closing(open_port(f"rfc2217://127.0.0.1:{server.getsockname()[1]}", 19200, CLOCK, "even")) as port:
        assert (device.baudrate, device.parity) == (19200, "E")
        port.write(bytes(range(256)))
        assert received(port, 256) == bytes(range(256))


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_serial_device_is_ours_alone_and_goes_down_when_unplugged():
    far, near = os.openpty()
    name = os.ttyname(near)
    with closing(open_port(name, 9600, CLOCK)) as port:
        os.close(near)
        os.write(far, b"\xff\r\0")
        assert received(port, 3) == b"\xff\r\0"
        with pytest.raises(DeviceError, match="it is busy"):
            open_port(name, 9600, CLOCK)
        os.close(far)
        with pytest.raises(DeviceError, match="is down"):
            CLOCK.wait_for(port.read, 20, poll_s=0.005)


def test_a_missing_port_points_to_the_list(tmp_path):
    with pytest.raises(DeviceError, match=r"no such port.*boatctl ports"):
        open_port(str(tmp_path / "ttyUSB9"), 9600, CLOCK)


def test_a_forbidden_port_says_how_to_get_in(monkeypatch):
    def refuse(self):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(DeviceError, match="dialout"):
        open_port("/dev/ttyUSB0", 9600, CLOCK)


def test_a_server_that_is_not_listening():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(DeviceError, match="Check the host and the port number"):
            open_port(f"socket://127.0.0.1:{deaf.getsockname()[1]}", 9600, CLOCK)


@pytest.mark.parametrize(
    ("address", "parts"),
    [
        ("COM12", None),
        ("/dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0-port0", None),
        ("udpin:0.0.0.0:14550", ("udpin", "0.0.0.0", 14550)),
        ("socket://[::1]:4001", ("socket", "::1", 4001)),
        ("rfc2217://boat.local:2217", ("rfc2217", "boat.local", 2217)),
    ],
)
def test_addresses(address, parts):
    assert split_address(address) == parts


@pytest.mark.parametrize(
    "address", ["", "tcp:boat", "tcp:boat:99999", "udp:boat:14550", "spy://COM3", "boat:4001", "a\0"]
)
def test_what_is_no_address(address):
    with pytest.raises(InputError, match="is not an address"):
        split_address(address)


def test_the_ports_command(boatctl, monkeypatch):
    adapter = SimpleNamespace(device="COM3", description="FT232R USB UART", vid=0x403, pid=0x6001)
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [adapter])
    assert boatctl("ports").out == "COM3  0403:6001  FT232R USB UART\n"
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    assert "No serial ports" in boatctl("ports").out
