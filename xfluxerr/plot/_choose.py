"""Which of a Dataset's results a plot is asked for."""

import re
from collections.abc import Iterable

import numpy as np
import xarray as xr

from xfluxerr._errors import InputError, UnknownVariableError
from xfluxerr.axes.stamps import bounds_name
from xfluxerr.axes.timeline import declared_codes
from xfluxerr.cf.units import conversion, convertible, units_of
from xfluxerr.cf.variables import find, with_standard_name
from xfluxerr.kernels.missing import masked

_KIND = re.compile(r"_(covariance|convergence|bowen|sum|mean)$")
_PAIRED = ("_covariance", "_convergence")
_SHOWN = 8


def stems(ds: xr.Dataset, *endings: str) -> list[str]:
    """What comes before one of these endings in the Dataset's names."""
    names = map(str, ds.data_vars)
    return list(dict.fromkeys(n.removesuffix(e) for n in names for e in endings if n.endswith(e)))


def choose(ds: xr.Dataset, variable: str | None, known: list[str], source: str, *own: str) -> str:
    """The one of ``known`` that ``variable`` means.

    ``source`` names the call that gives such results, and ``own`` how their names go on.
    """
    if variable is not None and not isinstance(variable, str):
        raise InputError(
            f"variable= takes one name, not a {type(variable).__name__}. To draw several, "
            "call the plot once for each, with ax=."
        )
    if not known:
        raise InputError(f"The Dataset has nothing for this plot. Draw the result of {source}.")
    if variable is None:
        fits = known
    else:
        fits = _meant(variable, known, own) or [
            name for each in with_standard_name(ds, variable) for name in _meant(each, known, own)
        ]
    if not fits:
        raise UnknownVariableError(
            f"There is nothing to draw for {variable!r}. Choose from {_listed(known)}, or draw "
            f"its result of {source}."
        )
    if len(set(fits)) > 1:
        raise InputError(f"Name the variable to draw: one of {_listed(fits)}.")
    return fits[0]


def choose_series(ds: xr.Dataset, variable: str | None) -> xr.DataArray:
    """Any series by its name, or one with errors by its input's; by default the only such."""
    if variable is not None and (not isinstance(variable, str) or variable in ds.variables):
        return find(ds, variable, "variable")
    timed = [str(n) for n, v in ds.data_vars.items() if is_timed(v) and v.dtype.kind in "biuf"]
    known = [name for name in timed if errors_of(ds, name)]
    if variable is None:
        known = known or [name for name in timed if "error_kind" in ds[name].attrs] or timed
    elif not _meant(variable, known, ()):
        if errors := errors_of(ds, variable):
            raise UnknownVariableError(
                f"The Dataset has {errors[0]!r}, but not {variable!r} itself. Add the input, as "
                "ds.merge(result) does, or name the error to draw it alone."
            )
        return find(ds, variable, "variable")
    return ds[choose(ds, variable, known, "a method that gives a series in time")]


def errors_of(ds: xr.Dataset, name: str) -> list[str]:
    """The variables that hold errors of ``name``, its own first."""
    linked = [
        str(key)
        for key, each in ds.data_vars.items()
        if "error_kind" in each.attrs and each.attrs.get("ancillary_of") == name
    ]
    return list(dict.fromkeys(present(ds, [f"{name}_error"]) + linked))


def present(ds: xr.Dataset, names: Iterable[str]) -> list[str]:
    """Those of ``names`` that the Dataset has."""
    return [name for name in names if name in ds.data_vars]


def into_units_of(like: xr.DataArray, error: xr.DataArray) -> float:
    """The factor that takes an error into the units of ``like``."""
    own, wanted = units_of(error), units_of(like)
    if own is None or wanted is None:
        return 1.0
    if not convertible(own, wanted):
        raise InputError(
            f"{error.name!r} is in {own!r} and {like.name!r} in {wanted!r}, so they cannot "
            "share an axis. Choose another error."
        )
    return conversion(own, wanted)[0]


def time_dims(variable: xr.DataArray) -> list[str]:
    """The dimensions along which a variable is a series, in either layout."""
    return [
        str(dim)
        for dim in variable.dims
        if dim in ("day", "time") or (dim != "season" and variable[dim].dtype.kind == "M")
    ]


def is_timed(variable: xr.DataArray) -> bool:
    """Whether a variable is a series in time, or one period selected from such."""
    return bool(time_dims(variable)) or "time" in variable.coords


def on_clock(ds: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Only these variables and their bounds, with the first one's time axis named ``time``."""
    part = ds[names]
    for dim in ("time", "day"):  # a selected period or day is a series of one
        if dim in part.coords and part[dim].ndim == 0 and part[dim].dtype.kind == "M":
            part = part.expand_dims(dim) if dim == "day" or not time_dims(part[names[0]]) else part
    dims = time_dims(part[names[0]])
    if not dims:
        raise InputError(f"{names[0]!r} is not a series in time. Choose another variable or plot.")
    for dim in dims:
        if (name := bounds_name(part, dim)) in ds.variables:
            edges = ds.variables[name]
            part.coords[name] = edges.set_dims({dim: part.sizes[dim], **edges.sizes})
    if "time" in dims:
        return part
    return part.drop_vars("time", errors="ignore").rename({dims[0]: "time"})


def numbers(variable: xr.DataArray) -> np.ndarray:
    """A computed variable's values as floats, with NaN for whatever is no measurement."""
    return masked(variable.values, declared_codes(variable))


def _meant(variable: str, known: list[str], own: tuple[str, ...]) -> list[str]:
    """Exact names first, then names of results, then names of inputs."""
    bare = variable.removesuffix("_covariance")
    results = [name for name in known if variable.startswith(tuple(name + end for end in own))]
    return (
        [name for name in known if name == variable]
        or sorted(results, key=len)[-1:]
        or [name for name in known if _KIND.sub("", name) == bare]
        or [n for n in known if n.endswith(_PAIRED) and _KIND.sub("", n).endswith(f"_{variable}")]
    )


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:_SHOWN])) + (" and more" if len(names) > _SHOWN else "")
