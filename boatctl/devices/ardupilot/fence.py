"""Puts a polygon fence on the autopilot. What counts is what reads back, not what was acknowledged."""

from collections.abc import Sequence
from typing import NamedTuple

from boatctl.devices.ardupilot.commands import Commands
from boatctl.devices.ardupilot.link import PUMP_PERIOD_S, MavlinkConnection
from boatctl.devices.ardupilot.wire import Message, mavlink, to_e7
from boatctl.errors import DeviceError
from boatctl.lake import LatLon
from boatctl.lake.fence import STORE_BYTES, stored_bytes

_FENCE = mavlink.MAV_MISSION_TYPE_FENCE
_POLYGON_ALONE = 4
"""As DO_FENCE_ENABLE's second parameter, this leaves the 300 m circle of the default FENCE_TYPE off."""
_UPLOADS = 4
_READ_BATCH = 10
_ITEM_PERIOD_S = 0.45


class Vertex(NamedTuple):
    command: int
    ring_size: float
    lat_e7: int
    lon_e7: int


class FenceStore:
    """Uploads and verifies the fence over the mission protocol."""

    def __init__(self, link: MavlinkConnection, commands: Commands) -> None:
        self._link = link
        self._commands = commands
        self._newest: dict[str, tuple[int, int]] = {}
        self._vertices: dict[int, tuple[int, Vertex]] = {}
        for name in ("COUNT", "REQUEST", "REQUEST_INT", "ITEM_INT", "ACK"):
            link.subscribe(getattr(mavlink, f"MAVLINK_MSG_ID_MISSION_{name}"), self._on_message)

    def store(self, boundary: Sequence[LatLon], exclusions: Sequence[Sequence[LatLon]]) -> None:
        rings = [boundary, *exclusions]
        size = stored_bytes([len(ring) for ring in rings])
        if size >= STORE_BYTES:  # A fence that fills the store exactly has frozen the firmware.
            raise DeviceError(f"The fence needs {size} bytes, and must stay under the autopilot's {STORE_BYTES}.")
        if not self._link.speaks_version_2:
            raise DeviceError("A fence needs MAVLink 2: set the SERIALn_PROTOCOL of the telemetry port to 2.")
        inclusion = mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION
        exclusion = mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION
        vertices = [
            Vertex(exclusion if index else inclusion, len(ring), to_e7(lat), to_e7(lon))
            for index, ring in enumerate(rings)
            for lat, lon in ring
        ]
        results: list[int] = []
        while not self._holds(vertices):
            if len(results) == _UPLOADS:
                names = mavlink.enums["MAV_MISSION_RESULT"]
                answer = names[results[-1]].name if results[-1] in names else results[-1]
                raise DeviceError(f"The fence does not read back as it was sent. The autopilot answered {answer}.")
            results.append(self._upload(vertices))

    def enable(self) -> None:
        """Lasts until the autopilot reboots, and leaves FENCE_ENABLE as it is."""
        message = self._commands.long(mavlink.MAV_CMD_DO_FENCE_ENABLE, 1, _POLYGON_ALONE)
        self._commands.run("enable the fence, for which FENCE_TYPE must include polygons (4)", message)

    def _upload(self, vertices: list[Vertex]) -> int:
        link = self._link
        since, wanted = link.timeline.newest, None

        def send() -> None:
            if wanted is None or wanted >= len(vertices):
                link.send(mavlink.MAVLink_mission_count_message(*link.boat, len(vertices), _FENCE))
                return
            command, ring_size, *point = vertices[wanted]
            fields = (wanted, mavlink.MAV_FRAME_GLOBAL, command, 0, 0, ring_size, 0, 0, 0, *point, 0, _FENCE)
            link.send(mavlink.MAVLink_mission_item_int_message(*link.boat, *fields))

        def moved_on() -> bool:
            return self._since("request", since) != wanted or self._since("result", since) is not None

        # Items are repeated unasked: at the boat's own pace, loss would soon run into its timeout of 8 s.
        while (result := self._since("result", since)) is None:
            wanted = self._since("request", since)
            self._commands.repeat("take the fence", send, moved_on, 0 if wanted is None else _ITEM_PERIOD_S)
        if link.timeline.lossy(link.clock.now_s()):
            link.clock.sleep(link.reply_s)  # Stragglers would be mistaken for part of the next transfer.
        return result

    def _holds(self, vertices: list[Vertex]) -> bool:
        link, repeat = self._link, self._commands.repeat
        since = link.timeline.newest
        ask_count = mavlink.MAVLink_mission_request_list_message(*link.boat, _FENCE)
        repeat("list its fence", lambda: link.send(ask_count), lambda: self._since("count", since) is not None)
        if self._since("count", since) != len(vertices):
            return False

        def missing() -> list[int]:
            return [index for index in range(len(vertices)) if self._vertices.get(index, (0, None))[0] <= since]

        def ask() -> None:
            for index in batch:
                link.send(mavlink.MAVLink_mission_request_int_message(*link.boat, index, _FENCE))

        while batch := missing()[:_READ_BATCH]:
            repeat("read back its fence", ask, lambda: not set(batch) <= set(missing()))
            link.clock.wait_for(lambda: set(batch).isdisjoint(missing()), link.reply_s, PUMP_PERIOD_S)
        link.send(mavlink.MAVLink_mission_ack_message(*link.boat, mavlink.MAV_MISSION_ACCEPTED, _FENCE))
        return [self._vertices[index][1] for index in range(len(vertices))] == vertices

    def _since(self, kind: str, since: int) -> int | None:
        serial, value = self._newest.get(kind, (0, 0))
        return value if serial > since else None

    def _on_message(self, message: Message, serial: int) -> None:
        if message.mission_type != _FENCE or not self._link.is_for_us(message):
            return
        match message.get_type():
            case "MISSION_ITEM_INT":
                self._vertices[message.seq] = (serial, Vertex(message.command, message.param1, message.x, message.y))
                return
            case "MISSION_COUNT":
                kind, value = "count", message.count
            case "MISSION_ACK":
                if message.type in (mavlink.MAV_MISSION_INVALID_SEQUENCE, mavlink.MAV_MISSION_DENIED):
                    return  # The answer to a repeated item, or to a late request to read. The transfer goes on.
                kind, value = "result", message.type
            case _:
                kind, value = "request", message.seq
        self._newest[kind] = max(self._newest.get(kind, (0, 0)), (serial, value))
