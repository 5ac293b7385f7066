"""Fewer passes of the garbage collector. Most of what it looks through belongs to libraries, and is never garbage."""

import atexit
import gc

_ALLOCATIONS_BETWEEN_PASSES = 10_000


def collect_garbage_seldom() -> None:
    """For a process of our own, before its heavy imports. It also spares the last pass, as the process ends."""
    gc.set_threshold(_ALLOCATIONS_BETWEEN_PASSES)
    atexit.register(gc.freeze)
