"""The vertical wind of one block, paired with scalars that have the same gaps."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from xfluxerr.kernels.lagged import lagged_sums, pair_counts

# From this length on, transforms run in float32. On series scaled to unit variance that
# changes an error by about 1e-7 of itself, and halves the time.
_LONG = 4096


class Lagged(NamedTuple):
    """Correlations from lag 0 on, and each lag's weight in the variance of a covariance."""

    wind: np.ndarray
    scalar: np.ndarray
    later: np.ndarray
    earlier: np.ndarray
    weight: np.ndarray

    def terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The auto and the cross terms of Rannik's Eq. 6 by lag, for both its signs together."""
        return self.scalar * (self.wind * self.weight), self.later * self.earlier * self.weight


class Pairs:
    """Standardised fluctuations, with zeros in the gaps. Row 0 is the wind.

    Everything here is in units of the two standard deviations; ``scale`` restores the data's.
    ``series`` is overwritten. It must have no constant row.
    """

    def __init__(self, series: np.ndarray, valid: np.ndarray | None, seconds: float) -> None:
        self.valid, self.seconds, self.size = valid, seconds, series.shape[1]
        gaps = np.empty(0, int) if valid is None else np.flatnonzero(~valid)
        self.count = self.size - gaps.size
        series[:, gaps] = 0
        series -= series.sum(1, keepdims=True) / self.count
        series[:, gaps] = 0
        self.spread = np.sqrt(np.vecdot(series, series) / self.count)
        series *= 1 / self.spread[:, None]
        self.series = series
        self.scale = self.spread[0] * self.spread[1:]
        self.correlation = np.vecdot(series[0], series[1:]) / self.count
        self._lagged: Lagged | None = None

    @cached_property
    def light(self) -> np.ndarray:
        """The series in the precision that transforms and quality tests need."""
        return self.series.astype(np.float32) if self.size >= _LONG else self.series

    @cached_property
    def products(self) -> np.ndarray:
        """The instantaneous flux about its mean, with zeros in the gaps."""
        products = self.series[1:] * self.series[0]
        products -= self.correlation[:, None]
        if self.valid is not None:
            products *= self.valid
        return products

    @cached_property
    def product_variance(self) -> np.ndarray:
        """The variance of the instantaneous flux."""
        return np.vecdot(self.products, self.products) / self.count

    def steps(self, seconds: float) -> int:
        """A time as the nearest number of samples."""
        return round(seconds / self.seconds)

    def counts(self, reach: int) -> np.ndarray:
        """The number of valid pairs at lags 0 to ``reach``."""
        return pair_counts(self.valid, self.size, reach)

    def weights(self, counts: np.ndarray) -> np.ndarray:
        """The weight of each lag and its negative together; 1/n each where nothing is missing."""
        weights = counts * (2 * self.size / self.count**2) / (self.size - np.arange(counts.size))
        weights[0] /= 2
        return weights

    def lagged(self, reach: int) -> Lagged:
        """Correlations up to ``reach`` samples. The longest ones so far are kept and reused."""
        reach = min(reach, self.size - 1)
        if self._lagged is None or self._lagged.weight.size <= reach:
            own, later, earlier = lagged_sums(self.light, reach)
            counts = self.counts(reach)
            share = np.where(counts > 0, 1 / counts.clip(1), 0)
            own = own * share
            self._lagged = Lagged(
                own[0], own[1:], later * share, earlier * share, self.weights(counts)
            )
        return Lagged(*(each[..., : reach + 1] for each in self._lagged))

    def gap_inflation(self, timescale: np.ndarray) -> np.ndarray:
        """How much the gaps raise the variance of a mean, for time scales in seconds."""
        if self.valid is None:
            return np.ones_like(timescale)
        steps = np.nan_to_num(timescale / self.seconds).clip(0.1, self.size / 10)
        counts = self.counts(int(5 * steps.max()))
        lags = np.arange(counts.size)
        decay = np.exp(-lags / steps[:, None]) * (lags <= 5 * steps[:, None])
        return self.size * (decay @ self.weights(counts)) / (2 * decay.sum(1) - 1)
