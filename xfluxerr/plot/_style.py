"""Colours, line styles and the wording of labels."""

import re
import textwrap
from typing import Any

import xarray as xr

from xfluxerr.cf.units import units_of

INK, ACCENT, BAND, FAINT = "#0b3c5d", "#d55e00", "#a9cce3", "#9a9a9a"

# Okabe and Ito's colours. Dashes and markers tell the lines apart without them.
_COLOURS = ("#0072b2", "#009e73", "#d55e00", "#aa4499", "#222222", "#e69f00")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv<>PX*hp"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SYMBOLS = {"degC": "°C", "degF": "°F", "percent": "%", "umol": "µmol", "ug": "µg"}
_LONGEST_LINE = 32  # characters that fit beside a small panel
_LENGTHS = {"yr": 31_557_600, "d": 86_400, "h": 3600, "min": 60, "s": 1}


def line_style(number: int) -> dict[str, Any]:
    """The look of one of several lines."""
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "markersize": 4,
    }


def literal(text: object) -> str:
    """Text from a file, on one line, that matplotlib shows as it is."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown  # legends skip a leading underscore


def units(variable: xr.DataArray) -> str:
    """The variable's units as they are printed, such as µmol m⁻² s⁻¹; empty if it has none."""
    spelled = units_of(variable)
    if spelled is None:
        return literal(variable.attrs.get("units", variable.attrs.get("original_units", "")))
    spelled = re.sub(r"[A-Za-z]+", lambda word: _SYMBOLS.get(word[0], word[0]), spelled)
    spelled = re.sub(r"(?<=[A-Za-z])(?<!\de)-?\d+\b", lambda n: n[0].translate(_RAISED), spelled)
    return "" if spelled == "1" else literal(spelled)


def label(what: str, variable: xr.DataArray) -> str:
    """An axis label: ``what``, and the units of ``variable``."""
    shown = units(variable)
    lines = textwrap.wrap(literal(what), _LONGEST_LINE, break_long_words=False) or [""]
    gap = "\n" if len(lines[-1]) + len(shown) > _LONGEST_LINE else " "
    return "\n".join(lines) + (f"{gap}({shown})" if shown else "")


def interval(end: xr.DataArray) -> str:
    """The name of the interval that has this end."""
    confidence = end.attrs.get("confidence")
    return "interval" if confidence is None else f"{100 * float(confidence):.4g} % interval"


def length(seconds: float) -> str:
    """A duration in the largest unit that it fills, such as 12 h or 3.5 d."""
    unit = next((unit for unit, size in _LENGTHS.items() if seconds >= size * 0.9999), "s")
    return f"{seconds / _LENGTHS[unit]:.3g} {unit}"


def hours_axis(ax: Any) -> None:
    """Make x the time of day."""
    ax.set(xlim=(0, 24), xticks=range(0, 25, 6))
    ax.set_xticks(range(25), minor=True)


def dates_axis(axis: Any) -> None:
    """Give an axis of dates short ticks, and its first and last day as the label."""
    from matplotlib import dates

    narrow = axis.axis_name == "x" and axis.axes.bbox.width < 5.5 * axis.figure.dpi
    locator = dates.AutoDateLocator(minticks=2 if narrow else 3, maxticks=6 if narrow else 9)
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    start, end = axis.get_view_interval()
    inside = 1e-6 * (end - start)  # a period that ends at midnight is not of the next day
    days = (f"{dates.num2date(day):%Y-%m-%d}" for day in (start + inside, end - inside))
    axis.set_label_text(" to ".join(dict.fromkeys(days)))


def remark(ax: Any, text: str) -> None:
    """Put a panel's own figures in its upper left corner."""
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 2}
    ax.text(0.03, 0.97, text, transform=ax.transAxes, va="top", fontsize="small", bbox=box)
