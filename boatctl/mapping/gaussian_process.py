"""Gaussian process regression."""

from collections.abc import Callable
from dataclasses import dataclass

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

    def covariance(self, rows: np.ndarray | slice, columns: np.ndarray | slice) -> Array:
        prior = self._kernel.between(self._places[rows], self._places[columns])
        return np.asarray(prior - self._explained[rows] @ self._explained[columns].T)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Posterior samples less the mean, one to a row."""
        covariance = self.covariance(slice(None), slice(None))
        # Pivoting copes with a covariance of low rank, and stops there.
        factor, order, rank, _ = lapack.dpstrf(covariance, lower=1, tol=1e-4 * float(self.variance.mean()))
        return np.asarray(rng.standard_normal((count, rank)) @ np.tril(factor)[np.argsort(order), :rank].T)


class GaussianProcess:
    """A zero-mean Gaussian process, conditioned on noisy values."""

    def __init__(self, kernel: Kernel, places: Array, values: Array, noise: Array) -> None:
        self._kernel, self._places = kernel, places
        self._inverse_cholesky = inverse_cholesky(kernel.between(places, places), noise)
        self._white = self._inverse_cholesky @ values

    def predict(self, places: Array, prior_mean: Array) -> Prediction:
        explained = self._kernel.between(places, self._places)
        if explained.size:
            explained = blas.dtrmm(1.0, self._inverse_cholesky, explained.T, lower=1, overwrite_b=1).T
        prior = self._kernel.variance(places)
        variance = np.maximum(prior - np.einsum("ij,ij->i", explained, explained), 1e-9 * prior)
        return Prediction(prior_mean + explained @ self._white, variance, self._kernel, places, explained)

    def weights(self) -> Array:
        """The mean at any place is its covariance with the observed places times these."""
        return np.asarray(self._inverse_cholesky.T @ self._white)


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


def leave_one_out(covariance: Array, values: Array, noise: Array) -> tuple[Array, Array]:
    """Mean and variance of the process at each observed place, from all the other observations."""
    white = inverse_cholesky(covariance, noise)
    precision = np.einsum("ij,ij->j", white, white)
    variance = np.maximum(1 / precision - noise, 1e-9 * covariance.diagonal())
    return values - white.T @ (white @ values) / precision, variance
