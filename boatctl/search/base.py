"""What all searches share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

Shape = Literal["window", "gaussian", "heavy_tailed"]


@dataclass(frozen=True, slots=True)
class Prior:
    """A bump about `centre`. For the paper's window (I-2.1) and Gaussian (I-2.2), `width` is L × W.

    The heavy-tailed shape is Student's t with 2 degrees of freedom: an edge that jumps costs it few extra casts.
    """

    shape: Shape
    centre: float
    width: float

    def __post_init__(self) -> None:
        if self.shape not in get_args(Shape):
            raise ValueError(f"shape must be one of {', '.join(get_args(Shape))}, not {self.shape!r}")
        require("centre", self.centre, 0 <= self.centre <= 1, "from 0 to 1")
        require("width", self.width, self.width > 0, "above 0")

    def density(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """Not normalised, and nowhere zero, so that a wrong prior can be overruled."""
        z = (x - self.centre) / self.width
        if self.shape == "window":
            return np.where(np.abs(z) <= 1, 1.0, 0.01)
        if self.shape == "gaussian":
            return np.maximum(np.exp(-z * z / 2), 1e-3)
        return (1 + z * z / 2) ** -1.5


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
