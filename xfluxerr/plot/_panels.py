"""One panel for each site, height and so on: the data, axes, titles and legend."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xfluxerr._errors import InputError
from xfluxerr.plot import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Drawn: TypeAlias = "Axes | np.ndarray"
Target: TypeAlias = "Axes | Iterable[Axes] | None"

_MOST_PANELS, _MOST_VALUES = 100, 20_000_000


class Panels:
    """Computes ``data``, and gives a panel to each element of its dimensions beyond ``core``.

    ``size`` is that of one panel in inches, and ``columns`` how many usually share a row.
    """

    def __init__(
        self,
        data: xr.Dataset,
        core: Iterable[str],
        ax: Target,
        *,
        size: tuple[float, float] = (4.6, 3.4),
        columns: int = 3,
    ) -> None:
        check_drawable(data)
        used = dict.fromkeys(str(dim) for each in data.data_vars.values() for dim in each.dims)
        self._core = [dim for dim in core if dim in used]
        outer = sorted((dim for dim in used if dim not in self._core), key=lambda d: d != "site")
        self._outer = {dim: data.sizes[dim] for dim in outer}
        count = _count(self._outer)
        self._own = ax is None
        given = None if ax is None else _given(ax, count, self._outer)
        unused = [key for key in data.coords if key not in data.indexes and key != "site"]
        self.data = data.drop_vars(unused).compute()
        self.axes = _grid(count, size, columns) if given is None else given
        self._entries: dict[str, Any] = {}

    def __iter__(self) -> Iterator[tuple[Any, xr.Dataset]]:
        """Each panel's axes, and its data with the core dimensions in order."""
        for ax, at in zip(self.axes, np.ndindex(*self._outer.values()), strict=True):
            where = dict(zip(self._outer, at, strict=True))
            part = self.data.isel(where).transpose(*self._core)
            ax.spines[["top", "right"]].set_visible(False)
            if title := _title(part, where, self._outer):
                ax.set_title(title, loc="left", fontweight="bold", fontsize="medium")
            yield ax, part

    def key(self, text: str, artist: Any) -> None:
        """Explain an artist in the legend, once for all panels."""
        self._entries.setdefault(text, artist)

    def finish(self, x: str, y: str) -> Drawn:
        """Label the axes, add the legend, and give what the plot returns."""
        for ax in self.axes:
            ax.set(xlabel=x or ax.get_xlabel(), ylabel=y or ax.get_ylabel())
            if not ax.has_data():
                ax.set(xticks=[], yticks=[])
                ax.minorticks_off()
                ax.text(0.5, 0.5, "no data", transform=ax.transAxes, ha="center", color="0.4")
        entries = list(self._entries.values()), list(self._entries)
        figure = self.axes[0].figure
        if self._entries and self._own:
            widest = 0.55 + 0.055 * max(map(len, self._entries))  # inches
            rows = math.ceil(len(self._entries) / max(figure.get_figwidth() // widest, 1))
            figure.set_figheight(figure.get_figheight() + 0.22 * rows)
            across = math.ceil(len(self._entries) / rows)
            figure.legend(
                *entries, loc="outside lower center", ncols=across, frameon=False, fontsize="small"
            )
        elif self._entries:
            self.axes[0].legend(*entries, loc="best", fontsize="small")
        return self.axes[0] if self.axes.size == 1 else self.axes


def check_drawable(data: xr.Dataset) -> None:
    """Fail before any work if matplotlib is absent, or there are no values or too many."""
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ImportError(
            "Plots need matplotlib: pip install matplotlib, or install xfluxerr with its "
            "'plot' extra."
        ) from None
    if empty := [dim for dim, size in data.sizes.items() if size == 0]:
        raise InputError(f"The {empty[0]!r} axis is empty. Check what you selected.")
    if (values := max(each.size for each in data.data_vars.values())) > _MOST_VALUES:
        raise InputError(f"{values:,} values are too many to draw. Select a shorter stretch.")


def _count(outer: dict[str, int]) -> int:
    if (count := math.prod(outer.values())) > _MOST_PANELS:
        raise InputError(
            f"This would be {count} panels, and a picture holds {_MOST_PANELS}. Select some "
            f"first, as in ds.isel({max(outer, key=outer.__getitem__)}=slice(6))."
        )
    return count


def _given(ax: Any, count: int, outer: dict[str, int]) -> np.ndarray:
    from matplotlib.axes import Axes

    axes = np.ravel(np.array(list(ax) if isinstance(ax, Iterable) else [ax], object))
    if not all(isinstance(each, Axes) for each in axes):
        raise InputError("ax= takes matplotlib axes, such as those of pyplot.subplots().")
    if axes.size != count:
        along = " and ".join(dim for dim, size in outer.items() if size > 1)
        raise InputError(
            f"ax= has {axes.size} axes, and this plot has {count} "
            + (f"panels, one for each {along}. Give as many, or select." if along else "panel.")
        )
    return axes


def _grid(count: int, size: tuple[float, float], columns: int) -> np.ndarray:
    from matplotlib import pyplot

    rows = math.ceil(count / max(columns, round(math.sqrt(count * size[1] / size[0] / 1.5))))
    columns = math.ceil(count / rows)
    grow = 1.3 if count == 1 and size[0] < 6 else 1.0
    inches = grow * size[0] * columns, grow * size[1] * rows
    figure = pyplot.figure(figsize=inches, layout="constrained")
    return np.array([figure.add_subplot(rows, columns, at + 1) for at in range(count)], object)


def _title(part: xr.Dataset, where: dict[str, int], sizes: dict[str, int]) -> str:
    words = [style.literal(part["site"].item())] if "site" in part.coords else []
    for dim, at in where.items():
        if (dim == "site" and words) or sizes[dim] == 1:
            continue
        value = part[dim].values[()] if dim in part.coords else at
        if isinstance(value, np.datetime64):
            value = str(pd.Timestamp(value)).removesuffix(" 00:00:00")
        text = f"{value:g}" if isinstance(value, np.floating) else value
        unit = style.units(part[dim]) if dim in part.coords else ""
        words.append(f"{style.literal(dim)} {style.literal(text)} {unit}".strip())
    return ", ".join(words)
