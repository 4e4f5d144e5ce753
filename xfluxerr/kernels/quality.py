"""The flags of a block, and the tests that raise them (Rannik et al. 2016, section 3.2)."""

from enum import IntFlag, auto

import numpy as np

from xfluxerr.kernels.pairs import Pairs

SUBRECORDS = 6
_PIECES = 12 * SUBRECORDS  # Haar windows are one sub-block wide, and move by a twelfth of it
_STUCK = 30.0  # s


class BlockFlag(IntFlag):
    """Remarks on a covariance or a flux."""

    TOO_FEW_DATA = auto()
    NO_SAMPLES = auto()
    GAPS = auto()
    STUCK_SENSOR = auto()
    WILD_VALUE = auto()
    SPIKES_REMOVED = auto()
    SKEWNESS = auto()
    KURTOSIS = auto()
    HAAR_MEAN = auto()
    HAAR_VARIANCE = auto()
    STEEP_PITCH = auto()
    NON_STATIONARY = auto()
    NOT_SIGNIFICANT = auto()
    NOMINAL_LAG = auto()
    NEGATIVE_VARIANCE = auto()
    LIGHT_WIND = auto()
    LAGS_BEYOND_BLOCK = auto()
    NO_ERROR_ESTIMATE = auto()
    NO_HUMIDITY = auto()
    ASSUMED_PRESSURE = auto()
    IMPLAUSIBLE_MEAN = auto()


def piece_edges(pairs: Pairs, pieces: int) -> tuple[np.ndarray, np.ndarray]:
    """Where equal pieces of the block start, and how many valid samples each has."""
    edges = np.arange(pieces + 1) * pairs.size // pieces
    counts = edges[1:] - edges[:-1]
    if pairs.valid is not None:
        counts = np.add.reduceat(pairs.valid, edges[:-1], dtype=int)
    return edges[:-1], counts


def statistical_flags(pairs: Pairs) -> np.ndarray:
    """The flags that each scalar earns from its own samples or from the wind's."""
    series, count = pairs.light, pairs.count
    squares = series * series
    skewness, kurtosis = np.vecdot(squares, series) / count, np.vecdot(squares, squares) / count
    flags = (abs(skewness) >= 2) * BlockFlag.SKEWNESS.value
    flags |= ((kurtosis <= 1) | (kurtosis >= 8)) * BlockFlag.KURTOSIS.value
    starts, counts = piece_edges(pairs, _PIECES if pairs.size >= 2 * _PIECES else SUBRECORDS)
    sums = np.add.reduceat(series, starts, axis=1).astype(float)
    if starts.size == _PIECES:
        span = (series.max(1) - series.min(1)) / 4
        flags |= _haar(sums, np.add.reduceat(squares, starts, axis=1), counts, span)
    sums, counts = (
        each.reshape(*each.shape[:-1], SUBRECORDS, -1).sum(-1) for each in (sums, counts)
    )
    # What the covariance loses when each sub-block is taken about its own means.
    between = np.vecdot(sums[0], sums[1:] / np.maximum(counts, 1)) / count
    unsteady = abs(between) > abs(pairs.correlation)
    return flags[0] | flags[1:] | unsteady * BlockFlag.NON_STATIONARY.value


def _haar(
    sums: np.ndarray, squares: np.ndarray, counts: np.ndarray, span: np.ndarray
) -> np.ndarray:
    """Jumps between the halves of a moving window, after Vickers and Mahrt (1997)."""
    half = _PIECES // SUBRECORDS // 2
    running = np.zeros((2 * len(sums) + 1, _PIECES + 1))
    np.concatenate([sums, squares, counts[None]]).cumsum(1, out=running[:, 1:])
    halves = running[:, half:] - running[:, :-half]
    filled = halves[-1] > 0.5 * halves[-1].max()
    moments = halves[:-1] / np.maximum(halves[-1], 1)
    moments[len(sums) :] -= moments[: len(sums)] ** 2
    jumps = (abs(moments[:, half:] - moments[:, :-half]) * (filled[half:] & filled[:-half])).max(1)
    in_mean, in_variance = jumps[: len(sums)] > 2 * np.minimum(span, 1), jumps[len(sums) :] > 2
    return in_mean * BlockFlag.HAAR_MEAN.value | in_variance * BlockFlag.HAAR_VARIANCE.value


def stuck_runs(row: np.ndarray, seconds: float) -> list[tuple[int, int]]:
    """The start and end of each stretch in which a sensor repeats one reading."""
    least = max(round(_STUCK / seconds), 30)
    probes = row[:: least // 4]
    alike = probes[1:] == probes[:-1]
    if not (alike[2:] & alike[1:-1] & alike[:-2]).any():
        return []
    edges = np.r_[0, np.flatnonzero(row[1:] != row[:-1]) + 1, row.size]
    return [(edges[at], edges[at + 1]) for at in np.flatnonzero(np.diff(edges) >= least)]
