"""The one owner of the MAVLink connection: it drains the port, dispatches every message and sends heartbeats."""

from collections import defaultdict, deque
from collections.abc import Callable
from math import inf
from typing import BinaryIO

from boatctl.config.rig import BoatRig
from boatctl.devices.ardupilot.signing import SignatureCheck, Signer, is_signed, read_signing_key
from boatctl.devices.ardupilot.timeline import Timeline
from boatctl.devices.ardupilot.wire import V2_MARKER, Decoder, Encoder, Message, Mode, mavlink
from boatctl.devices.boat import Notice
from boatctl.devices.clock import Clock, Task
from boatctl.devices.ports import Port
from boatctl.errors import DeviceError

_FLUSH_PERIOD_S = 5.0
Address = tuple[int, int]
"""System and component."""
# With FRAME_CLASS left at its default a boat calls itself a rover, which is for preflight to point out.
_ROVER_TYPES = (mavlink.MAV_TYPE_SURFACE_BOAT, mavlink.MAV_TYPE_GROUND_ROVER)
_FORGET_S = 10.0
Handler = Callable[[Message, int], None]
"""Takes a message and its serial. Duplicates never reach it, but late messages do."""
PUMP_PERIOD_S = 0.1
# Mission Planner and QGroundControl are both 190: an id of our own keeps their ACKs apart from ours.
OWN_COMPONENT = mavlink.MAV_COMP_ID_USER1
_SYNC_PERIOD_S = 10.0
_SECOND_BOAT_WAIT_S = 2.5
_STAMPED = {
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT,
    mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT,
    mavlink.MAVLINK_MSG_ID_WATER_DEPTH,
}
_HEARTBEAT = mavlink.MAVLINK_MSG_ID_HEARTBEAT
_REJECTIONS = {
    SignatureCheck.UNSIGNED: "Messages from system {} are rejected because they have no signature. "
    "Set up signing on the autopilot, or take boat.signing_key_file out of the rig file.",
    SignatureCheck.WRONG_KEY: "Messages from system {} are rejected because their signature is wrong. "
    "Check that boat.signing_key_file holds the autopilot's key.",
}


class Tlog:
    """The telemetry log. A failed write ends the log and nothing else."""

    def __init__(self, file: BinaryIO | None, clock: Clock, warn: Callable[[str], None]) -> None:
        self._file = file
        self._clock = clock
        self._warn = warn
        self._flushed_s = 0.0

    def write(self, frame: bytes) -> None:
        if self._file is None:
            return
        unix_s = self._clock.unix_s()
        try:
            self._file.write(int(unix_s * 1e6).to_bytes(8, "big") + frame)
            if abs(unix_s - self._flushed_s) > _FLUSH_PERIOD_S:
                self._flushed_s = unix_s
                self._file.flush()
        except (OSError, ValueError) as error:
            self._file = None
            self._warn(f"The telemetry log cannot be written, and ends here: {error}")


class Peers:
    """Sorts the senders of heartbeats. Once the boat is chosen, the others are only noticed."""

    def __init__(self, rig: BoatRig, warn: Callable[[str], None]) -> None:
        self.boat: Address | None = None
        self.other_stations: frozenset[Address] = frozenset()
        self.other_boats: frozenset[int] = frozenset()
        self._rig = rig
        self._warn = warn
        self._boats: dict[Address, float] = {}
        self._stations: dict[Address, float] = {}
        self._announced: set[Address] = set()

    def hear(self, heartbeat: Message, sender: Address, now_s: float) -> None:
        if heartbeat.autopilot == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA and heartbeat.type in _ROVER_TYPES:
            self._boats[sender] = now_s
        elif heartbeat.type == mavlink.MAV_TYPE_GCS or sender[0] == self._rig.own_system_id:
            self._stations[sender] = now_s
        self.review(now_s)

    def candidates(self) -> list[Address]:
        return sorted(boat for boat in self._boats if self._rig.system_id in (None, boat[0]))

    def choose(self) -> None:
        candidates = self.candidates()
        if len(candidates) > 1:
            systems = " and ".join(str(system) for system, _ in candidates)
            raise DeviceError(f"Several boats are on the link: systems {systems}. Set boat.system_id in the rig file.")
        self.boat = candidates[0]

    def systems_heard(self) -> list[int]:
        return sorted({system for system, _ in self._boats})

    def review(self, now_s: float) -> None:
        if self.boat is None:
            return
        stations = {sender for sender, heard_s in self._stations.items() if now_s - heard_s < _FORGET_S}
        boats = {sender for sender, heard_s in self._boats.items() if now_s - heard_s < _FORGET_S} - {self.boat}
        self.other_stations = frozenset(stations)
        self.other_boats = frozenset(system for system, _ in boats)
        for system, _ in sorted(boats - self._announced):
            self._warn(f"Another boat (system {system}) is on the link. It is ignored.")
        for system, component in sorted(stations - self._announced):
            self._warn(f"Another ground station (system {system}, component {component}) is on the link.")
        self._announced |= boats | stations


class MavlinkConnection:
    """Sends and receives MAVLink. Only the chosen boat's messages reach the handlers."""

    def __init__(self, port: Port, clock: Clock, rig: BoatRig, tlog: BinaryIO | None) -> None:
        self.clock = clock
        self.port = port
        self.address: Address = (rig.own_system_id, OWN_COMPONENT)
        self.peers = Peers(rig, self.warn)
        self.timeline = Timeline()
        self.notices: deque[Notice] = deque(maxlen=200)
        self.counts: dict[int, int] = defaultdict(int)
        """Message counts by id. `Streams` clears them."""
        self.speaks_version_2 = False
        self._rig = rig
        key_file = rig.signing_key_file
        self._signer = Signer(read_signing_key(key_file), clock.unix_s) if key_file else None
        self._encoder = Encoder(*self.address, self._signer)
        self._decoder = Decoder()
        self._tlog = Tlog(tlog, clock, self.warn)
        self._handlers: dict[int, list[Handler]] = {mavlink.MAVLINK_MSG_ID_TIMESYNC: [self._on_timesync]}
        self._tasks: list[Task] = []
        self._pings: deque[tuple[int, float]] = deque(maxlen=8)
        self._sync_due_s = -inf
        self._port_fault: str | None = None
        self._rejections: dict[tuple[int, SignatureCheck], str] = {}
        self._boat_signs = False
        self._bytes_heard = 0

    @property
    def boat(self) -> Address:
        if self.peers.boat is None:
            raise DeviceError("The boat is not connected.")
        return self.peers.boat

    @property
    def reply_s(self) -> float:
        """How long to wait for an answer before taking it for lost."""
        return 0.5 + max(self.port.latency_s, 1.5 * self.timeline.round_trip_s)

    def subscribe(self, message_id: int, handler: Handler) -> None:
        self._handlers.setdefault(message_id, []).append(handler)

    def every(self, period_s: float, action: Callable[[], None]) -> None:
        """A clock task that ends when the link closes."""
        self._tasks.append(self.clock.every(period_s, action))

    def warn(self, text: str) -> None:
        self.notices.append(Notice(text, serious=True))

    def is_for_us(self, message: Message) -> bool:
        return message.target_system in (0, self.address[0]) and message.target_component in (0, self.address[1])

    def open(self, timeout_s: float, abandoned: Callable[[], bool] = lambda: False) -> None:
        """Start the heartbeats and choose the boat."""
        if not self._tasks:
            self.every(PUMP_PERIOD_S, self._pump)
            self.every(1.0, self._beat)
        if self.peers.boat is not None:
            return
        if not self.clock.wait_for(lambda: self.peers.candidates() or abandoned(), timeout_s, PUMP_PERIOD_S):
            raise DeviceError(f"No boat was heard on {self.port.name} in {timeout_s:.0f} s. {self._why_no_boat()}")
        if self._rig.system_id is None:
            self.clock.wait_for(abandoned, _SECOND_BOAT_WAIT_S, PUMP_PERIOD_S)
        if abandoned():
            raise DeviceError("The wait for the boat was cut short.")
        self.peers.choose()

    def close(self) -> None:
        while self._tasks:
            self.clock.cancel(self._tasks.pop())
        self.port.close()

    def send(self, message: Message) -> None:
        """On a port that is down the message is lost, as it may be on any radio."""
        frame = self._encoder.encode(message)
        try:
            self.port.write(frame)
        except DeviceError:
            return
        self._tlog.write(frame)

    def why_no_answer(self) -> str:
        """The likeliest cause, for a boat that has left a request unanswered."""
        if self._port_fault:
            return self._port_fault
        if self._boat_signs and self._signer is None:
            return "It signs its messages and may ignore unsigned ones: set boat.signing_key_file in the rig file."
        return "Check the radio link in both directions, and that SYSID_ENFORCE (MAV_OPTIONS in 4.7) lets boatctl in."

    def _why_no_boat(self) -> str:
        if self._rejections:
            return " ".join(self._rejections.values())
        if systems := self.peers.systems_heard():
            return f"boat.system_id is {self._rig.system_id}, but the boats on the link have the ids {systems}."
        if self._port_fault:
            return self._port_fault
        if self.counts:
            return "There is MAVLink traffic, but none from ArduPilot Rover."
        if self._bytes_heard:
            return "Bytes arrive, but they are not MAVLink: check the baud rate."
        return "Nothing arrives at all: check the address, the radio and the boat's power."

    def _pump(self) -> None:
        try:
            data = self.port.read()
        except DeviceError as error:
            if self._port_fault is None:
                self.warn(f"The link to the boat is down: {error}")
            self._port_fault = str(error)
            return
        if not data:
            return
        if self._port_fault is not None:
            self._port_fault = None
            self.notices.append(Notice("The link to the boat is back.", serious=False))
        self._bytes_heard += len(data)
        now_s = self.clock.now_s()
        for message in self._decoder.decode(data):
            self._take(message, now_s)

    def _take(self, message: Message, now_s: float) -> None:
        header, frame = message.get_header(), message.get_msgbuf()
        sender, message_id = (header.srcSystem, header.srcComponent), header.msgId
        # SETUP_SIGNING, from another station, carries the key.
        if sender == self.address or message_id == mavlink.MAVLINK_MSG_ID_SETUP_SIGNING:
            return
        if self._signer is not None and (verdict := self._signer.judge(frame)) is not SignatureCheck.GOOD:
            self._reject(message, sender, verdict)
            return
        self._tlog.write(frame)
        if sender != self.peers.boat:
            if message_id == _HEARTBEAT:
                self.counts[_HEARTBEAT] += 1
                self.peers.hear(message, sender, now_s)
            return
        if message_id == _HEARTBEAT and message.custom_mode == Mode.INITIALISING:
            self.timeline.hear_booting(header.seq)
        boot_s = message.time_boot_ms / 1000 if message_id in _STAMPED else None
        serial = self.timeline.place(header.seq, message.get_crc(), boot_s, now_s)
        if serial is None:
            return
        if message_id == _HEARTBEAT:
            self.speaks_version_2, self._boat_signs = frame[0] == V2_MARKER, is_signed(frame)
        self.counts[message_id] += 1
        for handler in self._handlers.get(message_id, ()):
            handler(message, serial)

    def _reject(self, message: Message, sender: Address, verdict: SignatureCheck) -> None:
        # Radios report unsigned and packets get duplicated: only an autopilot that we cannot believe is news.
        if verdict is SignatureCheck.REPLAYED or message.get_msgId() != _HEARTBEAT:
            return
        if message.autopilot != mavlink.MAV_AUTOPILOT_INVALID and (sender[0], verdict) not in self._rejections:
            text = self._rejections[sender[0], verdict] = _REJECTIONS[verdict].format(sender[0])
            self.warn(text)

    def _beat(self) -> None:
        kind, autopilot = mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID
        self.send(mavlink.MAVLink_heartbeat_message(kind, autopilot, 0, 0, mavlink.MAV_STATE_ACTIVE, 3))
        now_s = self.clock.now_s()
        if self.peers.boat is not None and now_s >= self._sync_due_s:
            # An answer puts the next one off; without one, we ask again sooner.
            self._sync_due_s = now_s + 2.0
            self._pings.append((int(self.clock.unix_s() * 1e9), now_s))
            self.send(mavlink.MAVLink_timesync_message(0, self._pings[-1][0]))
            self.peers.review(now_s)

    def _on_timesync(self, message: Message, _serial: int) -> None:
        asked_s = dict(self._pings).get(message.ts1)
        if message.tc1 and asked_s is not None:
            self.timeline.sync(asked_s, message.tc1 / 1e9, self.clock.now_s())
            self._sync_due_s = asked_s + _SYNC_PERIOD_S
