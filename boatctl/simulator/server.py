"""`boatctl sim`: the simulated devices on loopback ports, with a clock that a controller can keep pace with."""

import contextlib
import json
import selectors
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import shapely
import yaml
from shapely.geometry.base import BaseGeometry

from boatctl.config.rig import Rig, SimulatorRig
from boatctl.config.scenario import Scenario
from boatctl.devices.drivers import tunnel_number
from boatctl.devices.paced_clock import TIME
from boatctl.errors import InputError
from boatctl.files import replacing
from boatctl.lake import Site
from boatctl.simulator.radio import Device, split_frames
from boatctl.simulator.sitl import SitlVehicle
from boatctl.simulator.truth import simulated_lake
from boatctl.simulator.vehicle import Sounder
from boatctl.simulator.world import STEP_S, World

HOST = "127.0.0.1"

_IDLE_WAIT_S = 0.005
_CATCH_UP_S = 0.05
_LONGEST_JUMP_S = 2.0
_MOST_UNSENT_BYTES = 1 << 20
_MOST_BRIDGE_PEERS = 4
_RIG_HEADER = "# Written by `boatctl sim`. It reaches simulated devices, for as long as that command runs.\n"


@dataclass(eq=False)
class _Client:
    connection: socket.socket
    stream: str
    unread: bytearray = field(default_factory=bytearray)
    unsent: bytearray = field(default_factory=bytearray)
    wake_s: float | None = None


class _Bridge:
    """An instrument behind a UDP port, as BlueOS's serial bridge serves one: it answers whoever has written lately."""

    def __init__(self, device: Device) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind((HOST, 0))
        self.socket.setblocking(False)
        self._device = device
        self._peers: list[tuple[str, int]] = []

    def read(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                data, peer = self.socket.recvfrom(65536)
                self._peers = [peer, *(other for other in self._peers if other != peer)][:_MOST_BRIDGE_PEERS]
                self._device.receive(data)

    def deliver(self) -> None:
        if self._peers and (data := self._device.transmit()):
            for peer in self._peers:
                with contextlib.suppress(OSError):
                    self.socket.sendto(data, peer)


class DeviceServer:
    """Serves the devices over TCP. Any number of clients may share the MAVLink port."""

    def __init__(
        self, world: World, speedup: float, mavlink_port: int = 0, outside_now_s: Callable[[], float] | None = None
    ) -> None:
        self._world = world
        self._speedup = speedup
        self._outside_now_s = outside_now_s
        self._devices: dict[str, Device] = {"mavlink": world.mavlink, "sonde": world.sonde, "winch": world.winch}
        self._selector = selectors.DefaultSelector()
        self._clients: list[_Client] = []
        self._paced = False
        self._wall_s = time.monotonic()
        self._credit_s = 0.0
        self.ports = {
            name: self._listen(name, mavlink_port * (name == "mavlink")) for name in (*self._devices, "clock")
        }
        self._bridges: list[_Bridge] = []

    def bridge(self, role: str) -> int:
        """Serve an instrument over UDP too, and return the port."""
        self._bridges.append(bridge := _Bridge(self._devices[role]))
        self._selector.register(bridge.socket, selectors.EVENT_READ, bridge)
        return int(bridge.socket.getsockname()[1])

    def serve(self, stop: Callable[[], bool]) -> None:
        wait_s = 0.0
        while not stop():
            for key, _ in self._selector.select(wait_s):
                if isinstance(key.data, _Client):
                    self._read(key.data)
                elif isinstance(key.data, _Bridge):
                    key.data.read()
                else:
                    self._accept(key.fileobj, key.data)
            wait_s = self._pass_time()
            self._deliver()

    def close(self) -> None:
        for key in list(self._selector.get_map().values()):
            assert isinstance(key.fileobj, socket.socket)
            key.fileobj.close()
        self._selector.close()

    def _listen(self, stream: str, port: int) -> int:
        try:
            listener = socket.create_server((HOST, port))
        except OSError as error:
            raise InputError(f"Cannot listen on port {port}: {error.strerror}. Choose another with --port.") from None
        self._selector.register(listener, selectors.EVENT_READ, stream)
        return int(listener.getsockname()[1])

    def _accept(self, listener: object, stream: str) -> None:
        assert isinstance(listener, socket.socket)
        with contextlib.suppress(OSError):
            connection, _ = listener.accept()
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients.append(_Client(connection, stream))
            self._selector.register(connection, selectors.EVENT_READ, self._clients[-1])
            self._paced |= stream == "clock"

    def _read(self, client: _Client) -> None:
        try:
            data = client.connection.recv(65536)
        except OSError:
            data = b""
        if not data:
            self._drop(client)
            return
        client.unread += data
        if client.stream == "clock":
            while len(client.unread) >= TIME.size:
                (client.wake_s,) = TIME.unpack_from(client.unread)
                del client.unread[: TIME.size]
        elif client.stream == "mavlink":
            frames = b"".join(split_frames(client.unread))
            self._world.mavlink.receive(frames)
            self._broadcast("mavlink", frames, but=client)
        else:
            self._devices[client.stream].receive(bytes(client.unread))
            client.unread.clear()

    def _pass_time(self) -> float:
        """Returns how long there is nothing to do."""
        world, wall_s = self._world, time.monotonic()
        elapsed_s, self._wall_s = min(wall_s - self._wall_s, _LONGEST_JUMP_S), wall_s
        if self._outside_now_s:
            world.advance(self._outside_now_s())
            return 0.001
        self._credit_s = min(self._credit_s + elapsed_s * self._speedup, _CATCH_UP_S * self._speedup)
        wakes_s = [client.wake_s for client in self._clients if client.wake_s is not None]
        if wakes_s:
            wanted_s = max(0.0, min(wakes_s) - world.now_s)
        elif self._paced or not self._clients or self._speedup == 1:
            world.advance(world.now_s + elapsed_s)
            return _IDLE_WAIT_S
        else:
            wanted_s = STEP_S
        if wanted_s <= self._credit_s:
            self._credit_s -= wanted_s
            world.advance(min(wakes_s, default=world.now_s + wanted_s))
            return _IDLE_WAIT_S if wakes_s else 0.0
        world.advance(world.now_s + self._credit_s)
        self._credit_s = 0.0
        return min(_IDLE_WAIT_S, wanted_s / self._speedup)

    def _deliver(self) -> None:
        """The clock's reply goes last, so that a controller wakes to all that happened while it slept."""
        for stream, device in self._devices.items():
            # An instrument on the autopilot's UART has no client here, and its replies are the autopilot's to take.
            if stream == "mavlink" or any(client.stream == stream for client in self._clients):
                self._broadcast(stream, device.transmit())
        for bridge in self._bridges:
            bridge.deliver()
        for client in list(self._clients):
            if client.wake_s is not None and not client.wake_s > self._world.now_s:
                client.wake_s = None
                self._send(client, TIME.pack(self._world.now_s))

    def _broadcast(self, stream: str, data: bytes, but: _Client | None = None) -> None:
        for client in list(self._clients):
            if client.stream == stream and client is not but and (data or client.unsent):
                self._send(client, data)

    def _send(self, client: _Client, data: bytes) -> None:
        client.unsent += data
        try:
            del client.unsent[: client.connection.send(client.unsent)]
        except BlockingIOError:
            if len(client.unsent) > _MOST_UNSENT_BYTES:
                client.unsent.clear()  # a client that cannot keep up misses some
        except OSError:
            self._drop(client)

    def _drop(self, client: _Client) -> None:
        if client in self._clients:
            self._clients.remove(client)
            self._selector.unregister(client.connection)
            client.connection.close()


def serve(
    site: Site,
    rig: Rig,
    scenario: Scenario,
    rig_file: Path,
    *,
    seed: int,
    speedup: float,
    port: int,
    autopilot: str | None,
    out: Path | None,
    ready: Callable[[Rig], None],
    stop: Callable[[], bool],
) -> None:
    """Runs until `stop`. The rig file appears only once the ports are open."""
    _check_replaceable(rig_file)
    if any(fault.kind == "disk_full" for fault in scenario.faults):
        raise InputError("`boatctl sim` cannot fill the controller's disk. Rehearse disk_full with `run --sim`.")
    if autopilot is not None and rig.boat.signing_key_file:
        raise InputError("With --autopilot, the link is not signed. Take boat.signing_key_file out of the rig file.")
    if out is not None:
        _make_folder(out)
    _make_folder(rig_file.parent)
    with contextlib.ExitStack() as stack:

        def join_sitl(sounder: Sounder) -> SitlVehicle:
            vehicle = SitlVehicle(autopilot or "", site, rig.battery, scenario, sounder)
            stack.callback(vehicle.boat.close)
            return vehicle

        sim_lake = simulated_lake(site, scenario, seed)
        world = World(site, rig, scenario, sim_lake, seed, outside_vehicle=None if autopilot is None else join_sitl)
        sitl_now_s = world.vehicle.now_s if isinstance(world.vehicle, SitlVehicle) else None
        server = stack.enter_context(contextlib.closing(DeviceServer(world, speedup, port, sitl_now_s)))
        reaching = _reaching(rig, server, paced=speedup > 1 or autopilot is not None)
        with replacing(rig_file) as draft:
            body = yaml.safe_dump(reaching.model_dump(mode="json", exclude_defaults=True), sort_keys=False)
            draft.write_text(_RIG_HEADER + body, encoding="utf-8")
        ready(reaching)
        try:
            server.serve(stop)
        finally:
            if out is not None:
                world.final_scorecard().write(out, _zone_in(out, site))


def _check_replaceable(rig_file: Path) -> None:
    if rig_file.is_dir():
        raise InputError(f"{rig_file} is a folder. Give --write-rig the name of a file.")
    with contextlib.suppress(OSError):
        if (content := rig_file.read_bytes()) and not content.startswith(_RIG_HEADER.rstrip().encode()):
            raise InputError(f"{rig_file} exists and was not written by `boatctl sim`. Give --write-rig another name.")


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None


def _reaching(rig: Rig, server: DeviceServer, *, paced: bool) -> Rig:
    """The same rig, with its addresses turned to the simulator. What goes through the autopilot still does."""
    ports = server.ports
    changes: dict[str, object] = {
        "boat": rig.boat.model_copy(update={"connection": f"tcp:{HOST}:{ports['mavlink']}"}),
        "simulator": SimulatorRig(clock=f"tcp:{HOST}:{ports['clock']}" if paced else None),
    }
    for role, instrument in (("sonde", rig.sonde), ("winch", rig.winch)):
        if instrument.port and not tunnel_number(instrument):
            over_udp = instrument.port.startswith("udp")
            port = f"udp://{HOST}:{server.bridge(role)}" if over_udp else f"socket://{HOST}:{ports[role]}"
            changes[role] = instrument.model_copy(update={"port": port})
    return rig.model_copy(update=changes)


def _zone_in(folder: Path, site: Site) -> BaseGeometry | None:
    """The simulator sees only bytes, so it can judge the zone only of a run that shares its folder."""
    try:
        features = json.loads((folder / "zone.geojson").read_text(encoding="utf-8"))["features"]
    except (OSError, ValueError, KeyError):
        return None
    parts = [site.lake.frame.project(shapely.geometry.shape(feature["geometry"])) for feature in features]
    return shapely.union_all(shapely.make_valid(parts)) if parts else shapely.Polygon()
