"""Child processes that neither keep their parent waiting nor outlive it."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from typing import Any, Protocol

from boatctl.garbage import collect_garbage_seldom


class Pipe(Protocol):
    """An end of a `multiprocessing.Pipe`, whose class differs between systems."""

    def send(self, obj: Any) -> None: ...

    def recv(self) -> Any: ...

    def close(self) -> None: ...


def spawn(work: Callable[..., None], *arguments: object, grace_s: float) -> tuple[BaseProcess, Pipe]:
    """Start `work` in a process of its own, with the other end of the pipe as its first argument.

    If this process dies, the child has `grace_s` in which to finish.
    """
    context = multiprocessing.get_context("spawn")
    (ours, theirs), (inlet, outlet) = context.Pipe(), context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(theirs, inlet, grace_s), daemon=True)
    # A terminal sends Ctrl-C to both. It is meant for this one, and the child inherits its deafness.
    earlier = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, earlier)
    theirs.close()
    inlet.close()
    # A lake is more than a pipe holds, so whoever sends it waits until the child has started.
    threading.Thread(target=_hand_over, args=(outlet, (work, arguments)), daemon=True).start()
    return process, ours


def _hand_over(outlet: Pipe, job: object) -> None:
    with contextlib.suppress(OSError), contextlib.closing(outlet):
        outlet.send(job)


def _child(pipe: Pipe, inlet: Pipe, grace_s: float) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows passes no such setting on
    collect_garbage_seldom()
    threading.Thread(target=_follow_parent, args=(grace_s,), daemon=True).start()
    try:
        work, arguments = inlet.recv()
    except (EOFError, OSError):
        return
    work(pipe, *arguments)


def _follow_parent(grace_s: float) -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        time.sleep(grace_s)
        os._exit(1)
