"""MAVLink 2 signatures. No message of ours ever quotes the key or its file's content."""

import hashlib
import hmac
import re
from collections.abc import Callable
from enum import Enum, auto
from pathlib import Path

from boatctl.errors import InputError
from boatctl.files import read_text

_EPOCH_UNIX_S = 1_420_070_400  # 1 January 2015
_TICKS_PER_S = 100_000
_NEW_STREAM_SLACK = 60 * _TICKS_PER_S


def read_signing_key(path: Path) -> bytes:
    """The file holds 64 hex digits, or else a passphrase, which is hashed as Mission Planner does it."""
    text = read_text(path).strip()
    if not text or "\n" in text:
        raise InputError(f"{path}: a signing key file holds one line: 64 hex digits, or the passphrase")
    if re.fullmatch("[0-9a-fA-F]{64}", text):
        return bytes.fromhex(text)
    return hashlib.sha256(text.encode()).digest()


class SignatureCheck(Enum):
    GOOD = auto()
    UNSIGNED = auto()
    WRONG_KEY = auto()
    REPLAYED = auto()


class Signer:
    """One end's key and timestamps.

    pymavlink's check moves a stream's timestamp before it looks at the signature, so one frame under the wrong key
    can lock the real sender out. It also cannot tell a wrong key from a duplicate.
    """

    def __init__(self, key: bytes, unix_s: Callable[[], float]) -> None:
        self.key = key
        self._unix_s = unix_s
        self._timestamp = 0
        self._streams: dict[bytes, int] = {}

    def next_timestamp(self) -> int:
        self._timestamp = max(self._timestamp + 1, int((self._unix_s() - _EPOCH_UNIX_S) * _TICKS_PER_S))
        return self._timestamp

    def judge(self, frame: bytes) -> SignatureCheck:
        if not is_signed(frame):
            return SignatureCheck.UNSIGNED
        if not hmac.compare_digest(hashlib.sha256(self.key + frame[:-6]).digest()[:6], frame[-6:]):
            return SignatureCheck.WRONG_KEY
        stream = bytes((frame[5], frame[6], frame[-13]))
        timestamp = int.from_bytes(frame[-12:-6], "little")
        # Not our own time: a boat with no GPS fix yet does not know the date.
        newest = max(self._streams.values(), default=0)
        if timestamp <= self._streams.get(stream, newest - _NEW_STREAM_SLACK):
            return SignatureCheck.REPLAYED
        self._streams[stream] = timestamp
        self._timestamp = max(self._timestamp, timestamp)
        return SignatureCheck.GOOD


def is_signed(frame: bytes) -> bool:
    return frame[0] == 0xFD and bool(frame[2] & 1)
