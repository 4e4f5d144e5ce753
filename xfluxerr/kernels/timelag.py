"""The time by which a scalar trails the wind."""

from typing import NamedTuple

import numpy as np

from xfluxerr.kernels.pairs import Pairs
from xfluxerr.kernels.sampling import DETECTION, Setting, wienhold


class Lag(NamedTuple):
    """A range to search, and the lag to take where it holds no clear peak; in samples.

    ``like`` names a scalar whose lag in the same block is a better guess than the nominal one.
    """

    shortest: int = 0
    longest: int = 0
    nominal: int = 0
    like: str = ""


def peak_lag(pairs: Pairs, lag: Lag) -> int | None:
    """The lag of the largest covariance in the range, if that is a clear peak.

    The largest of many noisy covariances is too large, so a peak counts only above the
    detection limit. A covariance that still rises at an end of the range is no peak.
    """
    reach = max(abs(lag.shortest), abs(lag.longest)) + 1
    lagged = pairs.lagged(reach)
    both = np.r_[lagged.earlier[0, :0:-1], lagged.later[0]]
    heights = abs(both[reach + lag.shortest - 1 : reach + lag.longest + 2])
    peak = int(heights[1:-1].argmax()) + 1
    spacing = min(10, (pairs.size - 2) * pairs.seconds / 60)  # closer in a short block
    limit = DETECTION * np.sqrt(wienhold(pairs, Setting(0), spacing)[0][0])
    if heights[peak] > limit and heights[peak] >= max(heights[peak - 1], heights[peak + 1]):
        return lag.shortest + peak - 1
    return None


def shifted(row: np.ndarray, lag: int) -> np.ndarray:
    """``row`` moved earlier by ``lag`` samples, with NaN where it has none."""
    if lag == 0:
        return row
    moved = np.roll(row, -lag)
    moved[slice(-lag, None) if lag > 0 else slice(-lag)] = np.nan
    return moved
