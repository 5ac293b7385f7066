"""Injected time. Every wait goes through a clock, and the clock keeps the devices alive meanwhile.

One thread owns all the devices. Heartbeats and keep-alives are tasks that run inside every `sleep`, and anything
slow that is not a wait goes through `offload`, so they never lapse and nothing needs a lock.
"""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

_OFFLOAD_POLL_S = 0.02


@dataclass(eq=False)
class Task:
    """A job that recurs. It may itself wait, but it is never re-entered, and it must not raise."""

    period_s: float
    action: Callable[[], None]
    due_s: float
    running: bool = False


class Clock(ABC):
    """A time source that runs periodic tasks during waits."""

    def __init__(self) -> None:
        self._tasks: tuple[Task, ...] = ()

    @abstractmethod
    def now_s(self) -> float:
        """Monotonic seconds from an arbitrary start."""

    @abstractmethod
    def unix_s(self) -> float:
        """The date and time, for the record only."""

    @abstractmethod
    def _pass_until(self, time_s: float) -> None: ...

    def every(self, period_s: float, action: Callable[[], None]) -> Task:
        """Run `action` during all waits from now on."""
        task = Task(period_s, action, due_s=self.now_s())
        self._tasks += (task,)
        return task

    def cancel(self, task: Task) -> None:
        self._tasks = tuple(other for other in self._tasks if other is not task)

    def sleep(self, duration_s: float) -> None:
        end_s = self.now_s() + duration_s
        while True:
            next_s = self._run_due_tasks()
            if self.now_s() >= end_s:
                return
            self._pass_until(min(end_s, next_s))

    def wait_for(self, condition: Callable[[], object], timeout_s: float, poll_s: float = 0.05) -> bool:
        """Whether `condition` came true in time. It is always tried once more at the deadline."""
        deadline_s = self.now_s() + timeout_s
        while not condition():
            left_s = deadline_s - self.now_s()
            if left_s <= 1e-9:
                return False
            self.sleep(min(poll_s, left_s))
        return True

    def offload(self, work: Callable[[], T]) -> T:
        """Run slow work that touches no device (planning, disk, a prompt) while the tasks go on."""
        outcome: Future[T] = Future()

        def run() -> None:
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

        # A daemon, so that a second Ctrl-C leaves at once whatever the work is doing.
        threading.Thread(target=run, daemon=True).start()
        while not wait([outcome], timeout=_OFFLOAD_POLL_S).done:
            self._pass_until(self.now_s())  # a clock that follows another catches up
            self._run_due_tasks()
        return outcome.result()

    def _run_due_tasks(self) -> float:
        """Returns when the next one is due."""
        next_s, now_s = math.inf, self.now_s()
        for task in self._tasks:
            if task.running:
                continue
            if task.due_s <= now_s:
                task.due_s = now_s + task.period_s
                task.running = True
                try:
                    task.action()
                finally:
                    task.running = False
                now_s = self.now_s()
            if task.due_s < next_s:
                next_s = task.due_s
        return next_s


class RealClock(Clock):
    def now_s(self) -> float:
        return time.monotonic()

    def unix_s(self) -> float:
        return time.time()

    def _pass_until(self, time_s: float) -> None:
        time.sleep(max(0.0, time_s - time.monotonic()))


class VirtualClock(Clock):
    """Time that passes only in waits, and at once. `advance` is told each new time, to move a world along."""

    def __init__(self, advance: Callable[[float], None] | None = None, start_unix_s: float = 0.0) -> None:
        super().__init__()
        self._now_s = 0.0
        self._advance = advance
        self._start_unix_s = start_unix_s

    def now_s(self) -> float:
        return self._now_s

    def unix_s(self) -> float:
        return self._start_unix_s + self._now_s

    def offload(self, work: Callable[[], T]) -> T:
        return work()

    def _pass_until(self, time_s: float) -> None:
        self._now_s = max(self._now_s, time_s)
        if self._advance is not None:
            self._advance(self._now_s)
