"""What an analyser's numbers mean: their units, and how the gas was measured."""

import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from xfluxerr._arguments import choice
from xfluxerr._errors import InputError
from xfluxerr.axes.blocks import Row
from xfluxerr.cf.units import conversion, convertible
from xfluxerr.kernels import air
from xfluxerr.kernels.flux import GAS_FLUXES, MEASURES, Gas
from xfluxerr.methods._amounts import per_variable, stated_units
from xfluxerr.methods._raw import Plan
from xfluxerr.methods._tower import usual


def add_gases(
    plan: Plan, measure: str | Mapping[str, str] | None, notes: list[str]
) -> dict[str, Gas]:
    """Add the gases that the Dataset has, in mol/mol or mol/m³. Assumptions go into ``notes``."""
    found = {name: gas for name in GAS_FLUXES if (gas := usual(plan.ds, name)) is not None}
    told: dict[Any, Any] = {gas.name: measure for gas in found.values()}
    if isinstance(measure, Mapping):
        told = per_variable(plan.ds, measure, "measure", list(found.values()))
    gases = {}
    for name, variable in found.items():
        factor, is_density, by_mass = _scale(name, variable, notes)
        kind: Any = told.get(variable.name) or variable.attrs.get("measure")
        if kind is None:
            has_cell = {"cell_temperature", "cell_pressure"} & set(plan.ds.variables)
            kind = (
                ("cell_density" if has_cell else "open_path_density")
                if is_density
                else "dry_mole_fraction"
            )
            notes.append(
                f"Nothing says how {variable.name!r} was measured; measure={kind!r} is assumed."
            )
        choice(kind, MEASURES, "measure")
        if kind.endswith("density") != is_density:
            raise InputError(
                f"{variable.name!r} is in {stated_units(variable)!r}, which does not fit "
                f"measure={kind!r}. Correct one of the two; measure= can map each gas to its own."
            )
        if kind == "cell_density":
            for key, units in (("cell_temperature", "K"), ("cell_pressure", "Pa")):
                plan.add(key, plan.needed(key, "measure='cell_density'"), units)
        plan.rows[name] = Row(plan.blocks.line.require(variable), (factor, 0.0))
        gases[name] = Gas(kind, by_mass)
    return gases


def _scale(name: str, variable: xr.DataArray, notes: list[str]) -> tuple[float, bool, bool]:
    """The factor to moles; whether the gas is a density; whether it is a fraction by mass."""
    units = stated_units(variable) or ""
    if name == "h2o" and units.strip().lower() == "ppt":  # to UDUNITS, parts per trillion
        notes.append(f"The 'ppt' of {variable.name!r} is taken as parts per thousand.")
        units = "mmol mol-1"
    if convertible(units, "mol m-3"):
        return conversion(units, "mol m-3")[0], True, False
    if convertible(units, "kg m-3"):
        return conversion(units, "kg m-3")[0] / air.MOLAR_MASS[name], True, False
    if convertible(units, "1"):
        by_mass = bool(re.search(r"g\b|g-1|gram", units))
        ratio = air.DRY_AIR / air.MOLAR_MASS[name] if by_mass else 1
        return conversion(units, "1")[0] * ratio, False, by_mass
    found = f"is in {units!r}, neither a mole fraction nor a density" if units else "has no units"
    raise InputError(
        f"The gas {variable.name!r} {found}. Give them, such as "
        f"units={{{variable.name!r}: 'umol/mol'}} or 'mg/m3'."
    )
