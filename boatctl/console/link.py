"""The console's end of the pipe to a run."""

import asyncio
import contextlib
import itertools
import threading
import time
from concurrent.futures import Future

from boatctl.console.messages import Answer, Ask, Goodbye, Offer, Pipe
from boatctl.planning.planner import Station
from boatctl.runner.records import OrderName

_ORDER_S = 5.0
_GRACE_S = 2.0


class Link:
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
