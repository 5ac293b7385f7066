"""Ctrl-C, and the other ways in which a process is asked to stop."""

import contextlib
import os
import signal
from collections.abc import Callable, Iterator
from types import FrameType

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


@contextlib.contextmanager
def stop_on_signals(stop: Callable[[], None], message: str = "") -> Iterator[None]:
    """Each calls `stop`, which must only set a flag. A second Ctrl-C raises KeyboardInterrupt."""
    interrupts = 0

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal interrupts
        stop()
        interrupts += number == signal.SIGINT
        if interrupts >= 2 and number == signal.SIGINT:
            raise KeyboardInterrupt
        with contextlib.suppress(OSError):  # print is not safe in a handler
            os.write(2, f"\n{message}\n".encode() if message else b"")

    # A signal that was ignored on purpose, as under nohup, stays ignored.
    numbers = [n for n in _STOP_SIGNALS if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    earlier = [signal.signal(number, handle) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)
