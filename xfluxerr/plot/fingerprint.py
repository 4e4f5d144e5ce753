"""A series as a picture of days by times of day."""

import numpy as np
import xarray as xr

from xfluxerr.axes.layout import fold
from xfluxerr.axes.stamps import labels, times_of_day
from xfluxerr.axes.step import DAY, HOUR
from xfluxerr.axes.timeline import timeline
from xfluxerr.plot import _style as style
from xfluxerr.plot._choose import choose_series, numbers, on_clock
from xfluxerr.plot._panels import Drawn, Panels, Target, check_drawable


def fingerprint(ds: xr.Dataset, variable: str | None = None, *, ax: Target = None) -> Drawn:
    """Draw a flux or its error by day and time of day. Gaps are white.

    All panels share one scale, from the 1st to the 99th percentile.

    Parameters
    ----------
    variable
        Any series, such as ``"FC"`` or ``"FC_lookup_error"``. Leave it out if only one has
        errors.
    ax
        Axes to draw on, one for each panel. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray
        The axes; an array of them for several sites.

    Examples
    --------
    >>> import xfluxerr
    >>> xfluxerr.simulate.diurnal(missing=0.1).fluxerr.plot.fingerprint("FC").get_xlabel()
    'Time of day (h)'
    """
    value = choose_series(ds, variable)
    name = str(value.name)
    data = on_clock(ds, [name])
    check_drawable(data)
    data = fold(data)
    step = timeline(data).step
    panels = Panels(data, ["day", "time"], ax, size=(3.9, 4.4), columns=4)
    every = numbers(panels.data[name])
    known = every[~np.isnan(every)]
    low, high = np.percentile(known, [1, 99]) if known.size else (0, 1)
    days, rows = _cells(labels(data, "day"), DAY)
    hours, columns = _cells(times_of_day(data), step)
    mesh = None
    for axes, part in panels:
        table = np.full((days.size - 1, hours.size - 1), np.nan)
        table[np.ix_(rows, columns)] = numbers(part[name])
        filled = np.flatnonzero(~np.isnan(table).all(axis=1))
        if not filled.size:
            continue
        first, last = filled[0], filled[-1] + 1
        dates = days[first : last + 1].view("M8[ns]")
        look = {"cmap": "viridis", "vmin": low, "vmax": high, "rasterized": True}
        mesh = axes.pcolormesh(hours / HOUR, dates, table[first:last], **look)
        style.hours_axis(axes)
        style.dates_axis(axes.yaxis)
    if mesh is not None:
        text = style.label(name, value)
        mesh.figure.colorbar(mesh, ax=list(panels.axes), label=text, extend="both", aspect=30)
    return panels.finish("Time of day (h)", "")


def _cells(starts: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The edges of a regular grid through ``starts``, and the cell of each."""
    places = np.rint((starts - starts[0]) / step).astype(int)
    return starts[0] + np.rint(np.arange(places[-1] + 2) * step).astype(np.int64), places
