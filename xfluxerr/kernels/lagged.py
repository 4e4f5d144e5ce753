"""Sums of lagged products, and the number of valid pairs behind them."""

import numpy as np
from scipy import fft

_SHORTEST_SEGMENT = 256
_FEW_GAPS = 400  # up to here, pairing the gaps directly is cheaper than a transform


def lagged_sums(series: np.ndarray, reach: int) -> np.ndarray:
    """Sums of products at lags 0 to ``reach``, in the precision of ``series`` (rows, samples).

    The result's rows are each row with itself; then the first row with each other row taken
    later; then the same with the other row taken earlier.

    The series are cut into segments at least ``reach`` long, so that a lag spans no more
    than two. Summing the segments' spectra leaves only short inverse transforms.
    """
    rows, size = series.shape
    length = fft.next_fast_len(max(reach, _SHORTEST_SEGMENT), real=True)
    whole, rest = divmod(size, length)
    segments = np.empty((rows, whole + bool(rest), 2 * length), series.dtype)
    segments[:, :whole, length:] = segments[:, whole:] = 0
    segments[:, :whole, :length] = series[:, : whole * length].reshape(rows, whole, length)
    segments[:, whole:, :rest] = series[:, None, whole * length :]
    spectra = fft.rfft(segments)
    del segments
    # A delay of half a transform flips the sign of every other frequency.
    delay = np.ones(length + 1, spectra.dtype)
    delay[1::2] = -1
    summed = np.empty((3 * rows - 2, length + 1), spectra.dtype)
    joined, product = np.empty_like(spectra[0]), np.empty_like(spectra[0])
    for row, spectrum in enumerate(spectra):
        np.multiply(spectrum[1:], delay, out=joined[:-1])
        joined[-1] = 0
        joined += spectrum  # each segment followed by the next
        np.conjugate(spectrum, out=spectrum)
        np.multiply(spectrum, joined, out=product).sum(0, out=summed[row])
        if row == 0:
            first = joined.copy()
        else:
            np.multiply(spectra[0], joined, out=product).sum(0, out=summed[rows - 1 + row])
            np.multiply(spectrum, first, out=product).sum(0, out=summed[2 * rows - 2 + row])
    return fft.irfft(summed, overwrite_x=True)[:, : reach + 1]


def pair_counts(valid: np.ndarray | None, size: int, reach: int) -> np.ndarray:
    """How many pairs of valid samples lie 0 to ``reach`` apart; ``valid`` None means all."""
    counts = np.arange(size, size - reach - 1, -1.0)
    if valid is None:
        return counts
    gaps = np.flatnonzero(~valid)
    if gaps.size > _FEW_GAPS:
        return np.rint(lagged_sums(valid[None].astype(float), reach)[0])
    lags = np.arange(reach + 1)
    apart = (gaps[:, None] - gaps).ravel()
    both = np.bincount(apart[(apart >= 0) & (apart <= reach)], minlength=reach + 1)
    return counts - gaps.searchsorted(size - lags) - (gaps.size - gaps.searchsorted(lags)) + both


def sums_at(first: np.ndarray, others: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Sums of ``first[i] * others[..., i + lag]`` at a few lags of either sign, lags last."""
    size = first.shape[-1]
    sums = [
        np.vecdot(
            first[..., max(-lag, 0) : size - max(lag, 0)],
            others[..., max(lag, 0) : size + min(lag, 0)],
        )
        for lag in lags
    ]
    return np.stack(sums, axis=-1)
