"""Join the pieces of a variable that several files or sites hold."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xfluxerr._errors import InputError
from xfluxerr.axes import regrid
from xfluxerr.axes.layout import absent_value
from xfluxerr.cf.units import conversion, convertible
from xfluxerr.readers.records import Attrs, Log, listing, when


def alike(name: Hashable, pieces: Sequence[tuple[str, xr.Variable]], log: Log) -> list[xr.Variable]:
    """Pieces of one variable from several files or sites, in the units of the first with any."""
    model = next((piece for _, piece in pieces if "units" in piece.attrs), pieces[0][1])
    return [converted(name, piece, model.attrs, log.about(source)) for source, piece in pieces]


def converted(name: Hashable, piece: xr.Variable, model: Attrs, log: Log) -> xr.Variable:
    """`piece` with the attributes of `model`; NaN if it is another kind of quantity."""
    own, units = piece.attrs.get("units"), model.get("units")
    kinds = {piece.attrs.get("measure"), model.get("measure")} - {None}
    if len(kinds) > 1 or (own and units and own != units and not convertible(own, units)):
        found, wanted = (
            " ".join(filter(None, [a.get("units"), a.get("measure")])) for a in (piece.attrs, model)
        )
        log.problem(f"{name!r} is in {found}, not {wanted} as elsewhere, and is left out.")
        piece = piece * np.nan
    elif own and units and own != units:
        factor, offset = conversion(own, units)
        log.note(f"{name!r} is converted from {own} to {units} where needed.")
        piece = piece * factor + offset
    elif units and not own:
        log.doubt(f"{name!r} is taken to be in {units} also where no units are given.")
    return xr.Variable(piece.dims, piece.data, model)


def taken(variable: xr.Variable, rows: np.ndarray, dim: str = "time") -> xr.Variable:
    """These rows of a variable; row -1 is one without data."""
    if rows.size == variable.sizes[dim] and (rows == np.arange(rows.size)).all():
        return variable
    picked = variable.isel({dim: rows.clip(0)})
    if rows.min() < 0:
        fill: Any = absent_value(variable)
        fill = np.array(fill, variable.dtype) if variable.dtype.kind in "mM" else fill
        picked = picked.where(xr.Variable(dim, rows >= 0), fill)
    return xr.Variable(picked.dims, picked.data, variable.attrs)


class Plan:
    """Which row of some files fills each slot of the grid."""

    def __init__(
        self,
        files: list[str],
        slots: list[np.ndarray],
        starts: list[np.ndarray],
        time: np.ndarray,
        log: Log,
    ) -> None:
        self.files, self.ends = files, np.cumsum([len(each) for each in slots])
        self.slots, self.time = np.concatenate(slots), time
        self.rows = None
        self.twins = self.slots[:0]
        if self.slots.size == time.size and (np.diff(self.slots) == 1).all():
            return
        stamps = np.concatenate(starts)
        self.rows = regrid.rows_for(self.slots, time.size, np.abs(stamps - time[self.slots]))
        spare = np.flatnonzero(self.rows[self.slots] != np.arange(self.slots.size))
        self.twins = spare[stamps[spare] == stamps[self.rows[self.slots[spare]]]]
        if self.twins.size:
            log.doubt(f"{self.twins.size} row(s) that repeat a stamp are dropped.")
        if spare.size > self.twins.size:
            log.doubt(f"{spare.size - self.twins.size} row(s) between the steps are dropped.")

    def filled(self, name: str, pieces: list[xr.Variable], exact: bool) -> xr.Variable:
        """A variable on the grid. If `exact`, rows with the same stamp must agree."""
        try:
            whole = pieces[0] if len(pieces) == 1 else xr.Variable.concat(pieces, "time")
        except ValueError:
            raise InputError(
                f"{name!r} differs in shape between {listing(self.files)}. Open each on its own."
            ) from None
        if self.rows is None:
            return whole
        rows = self.rows
        if exact and self.twins.size and whole.dtype.kind == "f":
            rows = self._reconciled(name, whole, rows.copy())
        return taken(whole, rows)

    def _reconciled(self, name: str, whole: xr.Variable, rows: np.ndarray) -> np.ndarray:
        """Rows in which a value wins over a missing one."""
        slots = self.slots[self.twins]

        def values(which: np.ndarray) -> np.ndarray:
            return whole.isel(time=which).transpose("time", ...).values.reshape(which.size, -1)

        later = values(self.twins)
        better = np.isnan(values(rows[slots])).all(1) & ~np.isnan(later).all(1)
        rows[slots[better]] = self.twins[better]
        kept = values(rows[slots])
        clash = ~np.isclose(kept, later, rtol=1e-6, atol=0) & ~np.isnan(kept) & ~np.isnan(later)
        if name.upper() != "RECORD" and clash.any():
            at, column = np.argwhere(clash)[0]
            places = np.searchsorted(self.ends, [rows[slots[at]], self.twins[at]], "right")
            raise InputError(
                f"{' and '.join(dict.fromkeys(self.files[i] for i in places))}: the period from "
                f"{when(self.time[slots[at]])} is repeated with conflicting values of "
                f"{name!r} ({kept[at, column]:g} and {later[at, column]:g}). Remove one of the "
                "rows, or give different sites as a mapping."
            )
        return rows
