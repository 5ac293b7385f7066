"""Student's t with four degrees of freedom, which has closed forms.

Every prediction has these heavy tails, because its scales are themselves learnt from few casts, and because real
water is now and then far from what its surroundings suggest.
"""

import numpy as np

from boatctl.lake import Array

_DOF = 4


def cdf(score: Array) -> Array:
    sine = score / np.sqrt(_DOF + score**2)
    return np.asarray(0.5 + sine * (3 - sine**2) / 4)


def quantile(probability: Array) -> Array:
    """The inverse of `cdf`. It is large but finite at 0 and 1."""
    sine = 2 * np.sin(np.arcsin(2 * np.clip(probability, 1e-12, 1 - 1e-12) - 1) / 3)
    return np.asarray(sine * np.sqrt(_DOF / (1 - sine**2)))


def spreads(count: int, rng: np.random.Generator) -> Array:
    """A column of factors that turn draws of a normal field into draws of this one."""
    return np.asarray(np.sqrt(_DOF / rng.chisquare(_DOF, (count, 1))))
