"""One block's covariances with the vertical wind, and their errors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtri

from xfluxerr.kernels import conditioning
from xfluxerr.kernels.air import obukhov_length
from xfluxerr.kernels.interval import interval
from xfluxerr.kernels.pairs import Pairs
from xfluxerr.kernels.quality import BlockFlag, statistical_flags
from xfluxerr.kernels.sampling import METHODS, Setting
from xfluxerr.kernels.timelag import Lag, peak_lag, shifted

FEWEST = 12  # samples in a block
_GAPPY = 0.9  # coverage below which a block is flagged, even if the user accepts it
Record = dict[str, Any]


@dataclass(frozen=True)
class Recipe:
    """How blocks are processed. Times are seconds; ``methods[0]`` gives the error."""

    seconds: float
    window: float = 200.0
    eddypro: bool = False
    methods: tuple[str, ...] = ("finkelstein_sims",)
    rotate: bool = False
    detrend: str = "mean"
    despike: bool = False
    lags: Mapping[str, Lag] = field(default_factory=dict)
    min_coverage: float = 0.9
    confidence: float = 0.95
    seed: int = 0


class Block:
    """A block's samples by name, screened and rotated, with the flags that each has earned.

    The wind is ``u``, ``v`` and ``w``; for Z/U and Z/L it is in m/s, and the sonic
    temperature ``ts`` in K. The arrays are changed in place.
    """

    def __init__(self, samples: dict[str, np.ndarray], recipe: Recipe) -> None:
        self.samples, self.recipe = samples, recipe
        self.size = next(iter(samples.values())).size
        self.setting = Setting(recipe.window, recipe.eddypro, recipe.seed)
        self.flags: dict[str, int] = {}
        self.lags: dict[str, int] = {}
        self.constant: set[str] = set()  # still known once rotation or conversion has hidden it
        for name, row in samples.items():
            self.flags[name], constant = conditioning.screen(row, recipe.seconds, recipe.despike)
            self.constant.update([name] * constant)
        self._sonic = conditioning.means(samples["ts"])[0] if "ts" in samples else np.nan
        if recipe.rotate:
            self.constant.discard("v")
            wind, flags = conditioning.rotate(*(samples[name] for name in "uvw"))
            samples.update(zip("uvw", wind, strict=True))
            flags |= self.flags["u"] | self.flags["v"] | self.flags["w"]
            self.flags.update(dict.fromkeys("uvw", flags))

    def derive(self, name: str, row: np.ndarray, source: str) -> None:
        """Add a series that inherits what is known of ``source``."""
        self.samples[name], self.flags[name] = row, self.flags[source]
        self.constant.update([name] * (source in self.constant))

    def locate(self, height: float) -> None:
        """Work out Z/U from the height above the displacement, and Z/L if a method needs it."""
        if not height > 0:
            return
        speed = np.hypot(*conditioning.means(self.samples["u"], self.samples["v"]))
        stability = np.nan
        if "parameterized" in self.recipe.methods:
            stability = height / self.obukhov_length()
        self.setting = self.setting._replace(
            z_over_u=height / max(speed, 1e-6), stability=stability
        )

    def stress(self) -> tuple[float, float]:
        """The covariances of ``w`` with ``u`` and ``v``."""
        return self.covariance("u"), 0.0 if "v" in self.constant else self.covariance("v")

    def obukhov_length(self) -> float:
        """From the stress and the flux of sonic temperature, which is close to the virtual one."""
        return obukhov_length(np.hypot(*self.stress()) ** 0.5, self.covariance("ts"), self._sonic)

    def detrend(self, names: Sequence[str]) -> None:
        """Remove the recipe's trend from these series."""
        for name in dict.fromkeys(names):
            conditioning.detrend(self.samples[name], self.recipe.detrend, self.recipe.seconds)

    def align(self, name: str) -> None:
        """Shift a scalar by its lag, fixed or found."""
        if name in self.recipe.lags:
            lag = self.recipe.lags[name]
            self.lags[name] = lag.nominal
            if lag.shortest < lag.longest:
                peaks = [peak_lag(pairs, lag) for _, pairs in self.pairs([name], {})]
                if peaks and peaks[0] is not None:
                    self.lags[name] = peaks[0]
                else:
                    self.flags[name] |= BlockFlag.NOMINAL_LAG
            self.samples[name] = shifted(self.samples[name], self.lags[name])

    def pairs(
        self, names: Sequence[str], records: dict[str, Record], first: str = "w"
    ) -> Iterator[tuple[list[str], Pairs]]:
        """``first`` with each group of scalars that share their gaps.

        ``records`` gets the count and the flags of every scalar, usable or not.
        """
        wind = self.samples[first]
        absent = np.isnan(wind)
        groups: list[tuple[np.ndarray, list[str]]] = []
        for name in names:
            gaps = np.isnan(self.samples[name])
            nothing = gaps.all() and absent.all()
            gaps |= absent
            count = self.size - np.count_nonzero(gaps)
            flag = self.flags[first] | self.flags[name]
            if count < max(FEWEST, self.recipe.min_coverage * self.size - 1e-9):
                flag |= BlockFlag.TOO_FEW_DATA
                if nothing and not flag & ~(BlockFlag.TOO_FEW_DATA | BlockFlag.NOMINAL_LAG):
                    flag = BlockFlag.TOO_FEW_DATA | BlockFlag.NO_SAMPLES
            elif count < _GAPPY * self.size:
                flag |= BlockFlag.GAPS
            records[name] = {"count": count, "flag": flag}
            if flag & BlockFlag.TOO_FEW_DATA:
                continue
            if not all(
                each not in self.constant and _varies(self.samples[each], gaps)
                for each in (first, name)
            ):
                records[name]["flag"] |= BlockFlag.STUCK_SENSOR
                continue
            group = next((names for known, names in groups if (known == gaps).all()), None)
            if group is None:
                groups.append((gaps, group := []))
            group.append(name)
        for gaps, group in groups:
            series = np.stack([wind, *(self.samples[name] for name in group)])
            yield group, Pairs(series, ~gaps if gaps.any() else None, self.recipe.seconds)

    def estimate(self, names: Sequence[str], temperatures: Sequence[str] = ()) -> dict[str, Record]:
        """Each scalar's covariance with ``w``, its errors, interval, time scale and flags."""
        records: dict[str, Record] = {}
        for group, pairs in self.pairs(names, records):
            setting = self.setting._replace(
                temperature=np.array([name in temperatures for name in group])
            )
            columns, flags = _estimate(pairs, setting, self.recipe)
            for row, name in enumerate(group):
                records[name].update({key: column[row] for key, column in columns.items()})
                records[name]["flag"] |= int(flags[row])
                records[name]["lag"] = self.lags.get(name, 0) * self.recipe.seconds
        return records

    def covariance(self, name: str) -> float:
        """The plain covariance with ``w``."""
        found = [pairs.correlation[0] * pairs.scale[0] for _, pairs in self.pairs([name], {})]
        return float(found[0]) if found else np.nan


def covariances(
    samples: dict[str, np.ndarray],
    recipe: Recipe,
    scalars: Mapping[str, str],
    temperatures: Sequence[str],
) -> dict[str, Record]:
    """The records of ``scalars``, which maps each to its row: its own, or a wind component's."""
    return _prepared(samples, recipe, scalars).estimate(list(scalars), temperatures)


def convergences(
    samples: dict[str, np.ndarray],
    recipe: Recipe,
    scalars: Mapping[str, str],
    windows: Sequence[float],
) -> dict[str, Record]:
    """The Finkelstein–Sims error and its two terms for each of the rising ``windows``."""
    records: dict[str, Record] = {}
    for group, pairs in _prepared(samples, recipe, scalars).pairs(list(scalars), records):
        ends = [min(pairs.steps(window), pairs.size - 1) for window in windows]
        auto, cross = (
            terms.cumsum(1)[:, ends] * pairs.scale[:, None] ** 2
            for terms in pairs.lagged(ends[-1]).terms()
        )
        failed = ~(auto + cross > 0)
        error = np.sqrt(np.where(failed, np.nan, auto + cross))
        flags = statistical_flags(pairs)[:, None] | failed * BlockFlag.NEGATIVE_VARIANCE.value
        for row, name in enumerate(group):
            flag = flags[row] | int(records[name]["flag"])
            records[name].update(
                error=error[row], auto_term=auto[row], cross_term=cross[row], flag=flag
            )
    return records


def _prepared(samples: dict[str, np.ndarray], recipe: Recipe, scalars: Mapping[str, str]) -> Block:
    height = np.fmax.reduce(samples.pop("height", [np.nan]))
    block = Block(samples, recipe)
    block.locate(height)
    for name, source in scalars.items():
        if name != source:
            block.derive(name, samples[source].copy(), source)
    block.detrend(["w", *scalars])
    for name in scalars:
        block.align(name)
    return block


def _varies(row: np.ndarray, gaps: np.ndarray) -> bool:
    step = max(row.size // 16, 1)
    if len(set(row[::step][~gaps[::step]].tolist())) > 1:
        return True
    return bool(np.ptp(row[~gaps]) > 0)


def _estimate(
    pairs: Pairs, setting: Setting, recipe: Recipe
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    lower, upper = interval(pairs, pairs.steps(recipe.window), recipe.confidence)
    flags = statistical_flags(pairs)
    columns = {}
    for method in recipe.methods:
        variance, raised = METHODS[method](pairs, setting)
        failed = ~(variance > 0)
        columns[method] = np.sqrt(np.where(failed, np.nan, variance))
        flags |= np.asarray(raised, int) | failed * BlockFlag.NO_ERROR_ESTIMATE.value
    error = columns[recipe.methods[0]]
    if np.isnan(lower).any():
        half = ndtri((1 + recipe.confidence) / 2) * error
        lower, upper = np.where(np.isnan(lower), pairs.correlation + [-half, half], [lower, upper])
    flags |= ((lower <= 0) & (upper >= 0)) * BlockFlag.NOT_SIGNIFICANT.value
    columns.update(value=pairs.correlation, error=error, lower=lower, upper=upper)
    columns = {key: column * pairs.scale for key, column in columns.items()}
    variance = np.where(pairs.product_variance > 0, pairs.product_variance, np.nan)
    timescale = error**2 * pairs.size * pairs.seconds / (2 * variance)
    columns["timescale"] = timescale / pairs.gap_inflation(timescale)
    return columns, flags
