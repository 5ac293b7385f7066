"""The mission protocol. Only the fence has a store; missions and rally points are always empty."""

from dataclasses import dataclass, field

from boatctl.devices.ardupilot.wire import Message, mavlink
from boatctl.simulator.autopilot.commands import GLOBAL_FRAMES
from boatctl.simulator.autopilot.fence import CIRCLE_COMMANDS, POLYGON_COMMANDS
from boatctl.simulator.autopilot.rover import Rover

_FENCE = mavlink.MAV_MISSION_TYPE_FENCE
_MOST_ITEMS = 84
_TIMEOUT_S = 8.0


@dataclass
class _Upload:
    sender: tuple[int, int]
    count: int
    heard_s: float
    asked_s: float = 0.0
    items: list[Message] = field(default_factory=list)


class Missions:
    """Handles fence transfers. A failed upload keeps the old fence."""

    def __init__(self, rover: Rover) -> None:
        self._rover = rover
        self._upload: _Upload | None = None

    @property
    def uploading(self) -> bool:
        return self._upload is not None

    def handle(self, message: Message) -> None:
        sender, kind = (message.get_srcSystem(), message.get_srcComponent()), message.mission_type
        items = self._rover.fence.items if kind == _FENCE else []
        result = None
        match message.get_type():
            case "MISSION_COUNT":
                result = self._begin(sender, message.count) if kind == _FENCE else mavlink.MAV_MISSION_UNSUPPORTED
            case "MISSION_ITEM_INT":
                result = self._take(sender, message)
            case "MISSION_CLEAR_ALL":
                result = self._store([]) if kind == _FENCE else mavlink.MAV_MISSION_ACCEPTED
            case _ if self._upload and kind == _FENCE:
                result = mavlink.MAV_MISSION_DENIED
            case "MISSION_REQUEST_LIST":
                self._rover.send(mavlink.MAVLink_mission_count_message(*sender, len(items), kind))
            case _ if message.seq >= len(items):
                result = mavlink.MAV_MISSION_INVALID_SEQUENCE
            case _:
                item = items[message.seq]
                fields = (item.seq, 0, item.command, 0, 0, item.param1, 0, 0, 0, item.x, item.y, 0, kind)
                self._rover.send(mavlink.MAVLink_mission_item_int_message(*sender, *fields))
        if result is not None:
            self._rover.send(mavlink.MAVLink_mission_ack_message(*sender, result, kind))

    def step(self) -> None:
        if (upload := self._upload) is None:
            return
        if self._rover.uptime_s - upload.heard_s > _TIMEOUT_S:
            self._upload = None
            cancelled = mavlink.MAV_MISSION_OPERATION_CANCELLED
            self._rover.send(mavlink.MAVLink_mission_ack_message(*upload.sender, cancelled, _FENCE))
        elif self._rover.uptime_s - upload.asked_s >= 1.0:
            self._go_on(upload)

    def _begin(self, sender: tuple[int, int], count: int) -> int | None:
        if self._upload and self._upload.sender != sender:
            return int(mavlink.MAV_MISSION_DENIED)
        if count > _MOST_ITEMS:
            return int(mavlink.MAV_MISSION_NO_SPACE)
        self._upload = _Upload(sender, count, self._rover.uptime_s)
        return self._go_on(self._upload)

    def _take(self, sender: tuple[int, int], item: Message) -> int | None:
        upload = self._upload
        if upload is None or item.mission_type != _FENCE:
            return int(mavlink.MAV_MISSION_ERROR)
        if item.seq != len(upload.items):
            return int(mavlink.MAV_MISSION_INVALID_SEQUENCE)
        if sender != upload.sender:
            return int(mavlink.MAV_MISSION_DENIED)
        if (fault := _fault_of(item)) is not None:
            self._upload = None
            return fault
        upload.items.append(item)
        upload.heard_s = self._rover.uptime_s
        return self._go_on(upload)

    def _go_on(self, upload: _Upload) -> int | None:
        if len(upload.items) == upload.count:
            self._upload = None
            return self._store(upload.items)
        upload.asked_s = self._rover.uptime_s
        self._rover.send(mavlink.MAVLink_mission_request_message(*upload.sender, len(upload.items), _FENCE))
        return None

    def _store(self, items: list[Message]) -> int:
        if complaint := self._rover.fence.store(items):
            self._rover.say(mavlink.MAV_SEVERITY_WARNING, complaint)
        return int(mavlink.MAV_MISSION_ERROR if complaint else mavlink.MAV_MISSION_ACCEPTED)


def _fault_of(item: Message) -> int | None:
    faults = {
        mavlink.MAV_MISSION_UNSUPPORTED_FRAME: item.frame not in GLOBAL_FRAMES,
        mavlink.MAV_MISSION_UNSUPPORTED: item.command not in POLYGON_COMMANDS + CIRCLE_COMMANDS,
        mavlink.MAV_MISSION_INVALID_PARAM1: item.command in POLYGON_COMMANDS and not 0 <= item.param1 <= 255,
        mavlink.MAV_MISSION_ERROR: abs(item.x) > 90e7 or abs(item.y) > 180e7,
    }
    return next((result for result, found in faults.items() if found), None)
