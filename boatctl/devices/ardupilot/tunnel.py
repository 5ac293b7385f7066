"""A spare UART of the autopilot as a Port, through SERIAL_CONTROL."""

from math import inf

from boatctl.devices.ardupilot.link import PUMP_PERIOD_S, MavlinkConnection
from boatctl.devices.ardupilot.telemetry import Telemetry
from boatctl.devices.ardupilot.wire import Message, mavlink
from boatctl.errors import DeviceError

_PIECE = 70
_FLAGS = mavlink.SERIAL_CONTROL_FLAG_RESPOND | mavlink.SERIAL_CONTROL_FLAG_MULTI
_BUSY_POLL_S = 0.1
_IDLE_POLL_S = 0.5
_BUSY_FOR_S = 2.0
_REOPEN_S = 5.0
_DOWN_S = 10.0
_MOST_BYTES = 65536


class Tunnel:
    """A Port that polls the autopilot, which forwards nothing unasked. Lost pieces stay lost."""

    def __init__(self, link: MavlinkConnection, telemetry: Telemetry, serial_number: int, baud: int) -> None:
        self.name = f"autopilot://SERIAL{serial_number}"
        self._link = link
        self._telemetry = telemetry
        self._device = mavlink.SERIAL_CONTROL_SERIAL0 + serial_number
        self._baud = baud
        self._pieces: list[tuple[int, bytes]] = []
        self._delivered = 0
        self._polled_s = self._active_s = -inf
        self._open_until_s = -inf
        self._opened_s = -inf
        link.subscribe(mavlink.MAVLINK_MSG_ID_SERIAL_CONTROL, self._on_reply)

    @property
    def latency_s(self) -> float:
        return self._link.reply_s + _BUSY_POLL_S + PUMP_PERIOD_S

    def write(self, data: bytes) -> None:
        """Sent even while the boat is unheard: it may be a stop, and the way up may still work."""
        self._check_alone()
        self._active_s = self._link.clock.now_s()
        for start in range(0, len(data), _PIECE):
            self._send(data[start : start + _PIECE], reopen_after_s=self._link.reply_s)
        self._check_link()

    def read(self) -> bytes:
        self._check_alone()
        self._check_link()
        now_s = self._link.clock.now_s()
        period_s = _BUSY_POLL_S if now_s - self._active_s < _BUSY_FOR_S else _IDLE_POLL_S
        if now_s - self._polled_s >= period_s - 1e-6:
            self._polled_s = now_s
            self._send(b"", reopen_after_s=_REOPEN_S)
        if not self._pieces:
            return b""
        pieces, self._pieces = sorted(self._pieces), []
        self._delivered = pieces[-1][0]
        return b"".join(data for _, data in pieces)

    def close(self) -> None:
        self._pieces.clear()

    def _check_alone(self) -> None:
        """SERIAL_CONTROL names no target, so every autopilot that hears it obeys."""
        if others := self._link.peers.other_boats:
            raise DeviceError(
                f"{self.name} is shut while another boat (system {min(others)}) is on the link, since its "
                "instruments would get the same commands. Switch that boat off, or give its radios another NETID."
            )

    def _check_link(self) -> None:
        if self._link.clock.now_s() - self._telemetry.heartbeat_s > _DOWN_S:
            raise DeviceError(f"{self.name} is out of reach, because the boat is silent.")

    def _send(self, data: bytes, reopen_after_s: float) -> None:
        # A baud rate opens the UART, but may throw waiting input away. The opening message can be lost and the boat
        # can reboot, so the rate is sent again, but only while nothing at all comes back.
        now_s, baud = self._link.clock.now_s(), 0
        if now_s > self._open_until_s and now_s - self._opened_s >= reopen_after_s:
            self._opened_s, baud = now_s, self._baud
        # The timeout must be 0: any other halts the autopilot's main loop, and can disarm the boat.
        payload = data.ljust(_PIECE, b"\0")
        self._link.send(mavlink.MAVLink_serial_control_message(self._device, _FLAGS, 0, baud, len(data), payload))

    def _on_reply(self, message: Message, serial: int) -> None:
        if message.device != self._device or not message.flags & mavlink.SERIAL_CONTROL_FLAG_REPLY:
            return
        self._active_s = self._link.clock.now_s()
        self._open_until_s = self._active_s + _DOWN_S
        # A piece that comes after its successor has been read would only garble the next reply.
        if serial > self._delivered and len(self._pieces) * _PIECE < _MOST_BYTES:
            self._pieces.append((serial, bytes(message.data[: message.count])))
