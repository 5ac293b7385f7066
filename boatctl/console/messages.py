"""All that passes between a run's process and its console's. The run's state does not: that is in the journal."""

from dataclasses import dataclass
from typing import Any, Protocol

from boatctl.planning.planner import Station
from boatctl.runner.records import OrderName


class Pipe(Protocol):
    """An end of a `multiprocessing.Pipe`, whose class differs between systems."""

    def send(self, obj: Any) -> None: ...

    def recv(self) -> Any: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class Ask:
    """An order for the run."""

    number: int
    name: OrderName
    expires_unix_s: float
    """By then its sender has been told that it was not taken, so it must not be."""


@dataclass(frozen=True)
class Answer:
    number: int
    refusal: str | None


@dataclass(frozen=True)
class Offer:
    """A script's next station, or None when it has no more."""

    station: Station | None


@dataclass(frozen=True)
class Goodbye:
    """The run's process has done its work."""

    linger: bool = False
    """The console is to stay for as long as a page is open."""
    error: str | None = None
    """What kept the run from beginning, or from writing its results."""
