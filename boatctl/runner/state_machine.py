"""The states of a survey, the legal changes between them, and its queue of orders. All three are journalled."""

import queue
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

from boatctl.journal import records
from boatctl.journal.records import OrderName, SurveyState
from boatctl.runner.recorder import Recorder

ENDED = "The run has ended."


@dataclass(frozen=True)
class OrderRequest:
    """An order that has not yet been taken or refused."""

    name: OrderName
    points: tuple[tuple[float, float], ...] = ()
    """Latitude and longitude of the place for `cast_at`, or of each corner for `no_go`."""

    @property
    def fault(self) -> str | None:
        """Why it makes no sense, however the run stands."""
        if self.name == "cast_at" and len(self.points) != 1:
            return "It needs one position."
        return "An area needs three corners or more." if self.name == "no_go" and len(self.points) < 3 else None


class Orders:
    """Orders on their way to the control thread. Those that it takes then queue in the journal's state."""

    def __init__(self, *, attended: bool = False, stops_with: "Orders | None" = None) -> None:
        self.attended = attended
        """Someone can give orders, so a run that loses the boat to a pilot or a failsafe waits for `continue`."""
        self._stop: list[bool] = stops_with._stop if stops_with else [False]
        """A cell that a forecast shares with the run that waits for it. An Event is not safe in a signal handler."""
        self._waiting: queue.SimpleQueue[tuple[OrderRequest, Future[str | None]]] = queue.SimpleQueue()
        self._closed = False

    @property
    def stop_wanted(self) -> bool:
        return self._stop[0]

    def want_stop(self) -> None:
        """Ask the run to stop. Safe in a signal handler."""
        self._stop[0] = True

    def submit(self, request: OrderRequest | OrderName) -> Future[str | None]:
        """The result is None if the order is taken, and otherwise why not. Cancelling it withdraws the order."""
        answer: Future[str | None] = Future()
        self._waiting.put((request if isinstance(request, OrderRequest) else OrderRequest(request), answer))
        if self._closed:
            self.answer(lambda _: ENDED)
        return answer

    def answer(self, decide: Callable[[OrderRequest], str | None]) -> None:
        while not self._waiting.empty():
            try:
                request, answer = self._waiting.get_nowait()
            except queue.Empty:
                return
            if answer.set_running_or_notify_cancel():
                answer.set_result(decide(request))

    def close(self) -> None:
        self._closed = True
        self.answer(lambda _: ENDED)


TRANSITIONS: dict[SurveyState, tuple[SurveyState, ...]] = {
    "starting": ("planning", "ended"),
    "planning": ("transit", "casting", "paused", "overridden", "returning", "ended"),
    "transit": ("planning", "casting", "paused", "overridden", "returning", "ended"),
    "casting": ("planning", "transit", "paused", "overridden", "returning", "ended"),
    "paused": ("planning", "transit", "casting", "overridden", "returning", "ended"),
    "overridden": ("planning", "returning", "ended"),
    "returning": ("planning", "transit", "casting", "paused", "overridden", "ended"),
    "ended": ("starting",),
}


class StateMachine:
    """Journals state changes and orders. All its state is the run state folded from the journal."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._run_state = recorder.run_state

    def enter(self, state: SurveyState) -> None:
        before = self._run_state.state
        if state not in (before, *TRANSITIONS[before]):
            raise RuntimeError(f"the survey cannot go from {before} to {state}")
        if state != before:
            self._recorder.write(records.Transition(t_s=self._recorder.t_s, state=state))

    def receive(self, request: OrderRequest, refusal: str | None) -> None:
        """Journal an order. Unless it is refused, that puts it in the queue."""
        t_s, number, points = self._recorder.t_s, self._run_state.orders_given + 1, list(request.points)
        self._recorder.write(records.Order(t_s=t_s, name=request.name, refusal=refusal, number=number, points=points))

    def settle(self, order: records.Order, refusal: str | None = None) -> None:
        """Take an order out of the queue: carried out, or refused with the reason."""
        if order.number is not None and order in self._run_state.orders:
            t_s = self._recorder.t_s
            self._recorder.write(records.OrderOutcome(t_s=t_s, number=order.number, name=order.name, refusal=refusal))

    def clear(self, refusal: str, *, fulfilled: OrderName | None = None) -> None:
        """Refuse the orders that are waiting, but for any that is `fulfilled` by what is happening.

        A stop stays. So does a no-go area, even across a resume: it is wanted whatever the boat does next.
        """
        for order in list(self._run_state.orders):
            if order.name != "no_go" and (order.name != "stop" or fulfilled == "stop"):
                self.settle(order, None if order.name == fulfilled else refusal)
