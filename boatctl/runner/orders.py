"""Controls from a person or a script. Any thread may submit one; the control thread answers and obeys."""

import queue
from collections.abc import Callable
from concurrent.futures import Future

from boatctl.runner.records import OrderName

_ENDED = "The run has ended."


class Orders:
    def __init__(self, *, attended: bool = False) -> None:
        self.attended = attended
        """Someone can give orders, so a run that loses the boat to a pilot or a failsafe waits for `continue`."""
        self.stop_wanted = False
        self._waiting: queue.SimpleQueue[tuple[OrderName, Future[str | None]]] = queue.SimpleQueue()
        self._closed = False

    def want_stop(self) -> None:
        """Safe in a signal handler."""
        self.stop_wanted = True

    def submit(self, name: OrderName) -> Future[str | None]:
        """The result is None if the order is taken, and otherwise why not. Cancelling it withdraws the order."""
        answer: Future[str | None] = Future()
        self._waiting.put((name, answer))
        if self._closed:
            self.answer(lambda _: _ENDED)
        return answer

    def answer(self, decide: Callable[[OrderName], str | None]) -> None:
        while not self._waiting.empty():
            try:
                name, answer = self._waiting.get_nowait()
            except queue.Empty:
                return
            if answer.set_running_or_notify_cancel():
                answer.set_result(decide(name))

    def close(self) -> None:
        self._closed = True
        self.answer(lambda _: _ENDED)
