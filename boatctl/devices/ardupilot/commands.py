"""Requests that must get through a link which loses, delays and doubles packets."""

from collections.abc import Callable

from boatctl.devices.ardupilot.link import PUMP_PERIOD_S, Link
from boatctl.devices.ardupilot.telemetry import Telemetry
from boatctl.devices.ardupilot.wire import Message, mavlink
from boatctl.errors import DeviceError

_PATIENCE_S = 20.0
_RESULTS = {
    mavlink.MAV_RESULT_TEMPORARILY_REJECTED: "not now",
    mavlink.MAV_RESULT_DENIED: "denied",
    mavlink.MAV_RESULT_UNSUPPORTED: "this firmware does not support it",
}


class Commands:
    """Builds commands, repeats them, and keeps their acknowledgements."""

    def __init__(self, link: Link, telemetry: Telemetry) -> None:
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

    def run(self, what: str, message: Message, check: Callable[[], None] = lambda: None) -> None:
        """Repeat a command that does no harm twice, until the boat accepts it."""
        since = self._link.timeline.newest

        def settled() -> bool:
            check()
            return self.accepted(what, message.command, since)

        self.repeat(what, lambda: self._link.send(message), settled)

    def accepted(self, what: str, command: int, since: int) -> bool:
        """Raises if the boat has refused."""
        ack = self.ack(command, since)
        if ack is None or ack[1] == mavlink.MAV_RESULT_IN_PROGRESS:
            return False
        if ack[1] != mavlink.MAV_RESULT_ACCEPTED:
            raise DeviceError(f"The boat refused to {what}: {self.reasons(since) or _RESULTS.get(ack[1], 'failed')}.")
        return True

    def reasons(self, since: int) -> str:
        """The texts that explain a refusal follow it, so this waits for them."""
        self._link.clock.sleep(1.0 + self._link.reply_s)
        texts = [text for serial, text in self._telemetry.texts if serial > since]
        checks = [text.partition(": ")[2] for text in texts if text.startswith(("Arm: ", "PreArm: "))]
        return "; ".join(dict.fromkeys(checks or texts))

    def _on_ack(self, message: Message, serial: int) -> None:
        if self._link.is_for_us(message) and serial >= self._acks.get(message.command, (0, 0))[0]:
            self._acks[message.command] = (serial, message.result)
