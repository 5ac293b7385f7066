"""The autopilot's parameters: over the link, and in files."""

import re
from collections import Counter
from collections.abc import Sequence
from math import isclose, isfinite
from pathlib import Path

from boatctl.devices.ardupilot.commands import Commands
from boatctl.devices.ardupilot.link import PUMP_PERIOD_S, Link
from boatctl.devices.ardupilot.wire import Message, mavlink
from boatctl.errors import DeviceError, InputError
from boatctl.text import read_text

_NAME = re.compile("[A-Za-z][A-Za-z0-9_]{0,15}")
_ALWAYS_THERE = "FRAME_CLASS"
_BATCH = 15
"""The firmware queues 20 requests, and drops the rest."""
_TRIES_ON_A_CLEAN_LINK = 3
_TRIES_ON_A_LOSSY_LINK = 12


def read_parameter_file(path: Path) -> dict[str, float]:
    """Lines of `NAME VALUE` or `NAME,VALUE` with `#` comments, as Mission Planner and MAVProxy save them."""
    values = {}
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        fields = line.partition("#")[0].replace(",", " ").split()
        if not fields:
            continue
        try:
            name, text = fields
            value = float(text)
        except ValueError:
            name, value = "", 0.0
        if not (_NAME.fullmatch(name) and isfinite(value)):
            raise InputError(f"{path}, line {number}: expected a parameter's name and a number, not {line.strip()!r}")
        values[name.upper()] = value
    return values


class Parameters:
    """Replies are matched by name, since values also arrive unasked."""

    def __init__(self, link: Link, commands: Commands) -> None:
        self._link = link
        self._commands = commands
        self._heard: dict[str, tuple[int, float]] = {}
        link.subscribe(mavlink.MAVLINK_MSG_ID_PARAM_VALUE, self._on_value)

    def read(self, names: Sequence[str]) -> dict[str, float]:
        """An unknown name gets no reply, so silence counts only in rounds where a name that must exist got one."""
        link = self._link
        since = link.timeline.newest
        missing = [name for name in dict.fromkeys(name.upper() for name in names) if _NAME.fullmatch(name)]
        tries: Counter[str] = Counter()
        lossy = False
        while missing:
            batch = missing[:_BATCH]
            lossy |= self._ask(batch) > 1
            link.clock.wait_for(lambda: self._all_in(batch, since), link.reply_s, PUMP_PERIOD_S)  # noqa: B023
            lossy |= link.timeline.lossy(link.clock.now_s())
            lossy |= any(tries[name] and self._value(name, since) is not None for name in batch)
            tries.update(batch)
            limit = _TRIES_ON_A_LOSSY_LINK if lossy else _TRIES_ON_A_CLEAN_LINK
            missing = [name for name in missing if self._value(name, since) is None and tries[name] < limit]
        return {name: value for name in names if (value := self._value(name.upper(), since)) is not None}

    def write(self, name: str, value: float) -> None:
        """The firmware truncates and clamps without a word, so the value is compared afterwards."""
        link, name = self._link, name.upper()
        if not isfinite(value) or abs(value) > 1e38:
            raise DeviceError(f"{name} cannot be set to {value}.")
        if name not in self.read([name]):
            raise DeviceError(f"The autopilot has no parameter {name}.")
        message = mavlink.MAVLink_param_set_message(*link.boat, name.encode(), value, mavlink.MAV_PARAM_TYPE_REAL32)
        since = link.timeline.newest

        def stored() -> bool:
            echo = self._value(name, since)
            return echo is not None and isclose(echo, value, rel_tol=1e-6)

        try:
            self._commands.repeat(f"set {name}", lambda: link.send(message), stored)
        except DeviceError:
            # Another value may be a late answer to an earlier read, so it is believed only once we have given up.
            if (echo := self._value(name, since)) is None:
                raise
            raise DeviceError(f"The autopilot stored {name} as {echo:g}, not {value:g}.") from None

    def _ask(self, names: list[str]) -> int:
        """Returns how many attempts it took to hear from the boat."""
        link = self._link
        since, attempts = link.timeline.newest, 0

        def attempt() -> None:
            nonlocal attempts
            attempts += 1
            for name in dict.fromkeys([*names, _ALWAYS_THERE]):
                link.send(mavlink.MAVLink_param_request_read_message(*link.boat, name.encode(), -1))

        self._commands.repeat("read parameters", attempt, lambda: attempts and self._all_in([_ALWAYS_THERE], since))
        return attempts

    def _all_in(self, names: list[str], since: int) -> bool:
        return all(self._value(name, since) is not None for name in names)

    def _value(self, name: str, since: int) -> float | None:
        serial, value = self._heard.get(name, (0, 0.0))
        return value if serial > since else None

    def _on_value(self, message: Message, serial: int) -> None:
        if serial >= self._heard.get(message.param_id, (0, 0.0))[0]:
            # A 32-bit float has seven digits: 0.8 is not to be shown as 0.800000012.
            value = message.param_value
            self._heard[message.param_id] = (serial, value if value.is_integer() else float(f"{value:.7g}"))
