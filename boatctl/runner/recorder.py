"""The one way into the journal during a run. It keeps the time, the folded state and the listeners in step."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Literal

from boatctl.devices.clock import Clock
from boatctl.errors import JournalError
from boatctl.journal import records
from boatctl.journal.file import Journal, MemoryJournal
from boatctl.journal.state import RunState

Listener = Callable[[records.Record, RunState], None]
"""Called on the control thread after each record, so it must be quick. One that raises is dropped."""


class Recorder:
    def __init__(
        self, journal: Journal | MemoryJournal, run_state: RunState, clock: Clock, listeners: Sequence[Listener] = ()
    ) -> None:
        self.run_state = run_state
        self._journal = journal
        self._clock = clock
        self._listeners = list(listeners)
        self._zero_s = clock.now_s() - run_state.t_s

    @property
    def t_s(self) -> float:
        return round(self._clock.now_s() - self._zero_s, 2)

    @property
    def time(self) -> datetime:
        return datetime.fromtimestamp(round(self._clock.unix_s()), UTC)

    @property
    def fault(self) -> str | None:
        """Why the journal can no longer be relied on."""
        return self._journal.fault

    def write(self, record: records.Record) -> None:
        self._journal.append(record)
        self.run_state.apply(record)
        for listener in tuple(self._listeners):
            try:
                listener(record, self.run_state)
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
