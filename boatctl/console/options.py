"""What the command line and a console tell each other. It imports nothing of the web."""

import importlib.util
from dataclasses import dataclass

from boatctl.errors import InputError

WATCHABLE_SPEEDUP = 20.0


@dataclass(frozen=True)
class Options:
    host: str | None = None
    port: int | None = None
    tiles: str | None = None


@dataclass(frozen=True)
class Addresses:
    """Each has its token in it."""

    operator: str
    onlooker: str


def require_extra() -> None:
    if importlib.util.find_spec("nicegui") is None:
        raise InputError('The console is an extra. In the boatctl checkout, install it with: pip install ".[console]"')
