"""Putting a question to the operator: at the terminal, and on the console's page if there is one."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager

from boatctl.runner.questions import Question, agrees

Elsewhere = Callable[[Question], AbstractContextManager[Future[str]]]
"""Shows a question somewhere else while it is entered. The future gets the reply from there."""

_HINTS = {"yes_no": "[y/N]", "percent": "[0 to 100]"}


class _Keyboard:
    """Lines from standard input. A read cannot be called off, so one that is left waiting serves the next question."""

    def __init__(self) -> None:
        self._line: Future[str | None] | None = None

    def next_line(self) -> Future[str | None]:
        """None at the end of the input. A line that was typed too late for one question never answers another."""
        if self._line is None or self._line.done():
            self._line = Future()
            threading.Thread(target=self._read, args=(self._line,), daemon=True).start()
        return self._line

    @staticmethod
    def _read(line: Future[str | None]) -> None:
        typed, byte = bytearray(), b""
        # Unbuffered, so that a question which is never answered holds no lock on stdin at exit.
        with contextlib.suppress(OSError, ValueError, AttributeError):
            while (byte := os.read(sys.stdin.fileno(), 1)) not in (b"", b"\n"):
                typed += byte
        line.set_result(typed.decode(errors="replace") if typed or byte else None)


keyboard = _Keyboard()


def at_terminal() -> bool:
    """Whether a person can be taken to be at the keyboard."""
    return sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()


def ask(question: str, abandoned: Callable[[], bool] = lambda: False, elsewhere: Elsewhere | None = None) -> bool:
    """No is the default, and the answer if there is no one to ask."""
    return agrees(reply_to(Question(question), abandoned, elsewhere))


def reply_to(question: Question, abandoned: Callable[[], bool], elsewhere: Elsewhere | None) -> str:
    """The first reply from either place. It is empty if the question is abandoned, or if there is no one to ask."""
    with elsewhere(question) if elsewhere else contextlib.nullcontext() as tapped:
        while fault := question.fault_in(reply := _first_reply(question, abandoned, tapped)):
            print(fault)
    return reply


def _first_reply(question: Question, abandoned: Callable[[], bool], tapped: Future[str] | None) -> str:
    with contextlib.suppress(OSError):  # the page can still answer when the terminal has gone
        print(f"{question.text} {_HINTS[question.kind]} ", end="", flush=True)
    typed = keyboard.next_line()
    while not abandoned():
        if tapped and tapped.done():
            return _echoed(tapped.result(), f"{tapped.result()} (on the page)")
        if typed.done() and ((line := typed.result()) is not None or tapped is None):
            return line if line is not None and sys.stdin.isatty() else _echoed(line or "", "")
        waiting: list[Future[str] | Future[str | None]] = [each for each in (typed, tapped) if each and not each.done()]
        wait(waiting, 0.1, FIRST_COMPLETED)  # type: ignore[misc]
    return _echoed("", "")


def _echoed(reply: str, shown: str) -> str:
    with contextlib.suppress(OSError):
        print(shown, flush=True)
    return reply
