"""MAVLink commands and parameters, retried over a link that loses, delays and doubles packets."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from math import isclose, isfinite
from pathlib import Path

from boatctl.devices.ardupilot.link import PUMP_PERIOD_S, MavlinkConnection
from boatctl.devices.ardupilot.telemetry import Telemetry
from boatctl.devices.ardupilot.wire import Message, mavlink
from boatctl.errors import DeviceError, InputError
from boatctl.files import read_text

_PATIENCE_S = 20.0
_RESULTS = {
    mavlink.MAV_RESULT_TEMPORARILY_REJECTED: "not now",
    mavlink.MAV_RESULT_DENIED: "denied",
    mavlink.MAV_RESULT_UNSUPPORTED: "this firmware does not support it",
}
_NAME = re.compile("[A-Za-z][A-Za-z0-9_]{0,15}")
_ALWAYS_THERE = "FRAME_CLASS"
_BATCH = 15
"""The firmware queues 20 requests, and drops the rest."""
_TRIES_ON_A_CLEAN_LINK = 3
_TRIES_ON_A_LOSSY_LINK = 12


class Commands:
    """Builds commands, repeats them, and keeps their acknowledgements."""

    def __init__(self, link: MavlinkConnection, telemetry: Telemetry) -> None:
        self._link = link
        self._telemetry = telemetry
        self._acks: dict[int, tuple[int, int]] = {}
        link.subscribe(mavlink.MAVLINK_MSG_ID_COMMAND_ACK, self._on_ack)

    @property
    def patience_s(self) -> float:
        return _PATIENCE_S + 4 * self._link.reply_s

    def long(self, command: int, *params: float) -> Message:
        padded = (*params, 0, 0, 0, 0, 0, 0, 0)[:7]
        return mavlink.MAVLink_command_long_message(*self._link.boat, command, 0, *padded)

    def at(self, command: int, point_e7: tuple[int, int], param1: float = 0) -> Message:
        frame = mavlink.MAV_FRAME_GLOBAL
        return mavlink.MAVLink_command_int_message(
            *self._link.boat, frame, command, 0, 0, param1, 0, 0, 0, *point_e7, 0
        )

    def ack(self, command: int, since: int) -> tuple[int, int] | None:
        """Serial and result of the newest ACK, unless the boat sent it before serial `since`."""
        ack = self._acks.get(command)
        return ack if ack and ack[0] > since else None

    def repeat(
        self, what: str, attempt: Callable[[], None], settled: Callable[[], object], period_s: float = 0
    ) -> None:
        """Make attempts until `settled`, which may raise to call it off. None is made while the link is stale.

        They are `period_s` apart, or else as far as a reply takes.
        """
        clock, telemetry = self._link.clock, self._telemetry
        deadline_s = clock.now_s() + self.patience_s
        next_s = 0.0
        while not settled():
            now_s = clock.now_s()
            if now_s >= deadline_s:
                silent = "It has gone silent. " if not telemetry.fresh() else ""
                raise DeviceError(
                    f"The boat did not confirm the request to {what}. {silent}{self._link.why_no_answer()}"
                )
            if now_s >= next_s and telemetry.fresh():
                next_s = now_s + (period_s or self._link.reply_s)
                attempt()
            clock.sleep(PUMP_PERIOD_S)

    def run(self, what: str, message: Message, check: Callable[[], object] = lambda: None) -> None:
        """Repeat a command that does no harm twice, until the boat accepts it."""
        since = self._link.timeline.newest

        def settled() -> bool:
            check()
            return self.accepted(what, message.command, since)

        self.repeat(what, lambda: self._link.send(message), settled)

    def accepted(self, what: str, command: int, since: int) -> bool:
        """Whether the command was accepted. Raises if it was refused."""
        ack = self.ack(command, since)
        if ack is None or ack[1] == mavlink.MAV_RESULT_IN_PROGRESS:
            return False
        if ack[1] != mavlink.MAV_RESULT_ACCEPTED:
            raise DeviceError(f"The boat refused to {what}: {self.reasons(since) or _RESULTS.get(ack[1], 'failed')}.")
        return True

    def reasons(self, since: int) -> str:
        """Wait for the status texts that follow a refusal, and return them."""
        self._link.clock.sleep(1.0 + self._link.reply_s)
        texts = [text for serial, text in self._telemetry.texts if serial > since]
        checks = [text.partition(": ")[2] for text in texts if text.startswith(("Arm: ", "PreArm: "))]
        return "; ".join(dict.fromkeys(checks or texts))

    def _on_ack(self, message: Message, serial: int) -> None:
        if self._link.is_for_us(message) and serial >= self._acks.get(message.command, (0, 0))[0]:
            self._acks[message.command] = (serial, message.result)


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
    """Reads and writes parameters. Replies are matched by name, since values also arrive unasked."""

    def __init__(self, link: MavlinkConnection, commands: Commands) -> None:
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
        """Request the parameters, and return the attempts needed."""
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
