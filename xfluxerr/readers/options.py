"""What the user tells the readers, checked once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import numpy as np
import pandas as pd

from xfluxerr._errors import InputError
from xfluxerr.axes.step import duration
from xfluxerr.cf.spelling import udunits

Stamp = Literal["start", "middle", "end"]
Moment = str | datetime | np.datetime64


@dataclass(frozen=True)
class Options:
    """The options of ``open_dataset``. Times are nanoseconds."""

    step: float | None
    start: int | None
    stamp: Stamp | None
    rename: dict[str, str]
    units: dict[str, str]
    dayfirst: bool | None
    missing: tuple[float, ...]
    strict: bool
    variables: tuple[str, ...] | None


def check_options(
    rate: float | str | None = None,
    start: Moment | None = None,
    stamp: Stamp | None = None,
    rename: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    dayfirst: bool | None = None,
    missing: float | Sequence[float] = (),
    errors: str = "flag",
    variables: str | Sequence[str] | None = None,
) -> Options:
    """Refuse a bad option before any file is touched."""
    if stamp not in (None, "start", "middle", "end"):
        raise InputError(f"stamp must be 'start', 'middle' or 'end', not {stamp!r}.")
    if errors not in ("flag", "raise"):
        raise InputError(f"errors must be 'flag' or 'raise', not {errors!r}.")
    names = _mapping(rename, "rename", "{'x': 'u'}")
    if len(set(names.values())) < len(names):
        raise InputError(f"rename gives two columns the same name: {names}.")
    spelled = {}
    for name, text in _mapping(units, "units", "{'co2': 'umol mol-1'}").items():
        spelling = udunits(text)
        if spelling is None:
            raise InputError(
                f"units: {text!r} for {name!r} is not understood. Write it like 'umol mol-1'."
            )
        spelled[name] = spelling
    try:
        codes = tuple(np.asarray(missing, float).ravel().tolist())
    except (TypeError, ValueError):
        raise InputError(f"missing must be numbers, such as [-99], not {missing!r}.") from None
    if isinstance(variables, str):
        variables = [variables]
    kept = None if variables is None else tuple(dict.fromkeys(map(str, variables)))
    if kept == ():
        raise InputError("variables= is empty. Name at least one, or leave it out.")
    return Options(
        _step(rate), _start(start), stamp, names, spelled, dayfirst, codes, errors == "raise", kept
    )


def _mapping(value: Any, name: str, example: str) -> dict[str, str]:
    if value is None:
        return {}
    if not isinstance(value, Mapping) or not all(
        isinstance(text, str) and text for pair in value.items() for text in pair
    ):
        raise InputError(f"{name} must map names to text, such as {example}, not {value!r}.")
    return dict(sorted(value.items()))


def _step(rate: float | str | None) -> float | None:
    if rate is None:
        return None
    try:
        hertz = float(str(rate).lower().removesuffix("hz"))
    except ValueError:
        return float(pd.Timedelta(duration(rate, "rate")).value)
    if not (math.isfinite(hertz) and 1e-6 <= hertz <= 1e4):
        raise InputError(f"rate must be samples per second, such as 20, not {rate!r}.")
    return 1e9 / hertz


def _start(start: Moment | None) -> int | None:
    if start is None:
        return None
    try:
        moment = pd.NaT if isinstance(start, int | float) else pd.Timestamp(start)
        if moment is not pd.NaT:
            return int(moment.tz_localize(None).as_unit("ns").value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"start must be a time, such as '2019-07-30 11:30', not {start!r}.")
