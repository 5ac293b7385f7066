"""Staying responsive: signals that ask the process to stop, and signs of life during slow work."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FrameType
from typing import Any

_QUIET_S, _REMINDER_S = 2.0, 4.0
_CTRL_CLOSE_EVENT, _DETACHED_PROCESS, _CREATE_BREAKAWAY_FROM_JOB = 2, 0x8, 0x0100_0000
_CLOSING_S = 4.0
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


@contextlib.contextmanager
def stow_if_closed(folder: Path, stop: Callable[[], None], kernel32: Any = None) -> Iterator[None]:
    """On Windows, hand the run to `boatctl stow` if the terminal is closed.

    There Python's handlers never run, and the process is ended within five seconds: too soon to raise a sonde.
    """
    import ctypes

    if kernel32 is None and sys.platform == "win32":
        kernel32 = ctypes.windll.kernel32
    if kernel32 is None:
        yield
        return
    over = threading.Event()

    def handle(event: int) -> bool:
        if event != _CTRL_CLOSE_EVENT:
            return False
        stop()
        _start_detached([sys.executable, "-m", "boatctl", "stow", str(folder.resolve())])
        over.wait(_CLOSING_S)  # the process ends when this returns
        return True

    handler = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_ulong)(handle)
    kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        over.set()
        kernel32.SetConsoleCtrlHandler(handler, False)


def _start_detached(command: list[str]) -> None:
    """A terminal may hold its processes in a job, which it may or may not let one leave."""
    nowhere = subprocess.DEVNULL
    for flags in (_DETACHED_PROCESS | _CREATE_BREAKAWAY_FROM_JOB, _DETACHED_PROCESS):
        with contextlib.suppress(OSError):
            subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, creationflags=flags)
            return


@contextlib.contextmanager
def exit_on_signals() -> Iterator[None]:
    """Where nothing is moving, each is taken as Ctrl-C is, so that child processes and half-written files go too."""
    with stop_on_signals(lambda: None):
        for number in _STOP_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, signal.default_int_handler)
        yield


@contextlib.contextmanager
def working(doing: str | Callable[[], str | None]) -> Iterator[None]:
    """Says on standard error what is going on, once that has taken two seconds and every few seconds after."""
    done, began_s = threading.Event(), time.monotonic()

    def tell() -> None:
        wait_s = _QUIET_S
        while not done.wait(wait_s):
            if text := doing if isinstance(doing, str) else doing():
                with contextlib.suppress(OSError):
                    os.write(2, f"Working: {text} ({time.monotonic() - began_s:.0f} s)\n".encode())
                wait_s = _REMINDER_S

    threading.Thread(target=tell, daemon=True).start()
    try:
        yield
    finally:
        done.set()
