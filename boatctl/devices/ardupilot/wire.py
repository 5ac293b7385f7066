"""MAVLink frames to messages and back.

The version 2 dialect is imported directly: mavutil picks the version from the environment, and changes it at will.
"""

import re
from enum import IntEnum
from typing import Any, TypeAlias

from pymavlink.dialects.v20 import ardupilotmega

from boatctl.devices.ardupilot.signing import Signer

mavlink: Any = ardupilotmega
Message: TypeAlias = Any

V2_MARKER = 0xFD
_V1_MARKER = 0xFE
_MARKER = re.compile(b"[\xfd\xfe]")
_SHORTEST_FRAME = 8


class Mode(IntEnum):
    """Rover's numbers for its modes."""

    MANUAL = 0
    ACRO = 1
    STEERING = 3
    HOLD = 4
    LOITER = 5
    FOLLOW = 6
    SIMPLE = 7
    DOCK = 8
    CIRCLE = 9
    AUTO = 10
    RTL = 11
    SMART_RTL = 12
    GUIDED = 15
    INITIALISING = 16


_MODE_NAMES = {mode.value: mode.name for mode in Mode}


def mode_name(number: int) -> str:
    return _MODE_NAMES.get(number) or f"mode {number}"


def to_e7(degrees: float) -> int:
    """Coordinates travel as integers: a 32-bit float would move them by up to a metre."""
    return round(degrees * 1e7)


class Encoder:
    """Numbers and signs the frames of one sender."""

    def __init__(self, system: int, component: int, signer: Signer | None = None) -> None:
        self._mav = mavlink.MAVLink(None, system, component)
        self._signer = signer
        if signer is not None:
            self._mav.signing.secret_key = signer.key
            self._mav.signing.sign_outgoing = True

    def encode(self, message: Message) -> bytes:
        mav = self._mav
        if self._signer is not None:
            mav.signing.timestamp = self._signer.next_timestamp()
        frame: bytes = message.pack(mav)
        mav.seq = (mav.seq + 1) % 256
        return frame


class Decoder:
    """Finds messages in a byte stream.

    pymavlink's own parser skips the whole length that a damaged frame claims, and good frames with it.
    """

    def __init__(self) -> None:
        self._mav = mavlink.MAVLink(None)
        self._buffer = bytearray()

    def decode(self, data: bytes) -> list[Message]:
        buffer = self._buffer
        buffer += data
        messages = []
        start, size = 0, len(buffer)
        while size - start >= _SHORTEST_FRAME:
            if buffer[start] == V2_MARKER:
                length = buffer[start + 1] + (25 if buffer[start + 2] & 1 else 12)
                message_id = int.from_bytes(buffer[start + 7 : start + 10], "little")
            else:
                length = buffer[start + 1] + _SHORTEST_FRAME
                message_id = buffer[start + 5] if buffer[start] == _V1_MARKER else -1
            # A type that we do not know has no checksum to vouch for its length, so it is passed over as junk.
            if message_id in mavlink.mavlink_map or (buffer[start] == V2_MARKER and size - start < 10):
                if start + length > size:
                    break
                try:
                    messages.append(self._mav.decode(buffer[start : start + length]))
                    start += length
                    continue
                except mavlink.MAVError:
                    pass
            found = _MARKER.search(buffer, start + 1)
            start = found.start() if found else size
        del buffer[:start]
        return messages
