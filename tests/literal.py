"""Slow, literal versions of the covariance formulas, and small raw Datasets to try them on."""

import numpy as np
import pandas as pd
import xarray as xr


def raw_dataset(rate=10, start="2024-06-01", **series):
    """Each series is an array, or (array, units), or (array, units, measure)."""
    variables = {}
    for name, given in series.items():
        values, *attrs = given if isinstance(given, tuple) else (given,)
        variables[name] = ("time", values, dict(zip(("units", "measure"), attrs, strict=False)))
    time = pd.date_range(start, periods=len(values), freq=pd.Timedelta(seconds=1 / rate))
    return xr.Dataset(variables, {"time": time})


def fluctuations(w, s):
    """Both series about their means, with NaN wherever either is missing."""
    w, s = w + 0 * s, s + 0 * w
    return w - np.nanmean(w), s - np.nanmean(s)


def lagged(a, b, k):
    """The covariance of a[i] and b[i + k], and the number of pairs in it."""
    products = a[: a.size - k] * b[k:] if k >= 0 else a[-k:] * b[:k]
    pairs = np.isfinite(products).sum()
    return (np.nansum(products) / pairs if pairs else 0.0), pairs


def finkelstein_sims_terms(w, s, m):
    w, s = fluctuations(w, s)
    size, n = w.size, np.isfinite(w).sum()
    auto = cross = 0.0
    for k in range(-m, m + 1):
        ww, pairs = lagged(w, w, k)
        weight = pairs * size / ((size - abs(k)) * n**2)
        auto += weight * ww * lagged(s, s, k)[0]
        cross += weight * lagged(w, s, k)[0] * lagged(s, w, k)[0]
    return auto, cross


def finkelstein_sims(w, s, m):
    return np.sqrt(sum(finkelstein_sims_terms(w, s, m)))


def flagged(flag, meaning):
    """Where a flag variable has the bit of this meaning."""
    bit = flag.attrs["flag_masks"][flag.attrs["flag_meanings"].split().index(meaning)]
    return (flag.values & bit) != 0
