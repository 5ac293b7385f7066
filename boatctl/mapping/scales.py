"""Learning how much each part of a covariance counts, from readings that may be bounds or may be wild."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from boatctl.lake import Array
from boatctl.mapping.gaussian_process import precision_matrix

# Local noise has heavy tails: the chance that a reading is ordinary, three times as noisy, or says nothing at all.
_KINDS = np.array([0.89, 0.09, 0.02])[:, None]
_NOISIER = 8.0
_DAMPING = 0.7


@dataclass(frozen=True, slots=True, eq=False)
class ScalePrior:
    """Log-normal priors on the standard deviations of a covariance's terms."""

    sds: Array
    """The medians."""
    own: Array
    """How far each may differ from its median, as the standard deviation of a natural logarithm."""
    shared: Array
    """How far each moves with the rest, likewise. Water that varies much at one length tends to at the others."""

    @classmethod
    def of(cls, rows: list[tuple[float, float, float]]) -> "ScalePrior":
        return cls(*np.array(rows).T)


@dataclass(frozen=True, slots=True, eq=False)
class BottomReadings:
    """Values less their prior mean."""

    values: Array
    noise: Array
    """The variance of each measurement."""
    sides: Array
    """0 for an exact value; +1 or −1 for a bound, where the truth lies above or below."""
    wild_sd: float | None = None
    """The spread of a reading that says nothing. With None, all are believed."""


class ScaleFit:
    """The most probable variance of each term, with a Gaussian site that stands in for each reading.

    One loop does three things with each inverse of the covariance: MacKay's update of the variances, expectation
    propagation for the bounds, and the weighing down of readings that the others contradict.
    """

    def __init__(self, terms: Array, fixed: Array, prior: ScalePrior, readings: BottomReadings, rounds: int) -> None:
        """`terms` holds a matrix for each of the prior's rows, and the last is the local noise."""
        self._readings, count = readings, len(readings.values)
        self._least = 1e-5 / float(np.mean(fixed.diagonal()) + 1e-12) if count else 0.0
        self._precision = np.where(readings.sides == 0, 1 / readings.noise, self._least)
        self._pull = self._precision * readings.values
        self.disbelief = np.zeros(count)
        """The probability that each reading is wild."""
        middle = logs = 2 * np.log(prior.sds)
        stiffness = np.linalg.inv(4 * (np.diag(prior.own**2) + np.outer(prior.shared, prior.shared)))
        flat = terms.reshape(len(terms), -1)
        for number in range(rounds + 1):
            self.variances: Array = np.exp(logs)
            covariance = fixed + (self.variances @ flat).reshape(count, count)
            self.precision_matrix = precision_matrix(covariance, self.noise)
            self.weights = self.precision_matrix @ self.values
            own = self.precision_matrix.diagonal()
            self.held_out = self.values - self.weights / own, np.maximum(1 / own - self.noise, self.variances[-1])
            """The mean and variance of what each reading measures, from all the others."""
            if number == rounds or not count:
                break
            asked = self.variances * (terms @ self.weights @ self.weights)
            spent = self.variances * (flat @ self.precision_matrix.ravel())
            slope = (asked - spent) / 2 - stiffness @ (logs - middle)
            logs = logs + np.clip(np.linalg.solve(stiffness + np.diag(asked + spent) / 4, slope), -2, 2)
            # The scales first grow to hold every reading. Only one that then still stands out is doubted.
            if readings.sides.any() or readings.wild_sd:
                self._update_sites(doubting=number >= rounds // 3)

    @property
    def values(self) -> Array:
        return np.asarray(self._pull / self._precision)

    @property
    def noise(self) -> Array:
        return np.asarray(1 / self._precision)

    def _update_sites(self, *, doubting: bool) -> None:
        readings, (mean, variance) = self._readings, self.held_out
        exact, wild_sd = readings.sides == 0, readings.wild_sd or 1.0
        noise = readings.noise + np.array([0, _NOISIER * self.variances[-1], wild_sd**2])[:, None]
        sd = np.sqrt(variance + noise)
        surprise = (readings.values - mean) / sd
        odds = _KINDS * np.where(exact, np.exp(-(surprise**2) / 2) / sd, ndtr(-readings.sides * surprise)) + 1e-200
        if not (doubting and readings.wild_sd):
            odds[1:] = 0
        odds /= odds.sum(axis=0)
        self.disbelief = odds[-1]

        # Each site takes as much from the variance as the mixture of its kinds would. A bound's moves the mean too.
        shift, shrink = truncation(-readings.sides * surprise)
        moved = (odds * readings.sides * shift / sd).sum(axis=0)
        gain = (odds * np.where(exact, 1.0, shrink) / sd**2).sum(axis=0)
        precision = np.maximum(gain / np.maximum(1 - gain * variance, 1e-9), self._least)
        target = mean + moved * (variance + 1 / precision)
        self._precision = self._precision + _DAMPING * (precision - self._precision)
        self._pull = self._pull + _DAMPING * (precision * target - self._pull)
        # An exact value stays where it is. Its precision is large, so is damped further on a logarithmic scale.
        self._precision[exact] = np.sqrt(self._precision * precision)[exact]
        self._pull[exact] = (self._precision * readings.values)[exact]


def truncation(inside: Array) -> tuple[Array, Array]:
    """How far a standard normal's mean moves, and what share of its variance goes, if it is cut off below −inside."""
    inside = np.clip(inside, -30, 30)
    shift = np.exp(-(inside**2) / 2 - log_ndtr(inside)) / np.sqrt(2 * np.pi)
    return shift, np.clip(shift * (shift + inside), 0, 0.999)
