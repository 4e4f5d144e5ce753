"""Units of variables: reading, converting and combining them."""

import re
from functools import lru_cache

import cf_units
import xarray as xr

from xfluxerr._errors import InputError
from xfluxerr.cf.spelling import udunits

_KELVIN = re.compile(r"\b(K|degC|degF)(?![A-Za-z_])")


def units_of(variable: xr.DataArray) -> str | None:
    """The variable's units in UDUNITS spelling; None if absent or not understood."""
    return udunits(str(variable.attrs.get("units", "")))


@lru_cache(maxsize=1024)
def convertible(source: str, target: str) -> bool:
    """Whether both are understood and measure the same kind of quantity."""
    spelled = udunits(source), udunits(target)
    if spelled[0] is None or spelled[1] is None:
        return False
    # UDUNITS also "converts" a unit to its reciprocal, which is no change of scale.
    ratio = cf_units.Unit(spelled[0]) / cf_units.Unit(spelled[1])
    return bool(ratio.is_dimensionless())


def conversion(source: str, target: str) -> tuple[float, float]:
    """Factor and offset that take a value from ``source`` to ``target`` units."""
    if not convertible(source, target):
        raise InputError(f"Units {source!r} cannot be converted to {target!r}.")
    old, new = cf_units.Unit(udunits(source)), cf_units.Unit(udunits(target))
    offset = old.convert(0.0, new)
    factor = (old.convert(2.0**20, new) - offset) / 2.0**20
    return float(f"{factor:.14g}"), float(f"{offset:.14g}")


def conversion_of(variable: xr.DataArray, target: str) -> tuple[float, float]:
    """Like ``conversion``, from a variable's own units, naming it in the error."""
    stated = variable.attrs.get("units") or variable.attrs.get("original_units")
    if stated and convertible(str(stated), target):
        return conversion(str(stated), target)
    found = f"is in {stated!r}, which cannot be converted" if stated else "has no units to convert"
    raise InputError(
        f"Variable {variable.name!r} {found} to {target!r}. Give its units with "
        f"open_dataset(units=...), or set ds[{variable.name!r}].attrs['units']."
    )


def is_temperature(units: str | None) -> bool:
    """Whether ``units`` are those of a temperature."""
    return units is not None and convertible(units, "K")


def holds_temperature(units: str | None) -> bool:
    """Whether a temperature is among the factors, so that CF asks for ``units_metadata``."""
    return units is not None and (bool(_KELVIN.search(units)) or is_temperature(units))


def difference_units(units: str | None) -> tuple[str | None, float]:
    """Units for a difference of two values, and the factor into them: K for temperatures."""
    if units is not None and is_temperature(units):
        return "K", conversion(units, "K")[0]
    return units, 1.0


def product(first: str | None, second: str | None) -> str | None:
    """Units of a product; unknown if either is."""
    if first is None or second is None:
        return None
    return " ".join(units for units in (first, second) if units != "1") or "1"
