"""The pipe between a run's process and its console's, and both of its ends.

It carries what a person says to the run, and what the run is waiting for. How the survey stands is in the journal.
"""

import asyncio
import contextlib
import itertools
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from typing import Any

from boatctl import units
from boatctl.config.mission import Mission
from boatctl.console.spawn import Pipe
from boatctl.mapping.evidence import Evidence, Station
from boatctl.runner.faults import TurnHomeError
from boatctl.runner.questions import Question
from boatctl.runner.start_up import Operator
from boatctl.runner.state_machine import ENDED, OrderRequest, Orders

# From the console to the run


@dataclass(frozen=True)
class Resume:
    """Take a stopped run up again."""

    home: bool = False
    """Only bring the boat back."""


@dataclass(frozen=True)
class Reply:
    """A person's reply to a question, as they would type it at the terminal."""

    question_number: int
    text: str


@dataclass(frozen=True)
class Ask:
    """Something that the run takes or refuses. An `Answer` with the same number says which."""

    number: int
    wish: OrderRequest | Resume | Reply
    expires_unix_s: float
    """By then its sender has been told that it was not taken, so it must not be."""


@dataclass(frozen=True)
class Offer:
    """A script's next station, or None when it has no more."""

    station: Station | None


# From the run to the console


@dataclass(frozen=True)
class Answer:
    number: int
    refusal: str | None


@dataclass(frozen=True)
class SessionStatus:
    """What the run's process is doing that its journal does not show. It is sent whenever it changes."""

    preparing: str | None = None
    """What is being worked out before the session writes its first record."""
    question: Question | None = None
    question_number: int = 0
    idle: bool = False
    """The session is over, and its results are written."""
    resumable: bool = False
    error: str | None = None
    """What kept the session from beginning, or from writing its results."""


@dataclass(frozen=True)
class Goodbye:
    """The run's process will do no more."""


@dataclass(frozen=True)
class Linger:
    """The console is to stay for as long as it is wanted, and then to close. The run's process waits for that."""

    absence_s: float
    """How long a page that was open may be away, as when a phone sleeps."""


_ORDER_S = 5.0
_GRACE_S = 2.0


class RunClient:
    """The console's end."""

    def __init__(self, pipe: Pipe) -> None:
        self.session = SessionStatus()
        self.linger: Linger | None = None
        """Set while the run's process only waits for the console."""
        self.gone = False
        """The run's process has finished, or has died."""
        self._pipe = pipe
        self._numbers = itertools.count()
        self._answers: dict[int, Future[str | None]] = {}
        threading.Thread(target=self._listen, daemon=True).start()

    async def ask(self, wish: OrderRequest | Resume | Reply) -> str | None:
        """None if the run takes it, and otherwise why not."""
        number = next(self._numbers)
        answer = self._answers[number] = Future[str | None]()
        answer.set_running_or_notify_cancel()  # so that giving up on it does not cancel it under the listener
        self._send(Ask(number, wish, time.time() + _ORDER_S))
        try:
            return await asyncio.wait_for(asyncio.wrap_future(answer), _ORDER_S + _GRACE_S)
        except TimeoutError:
            return "boatctl did not answer. Look at its terminal."
        finally:
            del self._answers[number]

    def stop(self) -> None:
        """Stop the run, without waiting to hear that it will."""
        self._send(Ask(next(self._numbers), OrderRequest("stop"), time.time() + _ORDER_S))

    def offer(self, station: Station | None) -> None:
        self._send(Offer(station))

    def _send(self, message: Ask | Offer) -> None:
        with contextlib.suppress(OSError):  # the listener finds that the run has gone
            self._pipe.send(message)

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while not isinstance(message := self._pipe.recv(), Goodbye):
                if isinstance(message, SessionStatus):
                    self.session, self.linger = message, self.linger if message.idle else None
                elif isinstance(message, Linger):
                    self.linger = message
                elif answer := self._answers.get(message.number):
                    answer.set_result(message.refusal)
        self.gone = True


# Less than an idle moment of a real boat, so only a sped-up run ever waits here.
_IDLE_S = 0.2
_NOT_ANSWERED = "The run is not taking orders: it is starting up, or waiting for an answer."
_TOO_LATE = "That was held up on its way. Look, and try again."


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
    """The run's end. It outlasts a session, so that one page serves a run and its resumes."""

    def __init__(self, pipe: Pipe, on_closed: Callable[[], None]) -> None:
        self.closed = False
        """The console has gone."""
        self._pipe = pipe
        self._on_closed = on_closed
        self._lock = threading.RLock()
        self._session = SessionStatus()
        self._orders: Orders | None = None
        self._chooser: ScriptChooser | None = None
        self._reply: Future[str] | None = None
        self._resumes: queue.SimpleQueue[Resume | None] = queue.SimpleQueue()
        self._attached = threading.Event()
        threading.Thread(target=self._pump, daemon=True).start()

    def attach(self, operator: Operator, mission: Mission) -> None:
        """From now on the console's orders reach this operator, as do a script's stations if the mission takes them."""
        if mission.survey.planner == "remote":
            operator.chooser = self._chooser = ScriptChooser(mission.survey.remote_timeout_s)
        self._orders = operator.orders
        self._attached.set()

    def preparing(self, text: str | None) -> None:
        self._change(preparing=text)

    @contextlib.contextmanager
    def asking(self, question: Question) -> Iterator[Future[str]]:
        """Show the question on the page for as long as this is entered. The future gets the reply from there."""
        reply = self._reply = Future[str]()
        self._change(question=question, question_number=self._session.question_number + 1)
        try:
            yield reply
        finally:
            self._change(question=None)

    def rest(self, *, resumable: bool, error: str | None = None) -> None:
        """Say that the session is over."""
        self._change(idle=True, resumable=resumable, error=error, preparing=None)

    def next_resume(self, timeout_s: float | None) -> Resume | None:
        """The resume that the console has asked for, or None if none comes in time or the console has closed."""
        try:
            return self._resumes.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def send(self, message: Answer | SessionStatus | Linger | Goodbye) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._pipe.send(message)

    def _change(self, **changes: Any) -> None:
        with self._lock:
            self._session = replace(self._session, **changes)
            self.send(self._session)

    def _pump(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                message = self._pipe.recv()
                self._attached.wait()  # what a quick script sends is kept for the session that is about to begin
                match message:
                    case Ask() as ask:
                        self.send(Answer(ask.number, self._decide(ask)))
                    case Offer(station) if self._chooser:
                        self._chooser.offers.put(station)
        self.closed = True
        self._resumes.put(None)
        self._on_closed()

    def _decide(self, ask: Ask) -> str | None:
        left_s = ask.expires_unix_s - time.time()
        if isinstance(ask.wish, OrderRequest):
            assert self._orders is not None
            return ENDED if self._session.idle else _submit(self._orders, ask.wish, left_s)
        if left_s <= 0:
            return _TOO_LATE
        return self._resume(ask.wish) if isinstance(ask.wish, Resume) else self._take_reply(ask.wish)

    def _resume(self, resume: Resume) -> str | None:
        if not self._session.resumable:
            return "There is nothing to resume." if self._session.idle else "The run is still going."
        self._attached.clear()
        self._change(idle=False, resumable=False, error=None)
        self._resumes.put(resume)
        return None

    def _take_reply(self, reply: Reply) -> str | None:
        question, waiting = self._session.question, self._reply
        if not question or not waiting or waiting.done() or reply.question_number != self._session.question_number:
            return "That question is no longer open."
        if (fault := question.fault_in(reply.text)) is None:
            waiting.set_result(reply.text)
        return fault


def _submit(orders: Orders, request: OrderRequest, left_s: float) -> str | None:
    """An order is answered in time or withdrawn, so that none acts long after it was given. Only a stop is kept."""
    if request.name == "stop":
        left_s = min(left_s, _GRACE_S)  # a run that is starting up journals no orders, but heeds the flag
    if left_s > 0:
        answer = orders.submit(request)
        wait([answer], left_s)
        if not answer.cancel():
            return answer.result()
    if request.name == "stop":
        orders.want_stop()
        return None
    return _NOT_ANSWERED
