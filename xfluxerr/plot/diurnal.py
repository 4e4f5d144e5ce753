"""σ_t through the day."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xfluxerr.plot import _style as style
from xfluxerr.plot._choose import choose, present, stems
from xfluxerr.plot._panels import Drawn, Panels, Target

_MOST_SEPARATE, _MOST_LINES = 5, 12


def diurnal(ds: xr.Dataset, variable: str | None = None, *, ax: Target = None) -> Drawn:
    """Draw σ_t against the time of day, with its interval, a line for each season.

    With more than five seasons, those that recur are drawn as thin lines around their
    median over the years. Select seasons first to see their intervals. All panels share
    one scale.

    Parameters
    ----------
    variable
        One that ``diurnal_error`` was given. Leave it out if there is only one.
    ax
        Axes to draw on, one for each panel. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray
        The axes; an array of them for several sites.

    Examples
    --------
    >>> import xfluxerr
    >>> sigma = xfluxerr.simulate.diurnal(sites=["north", "south"]).fluxerr.diurnal_error("FC")
    >>> [ax.get_title("left") for ax in sigma.fluxerr.plot.diurnal("FC")]
    ['north', 'south']
    """
    name = choose(ds, variable, stems(ds, "_diurnal_sigma"), "diurnal_error", "_diurnal")
    sigma = f"{name}_diurnal_sigma"
    ends = present(ds, [f"{sigma}_lower", f"{sigma}_upper"])
    data = ds[[sigma, *ends]]
    for dim in ("season", "time_of_day"):
        data = data if dim in data.dims else data.expand_dims(dim)
    panels = Panels(data, ["season", "time_of_day"], ax)
    groups = _groups(panels.data[sigma])
    hours = data["time_of_day"].values
    hours = hours + (np.diff(hours).min() / 2 if hours.size > 1 else 0)
    extras: dict[str, Any] = {}
    for axes, part in panels:
        table = part[sigma].values
        for number, (text, members) in enumerate(groups.items()):
            rows = [row for row in members if np.isfinite(table[row]).any()]
            if not rows:
                continue
            look = style.line_style(number)
            middle = pd.DataFrame(table[rows]).median().to_numpy()
            every = max(hours.size // 12, 1) if np.isfinite(middle).all() else 1
            (line,) = axes.plot(hours, middle, **look, markevery=every, zorder=3)
            panels.key(text, line)
            faint = {"color": look["color"], "linewidth": 0.6}
            if len(rows) > 1:
                lines = axes.plot(hours, table[rows].T, **faint, alpha=0.35)
                extras.setdefault("each season (bold: median)", lines[0])
            elif len(ends) == 2:
                lower, upper = (part[end].values[rows[0]] for end in ends)
                band = axes.fill_between(hours, lower, upper, **faint, alpha=0.16)
                extras.setdefault(style.interval(ds[ends[0]]), band)
        style.hours_axis(axes)
    # A season of a few days has an interval that would flatten all the others.
    every = panels.data[sigma].values
    highest = np.max(every, initial=0, where=np.isfinite(every))
    top = min(max(axes.get_ylim()[1] * axes.has_data() for axes in panels.axes), 1.6 * highest)
    for axes in panels.axes:
        axes.set_ylim(0, top or None)
    for text, artist in extras.items():
        panels.key(text, artist)
    return panels.finish("Time of day (h)", style.label(f"σₜ of {name}", ds[sigma]))


def _groups(sigma: xr.DataArray) -> dict[str, list[int]]:
    """The seasons with data that share each line, by its label."""
    if "season" not in sigma.coords:
        return {"σₜ": [0]}
    filled = sigma.notnull().any([dim for dim in sigma.dims if dim != "season"]).values
    rows, index = np.flatnonzero(filled).tolist(), sigma.get_index("season")
    if isinstance(index, pd.DatetimeIndex):
        period, dated = sigma["season"].attrs.get("period"), len(rows) <= _MOST_SEPARATE
        rows = rows if dated else sorted(rows, key=lambda row: index[row].month % 12)
        texts = [_season(index[row], period, dated) for row in rows]
    else:
        texts = [style.literal(index[row]) for row in rows]
    if len(set(texts)) > _MOST_LINES:
        return {"all seasons": rows}
    return {
        text: [row for row, own in zip(rows, texts, strict=True) if own == text] for text in texts
    }


def _season(start: pd.Timestamp, period: str | None, dated: bool) -> str:
    """Such as Jun–Aug 2024, or without ``dated`` a name that recurs each year."""
    offset = pd.tseries.frequencies.to_offset(period)
    if isinstance(offset, pd.offsets.YearBegin) and offset.n == start.month == 1:
        return f"{start:%Y}" if dated else "all years"
    if not isinstance(offset, pd.offsets.MonthBegin | pd.offsets.QuarterBegin):
        return f"from {start:%Y-%m-%d}"
    last = start + offset - pd.Timedelta(days=1)
    months = f"{start:%b}" if last.month == start.month else f"{start:%b}–{last:%b}"
    years = f"{start:%Y}" if last.year == start.year else f"{start:%Y}/{last:%y}"
    return f"{months} {years}" if dated else months
