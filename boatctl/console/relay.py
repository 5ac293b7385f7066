"""The run's end of the pipe to its console. The control thread only ever looks at queues that this fills."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import wait

from boatctl.config.mission import Mission
from boatctl.console.messages import Answer, Ask, Goodbye, Offer, Pipe
from boatctl.planning.planner import Evidence, Station
from boatctl.results import units
from boatctl.runner.orders import Orders
from boatctl.runner.outing import Operator
from boatctl.runner.trouble import TurnHomeError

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


class Relay:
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
