"""The random error per time of day, from the day-to-day spread of successive steps."""

from collections.abc import Iterator
from enum import IntFlag

import numpy as np
from scipy import special

FEW_DAYS = 10
_MAD_TO_SIGMA = 1.4826
_LAPLACE_MAD = 0.85  # scaled MAD over standard deviation, for a difference of two Laplace errors


class DiurnalFlag(IntFlag):
    TOO_FEW_DATA = 1
    CONSTANT = 2
    FEW_DAYS = 4


def diurnal(
    values: np.ndarray,
    *drivers: np.ndarray,
    season: np.ndarray,
    seasons: int,
    robust: bool,
    confidence: float,
) -> dict[str, np.ndarray]:
    """σ_t and its companions per (season, slot), and ``error`` per value.

    ``season`` is (day, slot), -1 outside any season; the series run over the same whole days.
    """
    steps = _steps(values, season.shape)
    forcing = [_steps(driver, season.shape) for driver in drivers]
    for driver in forcing:
        steps[np.isnan(driver)] = np.nan
    names = ("count", "step", "size", "lost", "squares", "fourths", "mad", "mad_low", "mad_high")
    sizes = np.abs(values).reshape(season.shape)
    stats = {name: np.zeros((seasons, season.shape[1])) for name in names}
    for index, days, inside in _members(season, seasons):
        sample = steps[days] if inside is None else np.where(inside, steps[days], np.nan)
        absent = np.isnan(sample)
        count = len(sample) - absent.sum(axis=0)
        residual, stats["step"][index] = _centred(sample, absent, count)
        if forcing:
            design = [_centred(driver[days], absent, count)[0] for driver in forcing]
            stats["lost"][index] = _regress(residual, design, [driver[days] for driver in forcing])
        stats["count"][index] = count
        stats["size"][index] = np.fmin.reduce(sizes[days])  # the least, which no spike can raise
        if robust:
            found = _mad(np.where(absent, np.nan, residual), count, confidence)
            stats["mad"][index], stats["mad_low"][index], stats["mad_high"][index] = found
        else:
            np.square(residual, out=residual)
            stats["squares"][index] = residual.sum(axis=0)
            stats["fourths"][index] = np.einsum("dt,dt->t", residual, residual)
    result = _finish(stats, robust, confidence)
    table = np.vstack([result["sigma"], np.full(season.shape[1], np.nan)])  # row -1: no season
    by_day = (season == season[:, :1]).all()
    error = (table[season[:, 0]] if by_day else table[season, np.arange(season.shape[1])]).ravel()
    error[np.isnan(values)] = np.nan
    return {**result, "error": error}


def _steps(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    steps = np.empty(values.size)
    np.subtract(values[1:], values[:-1], out=steps[:-1])
    steps[-1] = np.nan
    return steps.reshape(shape)


def _members(
    season: np.ndarray, seasons: int
) -> Iterator[tuple[int, np.ndarray, np.ndarray | None]]:
    """Each season's days, and its slots on those days where it does not fill them."""
    by_day = (season == season[:, :1]).all()
    for index in range(seasons):
        days = np.flatnonzero(season[:, 0] == index if by_day else (season == index).any(axis=1))
        if days.size:
            yield index, days, None if by_day else season[days] == index


def _centred(
    sample: np.ndarray, absent: np.ndarray, count: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Deviations from each slot's mean, 0 where absent, and that mean."""
    deviation = np.where(absent, 0, sample)
    mean = deviation.sum(axis=0) / np.maximum(count, 1)
    deviation -= mean
    deviation *= ~absent
    return deviation, mean


def _regress(residual: np.ndarray, design: list[np.ndarray], raw: list[np.ndarray]) -> np.ndarray:
    """Take the drivers' part out of ``residual`` in place; return the rank used in each slot.

    A driver that does not vary in a slot, as radiation at night, costs no degree of freedom.
    """
    matrix = np.stack(design, axis=-1).swapaxes(0, 1)
    size = np.sqrt([np.nansum(driver**2, axis=0) for driver in raw]).T
    basis, strength, _ = np.linalg.svd(matrix / np.where(size > 0, size, 1)[:, None], False)
    used = strength > 1e-7
    residual -= np.einsum("tdp,tp->dt", basis, np.einsum("tdp,dt->tp", basis, residual) * used)
    return used.sum(axis=1)


def _mad(sample: np.ndarray, count: np.ndarray, confidence: float) -> tuple[np.ndarray, ...]:
    """Each column's median absolute deviation, with an interval from its order statistics."""

    def at(ordered: np.ndarray, rank: np.ndarray) -> np.ndarray:
        rank = rank.clip(0, np.maximum(count - 1, 0))
        columns = np.arange(ordered.shape[1])
        below, above = (ordered[f(rank).astype(int), columns] for f in (np.floor, np.ceil))
        return below + (above - below) * (rank % 1)

    middle = (count - 1) / 2
    distance = np.sort(np.abs(sample - at(np.sort(sample, axis=0), middle)), axis=0)
    reach = special.ndtri(0.5 + confidence / 2) * np.sqrt(count) / 2
    return at(distance, middle), at(distance, middle - reach), at(distance, middle + reach)


def _finish(stats: dict[str, np.ndarray], robust: bool, confidence: float) -> dict[str, np.ndarray]:
    count = stats["count"]
    too_few = count - 1 - stats["lost"] < 1
    dof = np.where(too_few, 1, count - 1 - stats["lost"])
    n = np.maximum(count, 2)
    if robust:
        scale = _MAD_TO_SIGMA * np.sqrt((n - 1) / dof / 2)
        sigma = scale * stats["mad"]
        lower, upper = scale * stats["mad_low"], scale * stats["mad_high"] / _LAPLACE_MAD
        # With very few days even the extreme deviations do not reach far enough.
        low, high = _interval(dof, confidence)
        lower, upper = np.fmin(lower, sigma * low), np.fmax(upper, sigma * high)
    else:
        sigma = np.sqrt(stats["squares"] / dof / 2)
        kurtosis = n * stats["fourths"] / np.where(sigma > 0, stats["squares"], 1) ** 2
        # A sample's kurtosis is low just where its variance is, since both have missed the
        # tail; so small samples lean on that of Laplace steps, 4.5.
        weight = n / (n + 60)
        kurtosis = np.maximum(weight * kurtosis + (1 - weight) * 4.5, 3)
        low, high = _interval(2 / (2 / dof + (kurtosis - 3) / n), confidence)
        lower, upper = sigma * low, sigma * high
    # Rounding errors go by the values of the season, also in a slot whose own are near zero.
    rounded = np.fmax.reduce(stats["size"], axis=1, keepdims=True)
    constant = ~too_few & (sigma <= 1e-13 * rounded)
    flag = too_few * DiurnalFlag.TOO_FEW_DATA + constant * DiurnalFlag.CONSTANT
    flag += (~too_few & (count < FEW_DAYS)) * DiurnalFlag.FEW_DAYS
    estimates = {"sigma": sigma, "lower": lower, "upper": upper}
    return {
        **{name: np.where(too_few | constant, np.nan, value) for name, value in estimates.items()},
        "step": np.where(count > 0, stats["step"], np.nan),
        "count": count,
        "flag": flag,
    }


def _interval(dof: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    """Factors from a standard deviation to the ends of its χ² interval."""
    # Quantiles are slow and smooth in the degrees of freedom, so they come from a table.
    table = np.geomspace(dof.min(), dof.max() * 1.001, 64)
    tail = (1 - confidence) / 2
    low, high = (
        np.exp(np.interp(np.log(dof), np.log(table), np.log(table / special.chdtri(table, p)) / 2))
        for p in (tail, 1 - tail)
    )
    return low, high
