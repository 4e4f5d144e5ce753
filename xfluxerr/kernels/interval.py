"""Intervals for a covariance, which is skewed and whose error grows with it."""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import ndtri, stdtrit

from xfluxerr.kernels.pairs import Lagged, Pairs

# Removing the block means and tapering both hide slow variation, and the spectra that give
# the degrees of freedom are smoothed. These two factors make up for it. They were set on
# simulated turbulence; tests/validation/covariance_tables.py checks them on other draws.
_SLOW_VARIANCE = 4.0
_FREEDOM = 0.7


def interval(pairs: Pairs, reach: int, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    """Both ends for each scalar, in standardised units; NaN where the spectra allow none."""
    lagged = pairs.lagged(reach)
    wind, scalar, co, quad = _spectra(lagged, pairs.light.dtype)
    share = np.full(wind.size, 1 / (wind.size - 1), wind.dtype)  # to average over frequency
    share[[0, -1]] /= 2
    power, squared = wind * scalar - quad * quad, co * co
    density = power + squared
    mean = (density @ share).astype(float)
    mean[~(mean > 0)] = np.nan
    size = np.full_like(mean, pairs.size)
    if pairs.valid is not None:  # the length of a gapless block that is as uncertain
        variance = np.add(*lagged.terms()) @ _parzen(lagged.weight.size) ** 2
        size = mean / np.where(variance > 0, variance, np.nan)
    skewness = (co * (2 * squared + 6 * power)) @ share / (np.sqrt(size) * mean**1.5)
    freedom = _FREEDOM * size * mean**2 / (2 * ((density * density) @ share))
    error = np.sqrt(mean / size + _SLOW_VARIANCE * abs(density[:, 0]) / size**2)
    upper = (1 + confidence) / 2
    shift = co[:, 0] / size + skewness.clip(-2, 2) * (2 * ndtri(upper) ** 2 + 1) / 6 * error
    half = stdtrit(np.maximum(freedom, 2), upper) * error
    return (
        pairs.correlation + np.minimum(shift - half, 0),
        pairs.correlation + np.maximum(shift + half, 0),
    )


def _spectra(lagged: Lagged, dtype: np.dtype) -> tuple[np.ndarray, ...]:
    """Smoothed spectra of the wind and the scalars, and their co- and quadrature spectra."""
    rows, size = lagged.scalar.shape
    half = fft.next_fast_len(max(size - 1, 1), real=True)
    taper = _parzen(size)
    # One side of each function is enough: its transform's real part is that of the even
    # function, and its imaginary part that of the odd one.
    sides = np.zeros((3 * rows + 1, 2 * half), dtype)
    own = (lagged.wind[None], lagged.scalar, lagged.later, lagged.earlier)
    np.multiply(np.concatenate(own, dtype=dtype), taper.astype(dtype), out=sides[:, :size])
    sides[:, 0] /= 2
    spectra = fft.rfft(sides)
    later, earlier = spectra[rows + 1 : 2 * rows + 1], spectra[2 * rows + 1 :]
    power = 2 * spectra[: rows + 1].real
    return power[0], power[1:], later.real + earlier.real, later.imag - earlier.imag


@lru_cache(maxsize=8)
def _parzen(size: int) -> np.ndarray:
    x = np.arange(size) / max(size - 1, 1)
    return np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
