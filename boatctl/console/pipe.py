"""The pipe between a run's process and its console's, and both of its ends. It carries orders, and never state."""

import asyncio
import contextlib
import itertools
import multiprocessing
import queue
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from multiprocessing.process import BaseProcess
from typing import Any, Protocol

from boatctl import units
from boatctl.config.mission import Mission
from boatctl.journal.records import OrderName
from boatctl.mapping.evidence import Evidence, Station
from boatctl.runner.faults import TurnHomeError
from boatctl.runner.start_up import Operator
from boatctl.runner.state_machine import Orders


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


_ORDER_S = 5.0
_GRACE_S = 2.0


class RunClient:
    def __init__(self, pipe: Pipe) -> None:
        self.goodbye: Goodbye | None = None
        """Set once the run's process has finished, or has died."""
        self._pipe = pipe
        self._numbers = itertools.count()
        self._answers: dict[int, Future[str | None]] = {}
        threading.Thread(target=self._listen, daemon=True).start()

    async def order(self, name: OrderName) -> str | None:
        """None if the run takes it, and otherwise why not."""
        number = next(self._numbers)
        answer = self._answers[number] = Future[str | None]()
        answer.set_running_or_notify_cancel()  # so that giving up on it does not cancel it under the listener
        self._send(Ask(number, name, time.time() + _ORDER_S))
        try:
            return await asyncio.wait_for(asyncio.wrap_future(answer), _ORDER_S + _GRACE_S)
        except TimeoutError:
            return "boatctl did not answer. Look at its terminal."
        finally:
            del self._answers[number]

    def offer(self, station: Station | None) -> None:
        self._send(Offer(station))

    def _send(self, message: Ask | Offer) -> None:
        with contextlib.suppress(OSError):  # the listener finds that the run has gone
            self._pipe.send(message)

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while isinstance(message := self._pipe.recv(), Answer):
                if answer := self._answers.get(message.number):
                    answer.set_result(message.refusal)
            self.goodbye = message
        self.goodbye = self.goodbye or Goodbye()


# Less than an idle moment of a real boat, so only a sped-up run ever waits here.
_IDLE_S = 0.2
_NOT_ANSWERED = "The run is not taking orders: it is starting up, or waiting for an answer at its terminal."


class ScriptChooser:
    """Chooses the stations that a script offers. The script's time is real time, however fast a dry run goes."""

    def __init__(self, timeout_s: float) -> None:
        self.offers: queue.SimpleQueue[Station | None] = queue.SimpleQueue()
        self._timeout_s = timeout_s

    def __call__(self, evidence: Evidence, idle: Callable[[], None]) -> Station | None:
        done = {visit.station.label for visit in evidence.visits}
        deadline_s = time.monotonic() + self._timeout_s
        while (began_s := time.monotonic()) < deadline_s:
            idle()
            with contextlib.suppress(queue.Empty):
                station = self.offers.get(timeout=max(0.0, began_s + _IDLE_S - time.monotonic()))
                if station is None or station.label not in done:
                    return station
        raise TurnHomeError(f"The script has sent no station for {units.duration(self._timeout_s)}.")


class OrderRelay:
    def __init__(self, pipe: Pipe, on_closed: Callable[[], None]) -> None:
        self._pipe = pipe
        self._on_closed = on_closed
        self._sending = threading.Lock()

    def attach(self, operator: Operator, mission: Mission) -> None:
        """From now on the console's orders reach this operator, as do a script's stations if the mission takes them."""
        chooser = ScriptChooser(mission.survey.remote_timeout_s) if mission.survey.planner == "remote" else None
        operator.chooser = chooser
        threading.Thread(target=self._pump, args=(operator.orders, chooser), daemon=True).start()

    def send(self, message: Answer | Goodbye) -> None:
        with self._sending, contextlib.suppress(OSError):
            self._pipe.send(message)

    def _pump(self, orders: Orders, chooser: ScriptChooser | None) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                match self._pipe.recv():
                    case Ask() as ask:
                        self.send(Answer(ask.number, _submit(orders, ask)))
                    case Offer(station) if chooser:
                        chooser.offers.put(station)
        self._on_closed()


def _submit(orders: Orders, ask: Ask) -> str | None:
    """An order is answered in time or withdrawn, so that none acts long after it was given. Only a stop is kept."""
    if (left_s := ask.expires_unix_s - time.time()) > 0:
        answer = orders.submit(ask.name)
        wait([answer], left_s)
        if not answer.cancel():
            return answer.result()
    if ask.name == "stop":
        orders.want_stop()
        return None
    return _NOT_ANSWERED


def spawn(work: Callable[..., None], *arguments: object) -> tuple[BaseProcess, Pipe]:
    """Start `work` in a process of its own, with the other end of the pipe as its first argument."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=work, args=(theirs, *arguments), daemon=True)
    # A terminal sends Ctrl-C to both. It is meant for this one, and the child inherits its deafness.
    earlier = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, earlier)
    theirs.close()
    return process, ours
