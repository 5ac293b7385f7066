"""Where a crew's boat is, from a GPS or chart plotter, the phone, or what was typed."""

import math
import re

from boatctl.config.rig import NmeaRig
from boatctl.crew.desk import CrewPosition
from boatctl.crew.entries import Position
from boatctl.devices.clock import Clock
from boatctl.devices.ports import Port
from boatctl.errors import DeviceError
from boatctl.readers.nmea import Echo, Fix, LostFix, parse_sentence

_FIX_FRESH_S, _ECHO_FRESH_S, _PHONE_FRESH_S = 4.0, 4.0, 20.0
_WORST_ACCURACY_M = 50.0
_WORST_HDOP = 10.0
_LEAST_WAY_MPS = 0.4  # slower than this, a receiver's course is noise
_LONGEST_LINE = 4096
# A sentence is whole at its checksum: some bridges send one in each datagram, with no line ending.
_SENTENCE = re.compile(r"\$[^$!\r\n]*?\*[0-9A-Fa-f]{2}")


class Receiver:
    """The latest fix and depth on an NMEA 0183 port. A sentence without a right checksum counts for nothing."""

    def __init__(self, port: Port, rig: NmeaRig, clock: Clock) -> None:
        self._port = port
        self._rig = rig
        self._clock = clock
        self._unread = ""
        self._fix: Fix | None = None
        self._course_deg: float | None = None
        self._depth_m: float | None = None
        self._fix_s = self._echo_s = self._surface_echo_s = self._heard_s = -math.inf
        self._down: str | None = None

    @property
    def place(self) -> CrewPosition | None:
        if self._fix is None or self._clock.now_s() > self._fix_s + _FIX_FRESH_S:
            return None
        return CrewPosition(lat=self._fix.lat, lon=self._fix.lon, source="nmea", heading_deg=self._course_deg)

    @property
    def depth_m(self) -> float | None:
        return self._depth_m if self._clock.now_s() <= self._echo_s + _ECHO_FRESH_S else None

    @property
    def fault(self) -> str | None:
        if self._down or self._clock.now_s() > self._heard_s + _FIX_FRESH_S:
            silent = f"No position or depth with a right checksum comes from {self._port.name}."
            return self._down or f"{silent} Check its cable and baud rate."
        return "The GPS has no fix." if self.place is None and math.isfinite(self._fix_s) else None

    def poll(self) -> None:
        try:
            text, self._down = self._unread + self._port.read().decode("ascii", "replace"), None
        except DeviceError as error:
            self._down, self._unread = f"{error}.", ""
            return
        end = 0
        for match in _SENTENCE.finditer(text):
            end = match.end()
            if (said := parse_sentence(match[0], need_checksum=True)) is not None:
                self._take(said)
        self._unread = text[end:][-_LONGEST_LINE:]

    def _take(self, said: Fix | LostFix | Echo) -> None:
        now_s = self._heard_s = self._clock.now_s()
        if isinstance(said, Echo):
            self._take_echo(said, now_s)
        elif isinstance(said, LostFix) or (said.hdop or 0.0) > _WORST_HDOP:
            self._fix, self._fix_s = None, now_s
        else:
            self._fix, self._fix_s = said, now_s
            if said.speed_mps is not None:
                self._course_deg = said.course_deg if said.speed_mps > _LEAST_WAY_MPS else None

    def _take_echo(self, echo: Echo, now_s: float) -> None:
        """A sounder may send each echo twice, and the sentence that counts from the surface wins."""
        if echo.below_surface:
            self._surface_echo_s = now_s
        elif now_s <= self._surface_echo_s + _ECHO_FRESH_S and echo.depth_m is not None:
            return
        draught_m = 0.0 if echo.below_surface else self._rig.transducer_depth_m or 0.0
        self._depth_m, self._echo_s = echo.depth_m and round(echo.depth_m + draught_m, 2), now_s


class Locator:
    """The best of the positions on offer. The boat's own GPS comes first, and then whichever is the latest."""

    def __init__(self, receiver: Receiver | None, clock: Clock) -> None:
        self.receiver = receiver
        self._clock = clock
        self._offered: CrewPosition | None = None
        self._expires_s = math.inf

    @property
    def place(self) -> CrewPosition | None:
        offered = self._offered if self._clock.now_s() <= self._expires_s else None
        return (self.receiver and self.receiver.place) or offered

    @property
    def live(self) -> bool:
        """Whether the position follows the boat by itself."""
        return (place := self.place) is not None and place.source != "typed"

    @property
    def depth_m(self) -> float | None:
        return self.receiver.depth_m if self.receiver else None

    def offer(self, position: Position) -> None:
        if position.accuracy_m is None:
            self._offered, self._expires_s = CrewPosition(lat=position.lat, lon=position.lon, source="typed"), math.inf
        elif position.accuracy_m <= _WORST_ACCURACY_M:
            self._offered = CrewPosition(lat=position.lat, lon=position.lon, source="phone")
            self._expires_s = self._clock.now_s() + _PHONE_FRESH_S
