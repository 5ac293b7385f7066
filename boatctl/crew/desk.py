"""Where a crew and the survey's thread meet: entries come in, and a briefing goes out."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Literal

from boatctl.crew.entries import EndedError, Entry, Message, Position, Receipt, TypedReading

Source = Literal["nmea", "phone", "typed"]


class CrewPosition(Message):
    lat: float
    lon: float
    source: Source
    heading_deg: float | None = None


class Destination(Message):
    lat: float
    lon: float
    label: str
    reason: str = ""
    """Why the planner chose it."""
    cast: bool = False
    """False for the launch, and for a point that is passed only for its soundings."""
    route: list[tuple[float, float]]
    """Latitude and longitude of each point over water, from where the boat was last seen."""
    distance_m: float
    """Along the route."""
    bearing_deg: float
    """From true north, to the route's next point."""
    chart_depth_m: float | None = None


class SondeView(Message):
    """A live cast, as it goes."""

    advice: str
    holding: bool = False
    has_depth: bool = True
    bottom_m: float | None = None
    """Where the last reading is due."""
    depth_m: float | None = None
    do_mg_l: float | None = None
    temp_c: float | None = None
    mark_m: float | None = None
    """The next mark to hold at, for a sonde that measures no depth."""


class Briefing(Message):
    """All that a crew needs to be told, but the map."""

    stage: Literal["planning", "station", "done", "ended"] = "planning"
    destination: Destination | None = None
    """The next station or, when the survey is done, the launch."""
    message: str = ""
    """Why the survey is done, or how it ended."""
    position: CrewPosition | None = None
    sounder_m: float | None = None
    depths_m: tuple[float, ...] = ()
    """The depths that are worth reading at the next cast, besides the bottom."""
    speed_mps: float | None = None
    cast_s: float | None = None
    time_left_s: float | None = None
    sonde: SondeView | None = None
    faults: tuple[str, ...] = ()
    """What is wrong with the GPS or the sonde just now."""


@dataclass(frozen=True)
class Ticket:
    """An entry, and the answer that its sender is waiting for."""

    entry: Entry
    answer: Future[Receipt] = field(default_factory=Future)


Meter = Callable[[float | None], TypedReading]
"""A rehearsal's meter: the reading at a depth under the boat, or on the bed."""


class Desk:
    """Any thread may use it. Only the survey's thread takes entries from it and replaces its briefing."""

    def __init__(self) -> None:
        self.briefing = Briefing()
        self.meter: Meter | None = None
        self.positions: deque[Position] = deque(maxlen=1)
        self._tickets: list[Ticket] = []
        self._in_hand: Ticket | None = None
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, entry: Entry) -> Future[Receipt]:
        """The answer is a receipt or an EntryError. Cancelling it takes the entry back, unless it is in hand."""
        ticket = Ticket(entry)
        with self._lock:
            if self._closed:
                ticket.answer.set_exception(EndedError())
            else:
                self._tickets.append(ticket)
        return ticket.answer

    def take(self, wanted: Callable[[Entry], bool] = lambda entry: True) -> Ticket | None:
        """Return the oldest entry that is wanted, which must then be answered."""
        with self._lock:
            for ticket in [ticket for ticket in self._tickets if wanted(ticket.entry)]:
                self._tickets.remove(ticket)
                if ticket.answer.set_running_or_notify_cancel():
                    self._in_hand = ticket
                    return ticket
        return None

    def brief(self, **changes: object) -> None:
        self.briefing = self.briefing.model_copy(update=changes)

    def close(self, message: str) -> None:
        with self._lock:
            self._closed = True
        self.brief(stage="ended", destination=None, sonde=None, message=message)
        if self._in_hand and not self._in_hand.answer.done():
            self._in_hand.answer.set_exception(EndedError())
        while ticket := self.take():
            ticket.answer.set_exception(EndedError())
