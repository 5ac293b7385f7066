"""The one door to the journal during a run: it keeps the time, the history and the listeners in step with it."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Literal

from boatctl.devices.clock import Clock
from boatctl.errors import JournalError
from boatctl.runner import records
from boatctl.runner.history import History
from boatctl.runner.journal import Journal

Listener = Callable[[records.Record, History], None]
"""Called on the control thread after each record, so it must be quick. One that raises is dropped."""


class Logbook:
    def __init__(self, journal: Journal, history: History, clock: Clock, listeners: Sequence[Listener] = ()) -> None:
        self.history = history
        self._journal = journal
        self._clock = clock
        self._listeners = list(listeners)
        self._zero_s = clock.now_s() - history.t_s

    @property
    def t_s(self) -> float:
        return round(self._clock.now_s() - self._zero_s, 2)

    @property
    def time(self) -> datetime:
        return datetime.fromtimestamp(round(self._clock.unix_s()), UTC)

    @property
    def trouble(self) -> str | None:
        """Why the journal can no longer be relied on."""
        return self._journal.trouble

    def write(self, record: records.Record) -> None:
        self._journal.append(record)
        self.history.apply(record)
        for listener in tuple(self._listeners):
            try:
                listener(record, self.history)
            except Exception:  # a closed pipe or a broken display must not end a survey
                self._listeners.remove(listener)

    def announce(self, record: records.Record) -> None:
        """Write and sync. A failure shows in `trouble`, so that it never stands in the way of stowing or returning."""
        self.write(record)
        try:
            self._journal.sync(self._clock.offload)
        except JournalError:
            return

    def event(self, level: Literal["info", "warning", "alarm"], message: str) -> None:
        self.write(records.Event(t_s=self.t_s, level=level, message=message))
