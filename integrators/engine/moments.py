"""Means and variances that are accumulated batch by batch."""

from typing import NamedTuple

import numpy as np


class Moments(NamedTuple):
    """The number of samples, their mean, and their sum of squared deviations from it."""

    samples: int
    mean: np.ndarray
    scatter: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        """The moments over the first axis."""
        with np.errstate(over="ignore", invalid="ignore"):
            mean = values.mean(axis=0)
            return cls(len(values), mean, np.square(values - mean).sum(axis=0))

    def merged(self, other: "Moments") -> "Moments":
        """The moments of both samples together, by the update of Chan, Golub and LeVeque, which does not cancel."""
        samples = self.samples + other.samples
        with np.errstate(over="ignore", invalid="ignore"):
            shift = other.mean - self.mean
            share = other.samples / samples
            scatter = self.scatter + other.scatter + shift**2 * self.samples * share
            return Moments(samples, self.mean + shift * share, scatter)

    @property
    def variance(self) -> np.ndarray:
        """The unbiased sample variance; NaN for a single sample."""
        if self.samples > 1:
            return self.scatter / (self.samples - 1)
        return np.full_like(self.scatter, np.nan)

    @property
    def standard_error(self) -> np.ndarray:
        """The standard error of the mean."""
        return np.sqrt(self.variance / self.samples)
