"""Gaussian process regression."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack

from boatctl.lake import Array


@dataclass(frozen=True, slots=True, eq=False)
class Kernel:
    """Prior covariance of places, which are rows of whatever the two functions need."""

    between: Callable[[Array, Array], Array]
    variance: Callable[[Array], Array]


@dataclass(frozen=True, slots=True, eq=False)
class Prediction:
    mean: Array
    variance: Array
    _kernel: Kernel
    _places: Array
    _explained: Array
    _narrowing: Array | None = None

    def refined(self, mean: Array, variance: Array) -> "Prediction":
        """The same correlations, round a better mean and with less variance."""
        return replace(self, mean=mean, variance=variance, _narrowing=np.sqrt(variance / self.variance))

    def covariance(self, rows: np.ndarray | slice, columns: np.ndarray | slice) -> Array:
        prior = self._kernel.between(self._places[rows], self._places[columns])
        covariance: Array = prior - self._explained[rows] @ self._explained[columns].T
        if self._narrowing is not None:
            covariance *= np.outer(self._narrowing[rows], self._narrowing[columns])
        return covariance

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Posterior samples less the mean, one to a row."""
        covariance = self.covariance(slice(None), slice(None))
        # Pivoting copes with a covariance of low rank, and stops there.
        factor, order, rank, _ = lapack.dpstrf(covariance, lower=1, tol=1e-3 * float(np.median(self.variance)))
        return np.asarray(rng.standard_normal((count, rank)) @ np.tril(factor[:, :rank])[np.argsort(order)].T)


class GaussianProcess:
    """A zero-mean Gaussian process, conditioned on noisy values."""

    def __init__(self, kernel: Kernel, places: Array, values: Array, noise: Array) -> None:
        """`noise` is the variance of each value's error, or the covariance matrix of the errors."""
        self._kernel, self.places = kernel, places
        covariance = kernel.between(places, places)
        if noise.ndim == 2:
            covariance, noise = covariance + noise, np.zeros(len(noise))
        self._inverse_cholesky = inverse_cholesky(covariance, noise)
        self._white = self._inverse_cholesky @ values
        self.weights: Array = self._inverse_cholesky.T @ self._white
        """The mean at any place is its covariance with the observed places times these."""

    def predict(self, places: Array, prior_mean: Array) -> Prediction:
        explained = self._kernel.between(places, self.places)
        if explained.size:
            explained = blas.dtrmm(1.0, self._inverse_cholesky, explained.T, lower=1, overwrite_b=1).T
        prior = self._kernel.variance(places)
        variance = np.maximum(prior - np.einsum("ij,ij->i", explained, explained), 1e-9 * prior)
        return Prediction(prior_mean + explained @ self._white, variance, self._kernel, places, explained)


def squared_distances(a: Array, b: Array) -> Array:
    """All pairs by one matrix product, several times quicker than scipy's cdist."""
    left, right = np.ones((len(a), a.shape[1] + 2)), np.ones((len(b), b.shape[1] + 2))
    left[:, 2:], left[:, 0] = a, np.einsum("ij,ij->i", a, a) + 1e-10  # so that rounding leaves none negative
    right[:, 2:], right[:, 1] = -2 * b, np.einsum("ij,ij->i", b, b)
    return left @ right.T


def inverse_cholesky(covariance: Array, noise: Array) -> Array:
    """The inverse of the Cholesky factor of a covariance plus noise variances."""
    if not len(noise):
        return np.empty((0, 0))
    total = np.array(covariance, order="F")
    np.fill_diagonal(total, noise + (1 + 1e-9) * covariance.diagonal())
    factor, failed = lapack.dpotrf(total, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    return np.asarray(lapack.dtrtri(factor, lower=1, overwrite_c=1)[0])


def precision_matrix(covariance: Array, noise: Array) -> Array:
    """The inverse of a covariance plus noise variances."""
    white = inverse_cholesky(covariance, noise)
    return white.T @ white
