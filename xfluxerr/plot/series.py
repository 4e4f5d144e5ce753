"""A flux in time, with its interval, flags and detection limit."""

from typing import Any

import numpy as np
import xarray as xr

from xfluxerr._errors import InputError
from xfluxerr.axes.layout import unfold
from xfluxerr.axes.stamps import periods
from xfluxerr.cf.variables import find
from xfluxerr.plot import _style as style
from xfluxerr.plot._choose import (
    choose_series,
    errors_of,
    into_units_of,
    numbers,
    on_clock,
    present,
)
from xfluxerr.plot._panels import Drawn, Panels, Target, check_drawable

_FEW, _MANY = 100, 3000  # periods: bars up to the first, and no joining line past the second
_MOST_FLAGS, _FLAG_HEIGHT = 6, 0.115  # rows, and inches for each


def series(
    ds: xr.Dataset, variable: str | None = None, *, error: str | None = None, ax: Target = None
) -> Drawn:
    """Draw a flux in time, with its interval, its flags and its detection limit.

    Each value stands at the middle of its period, and gaps stay open. Each flag that is
    raised has a row of marks above the panel. Triangles on the edge stand for what lies
    off the scale: a far or infinite end of an interval, or a far value that is flagged
    and uncertain.

    Parameters
    ----------
    variable
        Any series. A result also answers to its input's name, as ``w_co2_covariance`` does
        to ``"co2"``. Leave it out if only one has errors.
    error
        Draw ± this variable. By default ``<v>_lower`` to ``<v>_upper`` is drawn; failing
        that, ± the first error of ``variable`` in the Dataset.
    ax
        Axes to draw on, one for each panel. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray
        The axes; an array of them for several sites.

    Examples
    --------
    >>> import xfluxerr
    >>> fluxes = xfluxerr.simulate.turbulence(blocks=3).fluxerr.flux_error()
    >>> fluxes.fluxerr.plot.series("FC").get_ylabel()
    'FC (µmol m⁻² s⁻¹)'
    """
    value = choose_series(ds, variable)
    name = str(value.name)
    spread, text = _spread(ds, value, error)
    factor = into_units_of(value, ds[spread[0]]) if spread else 1.0
    stems = [each.removesuffix("_error") for each in (*spread, name)]
    flag = [n for n in present(ds, [f"{s}_flag" for s in stems]) if _fits(ds[n], value)][:1]
    limit = present(ds, [f"{name.removesuffix('_covariance')}_detection_limit"])
    data = on_clock(ds, [name, *spread, *flag, *limit])
    check_drawable(data)  # before the flat index, which is large for raw samples
    data = unfold(data)
    edges = _edges(data)
    panels = Panels(data, ["time"], ax, size=(8.5, 3.4 if flag else 2.8), columns=1)
    for axes, part in panels:
        values = numbers(part[name])
        known = np.flatnonzero(~np.isnan(values))
        if not known.size:
            continue
        span = slice(known[0], known[-1] + 1)
        part, values, times = part.isel(time=span), values[span], edges[span]
        if len(spread) == 2:
            ends = np.stack([part[end].values for end in spread], 1).astype(float)
        else:
            size = factor * numbers(part[spread[0]]) if spread else np.nan
            ends = np.stack([values - size, values + size], 1)
        ends[np.isnan(values)] = np.nan
        raised = _raised(part[flag[0]], np.isnan(values)) if flag else {}
        floor = numbers(part[limit[0]]) if limit else np.full(values.size, np.nan)
        flagged = np.any([np.zeros(values.size, bool), *raised.values()], axis=0)
        sure = (ends[:, 0] > values - abs(values) / 2) & (ends[:, 1] < values + abs(values) / 2)
        scale = _scale(values, np.r_[ends.ravel(), floor, -floor], flagged & ~sure)
        _draw(panels, axes, times, values, ends, scale, style.literal(name), text)
        if np.isfinite(floor).any():
            x, y = _steps(times, np.stack([floor, -floor], 1))
            lines = axes.plot(x, y, color=style.ACCENT, linestyle="--", linewidth=1)
            panels.key("detection limit", lines[0])
        axes.set(xlim=(times[0, 0], times[-1, 1]), ylim=scale)
        axes.xaxis_date()
        style.dates_axis(axes.xaxis)
        if raised:
            _flag_rows(axes, times, raised)
    # Only its long name tells whether a sum in g m-2 is of carbon or of CO2.
    summed = "error_correlation" in value.attrs
    return panels.finish("", style.label(value.attrs["long_name"] if summed else name, value))


def _spread(ds: xr.Dataset, value: xr.DataArray, error: str | None) -> tuple[list[str], str]:
    """The names of an interval's two ends, or of one error, or none; and the legend's text."""
    if error is None:
        ends = present(ds, [f"{value.name}_lower", f"{value.name}_upper"])
        if len(ends) == 2:
            return ends, style.interval(ds[ends[0]])
        error = next((n for n in errors_of(ds, str(value.name)) if _fits(ds[n], value)), None)
        if error is None:
            return [], ""
    found = find(ds, error, "error")
    if not _fits(found, value) or found.name == value.name:
        raise InputError(
            f"error={error!r} must be another variable on the axes of {value.name!r}, which "
            f"are {value.dims}."
        )
    return [str(found.name)], f"± {style.literal(found.name)}"


def _fits(other: xr.DataArray, value: xr.DataArray) -> bool:
    """Whether ``other`` has a number for each value, and is no flag of the whole record."""
    if "flag_masks" in other.attrs:
        return set(other.dims) == set(value.dims)
    return set(other.dims) <= set(value.dims)


def _edges(data: xr.Dataset) -> np.ndarray:
    """Each period's start and end, in matplotlib's days."""
    from matplotlib.dates import date2num

    return date2num(np.stack(periods(data), 1).view("M8[ns]"))


def _raised(flag: xr.DataArray, gaps: np.ndarray) -> dict[str, np.ndarray]:
    """Where each flag is raised. The rarest share a row if there are many."""
    bits = np.nan_to_num(flag.values).astype(np.int64)
    bits[gaps] &= ~1  # too few data, as the gap itself shows
    meanings = str(flag.attrs.get("flag_meanings", "")).split()
    masks = np.ravel(flag.attrs.get("flag_masks", []))
    rows = {
        style.literal(meaning.replace("_", " ")): bits & int(mask) != 0
        for meaning, mask in zip(meanings, masks, strict=False)
    } or {"flagged": bits != 0}
    order = sorted((key for key in rows if rows[key].any()), key=lambda key: -rows[key].sum())
    if len(order) <= _MOST_FLAGS:
        return {key: rows[key] for key in order}
    usual, rare = order[: _MOST_FLAGS - 1], order[_MOST_FLAGS - 1 :]
    others = np.any([rows[key] for key in rare], axis=0)
    return {**{key: rows[key] for key in usual}, f"{len(rare)} other flags": others}


def _scale(values: np.ndarray, others: np.ndarray, doubtful: np.ndarray) -> tuple[float, float]:
    """Limits that hold every value not in doubt, and whatever else is not far from the bulk."""
    every = np.r_[values, others]
    every = every[np.isfinite(every)]
    trusted = values[~doubtful & np.isfinite(values)]
    low, high = np.percentile(every, [10, 90])
    near = every[(every >= low - 2 * (high - low)) & (every <= high + 2 * (high - low))]
    shown = np.r_[near, trusted, np.nanmedian(values)]
    margin = 0.06 * (np.ptp(shown) or abs(shown[0]) or 1)
    return shown.min() - margin, shown.max() + margin


def _draw(
    panels: Panels,
    ax: Any,
    times: np.ndarray,
    values: np.ndarray,
    ends: np.ndarray,
    scale: tuple[float, float],
    name: str,
    text: str,
) -> None:
    middle, few, many = times.mean(axis=1), values.size <= _FEW, values.size > _MANY
    ax.axhline(0, color="0.75", linewidth=0.8, zorder=1.5)
    gaps = _gaps(times)
    (line,) = ax.plot(
        np.insert(middle, gaps, np.nan),
        np.insert(values, gaps, np.nan),
        color=style.INK,
        linewidth=0 if many else 1 if few else 0.7,
        marker="o",
        markersize=4.5 if few else 1 if many else 2,
        markeredgewidth=0,
        rasterized=many,
        zorder=3,
    )
    if not np.isnan(ends).all():
        panels.key(name, line)
        far = 100 * (scale[1] - scale[0])  # an open end stays off the scale when zooming out
        lower, upper = ends.clip(scale[0] - far, scale[1] + far).T
        if few:
            width = np.minimum(0.6 * (times[:, 1] - times[:, 0]), np.ptp(times) / 45)
            shown = ~np.isnan(lower + upper)
            bars = middle[shown], (upper - lower)[shown], width[shown], lower[shown]
            band = ax.bar(*bars, color=style.BAND)
        else:
            x, y = _steps(times, np.stack([lower, upper], 1))
            band = ax.fill_between(x, *y.T, color=style.BAND, linewidth=0.5, rasterized=many)
        panels.key(text, band)
    reach = np.c_[values, ends]
    for edge, marker, beyond in ((0, "v", reach < scale[0]), (1, "^", reach > scale[1])):
        if (at := middle[beyond.any(axis=1)]).size:
            look = {"color": style.ACCENT, "markersize": 5 if few else 3, "clip_on": False}
            y = np.full(at.size, edge)
            (marks,) = ax.plot(at, y, marker, transform=ax.get_xaxis_transform(), **look)
            marks.set_in_layout(False)
            panels.key("off the scale", marks)


def _gaps(times: np.ndarray) -> np.ndarray:
    """The rows that follow an absent period."""
    return np.flatnonzero(times[1:, 0] - times[:-1, 1] > (times[:-1, 1] - times[:-1, 0]) / 2) + 1


def _steps(times: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lines that are level through each period, and broken where one is absent."""
    gaps = 2 * _gaps(times)
    return np.insert(times.ravel(), gaps, np.nan), np.insert(columns.repeat(2, 0), gaps, np.nan, 0)


def _flag_rows(ax: Any, times: np.ndarray, raised: dict[str, np.ndarray]) -> None:
    from matplotlib import transforms

    inches = ax.figure.dpi_scale_trans + transforms.ScaledTranslation(0, 1, ax.transAxes)
    above = transforms.blended_transform_factory(ax.transAxes, inches)
    strip = ax.inset_axes((0, 0.07, 1, _FLAG_HEIGHT * len(raised)), transform=above, sharex=ax)
    for row, where in enumerate(raised.values()):
        x, y = _steps(times, np.where(where, row, np.nan)[:, None])
        look = {"color": "0.3", "linewidth": 0.3, "rasterized": where.size > _MANY}
        strip.fill_between(x, y[:, 0] - 0.3, y[:, 0] + 0.3, **look)
    strip.set(ylim=(len(raised) - 0.5, -0.5), facecolor="0.95")
    strip.set_yticks(range(len(raised)), list(raised), fontsize=7)
    strip.xaxis.set_visible(False)
    strip.tick_params(left=False, labelleft=False, labelright=True, pad=0)
    strip.spines[:].set_visible(False)
