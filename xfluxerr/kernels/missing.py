"""Keep infinities and loggers' missing codes out of the arithmetic."""

from collections.abc import Sequence

import numpy as np

# Codes that no tower quantity takes. Milder ones, such as -999, are left to the readers,
# which know the format.
_CODES = (-6999.0, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0, -9999999.0)
_ALWAYS = sorted({*_CODES, *np.array(_CODES, np.float32).tolist(), -np.inf, np.inf})


def masked(values: np.ndarray, declared: Sequence[float] = ()) -> np.ndarray:
    """``values`` as float64 with NaN for infinities and codes; no copy if there are none."""
    values = np.asarray(values, float)
    if values.size == 0:
        return values
    low, high = float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
    codes = [code for code in (*_ALWAYS, *declared) if low <= code <= high]
    return np.where(np.isin(values, codes), np.nan, values) if codes else values
