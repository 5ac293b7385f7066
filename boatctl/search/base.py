"""What all searches share."""

import math
from abc import ABC, abstractmethod


def require(name: str, value: float, holds: bool, rule: str) -> None:
    if not (holds and math.isfinite(value)):
        raise ValueError(f"{name} must be {rule}, not {value}")


class Search(ABC):
    """Finds θ on [0, 1] from readings of `x < θ`. It sets out from 0, or makes its first cast at `start`."""

    def __init__(self, start: float | None, cast_limit: float) -> None:
        if start is not None:
            require("start", start, 0 <= start <= 1, "from 0 to 1")
        self._start = start
        self._cast_limit = cast_limit
        self._position = 0.0
        self._casts = 0

    def ask(self) -> float:
        """Where to cast next. The answer stays the same until `tell` is called."""
        if self._start is not None and self._casts == 0:
            return self._start
        return self._choose()

    def tell(self, x: float, inside: bool, p: float | None = None) -> None:
        """Take a reading made anywhere. `p` is this one reading's chance of being wrong, for searches that weigh it."""
        require("x", x, True, "a finite number")
        if p is not None:
            require("p", p, 0 <= p <= 0.5, "from 0 to 0.5")
        self._position = min(max(float(x), 0.0), 1.0)
        self._casts += 1
        self._update(self._position, bool(inside), p)

    @property
    def done(self) -> bool:
        """True once the edge is found, or after far more casts than readings of one real edge would need."""
        return self._casts >= self._cast_limit or self._converged()

    @property
    @abstractmethod
    def estimate(self) -> float:
        """The best guess at θ so far."""

    @property
    @abstractmethod
    def interval(self) -> tuple[float, float]:
        """Where θ may still be: the bracket, or the middle 90 % of the posterior."""

    @abstractmethod
    def _choose(self) -> float: ...

    @abstractmethod
    def _update(self, x: float, inside: bool, p: float | None) -> None: ...

    @abstractmethod
    def _converged(self) -> bool: ...
