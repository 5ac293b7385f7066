"""Where an edge is expected before the first cast."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from boatctl.search.base import require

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
