"""Puts the boat's messages in the order they were sent, and on our clock, however the radio delivers them."""

from math import inf

_SURELY_AHEAD = 64
"""A sequence number has 8 bits, so a long step forward may really be a step back."""
_SILENCE_S = 3.0
"""After this long with nothing new, whatever comes is new."""
_LATEST_S = 30.0
_LOSS_MEMORY_S = 60.0


class Timeline:
    """Gives each message a serial: its sequence number, unwrapped with the help of the boat's time stamps."""

    def __init__(self) -> None:
        self.newest = 0
        """The highest serial so far."""
        self.received = 0
        self.reboots = 0
        self.round_trip_s = 0.0
        """The recent peak, decaying."""
        self._advanced_s = -inf
        self._gap_s = -inf
        self._seen = [(0, -1)] * 256  # Serial and checksum, by sequence number.
        self._boot_s = -inf
        self._boot_serial = 0
        self._offset_s = inf  # Our time less the boat's.
        self._synced = False

    def place(self, sequence: int, checksum: int, boot_s: float | None, now_s: float) -> int | None:
        """The serial, or None for a duplicate. `boot_s` is the message's time stamp, if it has one."""
        if boot_s is not None and boot_s < self._boot_s and self._could_be_uptime(boot_s, now_s):
            self._restart(sequence)
        ahead = (sequence - self.newest) % 256
        earlier = self.newest - (-ahead % 256)
        if boot_s is not None and boot_s < self._boot_s:
            late = True
            earlier -= 256 * (earlier >= self._boot_serial)
        elif 0 < ahead <= _SURELY_AHEAD:
            late = False
        elif boot_s is not None and boot_s > self._boot_s:
            late = earlier > self._boot_serial and self._boot_s > -inf
        else:
            late = now_s - self._advanced_s < _SILENCE_S

        if not late:
            if ahead != 1 and self.received:
                self._gap_s = now_s
            self.newest += ahead or 256
            self._advanced_s = now_s
        elif self._seen[sequence] == (earlier, checksum):
            return None
        serial = earlier if late else self.newest
        self._seen[sequence] = (serial, checksum)
        self.received += 1
        if boot_s is not None and boot_s >= self._boot_s:
            self._boot_s, self._boot_serial = boot_s, serial
            self._offset_s = min(self._offset_s, now_s - boot_s)  # Nothing arrives before it is sent.
        return serial

    def hear_booting(self, sequence: int) -> None:
        """A heartbeat says INITIALISING. Soon after a boot, that may only be a late one."""
        if self._boot_s > _LATEST_S:
            self._restart(sequence)

    def sync(self, asked_s: float, boot_s: float, now_s: float) -> None:
        """Take in the answer to a TIMESYNC. The boat cannot have read its clock before we asked."""
        self.round_trip_s = max(now_s - asked_s, 0.8 * self.round_trip_s)
        if boot_s + (now_s - asked_s) + _SILENCE_S < self._boot_s:
            # A reboot that no time stamp gave away, as when the laptop slept through it.
            self._restart((self.newest + 1) % 256)
        self._offset_s = max(self._offset_s, asked_s - boot_s) if self._synced else asked_s - boot_s
        self._synced = True

    def sent_s(self, boot_s: float) -> float:
        """When, on our clock, the boat's clock read `boot_s`. Errs on the early side."""
        return boot_s + self._offset_s

    def lossy(self, now_s: float) -> bool:
        return now_s - self._gap_s < _LOSS_MEMORY_S

    def _could_be_uptime(self, boot_s: float, now_s: float) -> bool:
        """Time runs backwards in a late packet too, but only after a reboot does it all fit into the silence."""
        return boot_s + _SILENCE_S < self._boot_s and boot_s <= now_s - self.sent_s(self._boot_s) + 1.0

    def _restart(self, sequence: int) -> None:
        self.reboots += 1
        self.newest += 256 + (sequence - 1 - self.newest) % 256
        self._boot_s, self._offset_s, self._synced = -inf, inf, False
