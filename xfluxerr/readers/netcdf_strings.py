"""Read a NetCDF file's variable-length strings without the crash that lurks in HDF5.

If one handle on a file reads such strings and closes while another stays open, the next
opening of that file is a segmentation fault (HDF5 bug 5359). A user's lazy Dataset is just
such another handle. A file that is opened from a memory map shares nothing with it.
"""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr


@contextmanager
def opened_apart(path: str | PathLike[str]) -> Iterator[Any]:
    """The file as a ``netCDF4.Dataset``, unknown to any other handle on it."""
    import netCDF4

    with open(path, "rb") as file:
        if file.read(4) != b"\x89HDF":
            with netCDF4.Dataset(path) as classic:
                yield classic
            return
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        with netCDF4.Dataset(f"mapped-{id(mapped)}.nc", memory=mapped) as dataset:
            yield dataset
    finally:
        with suppress(BufferError):  # a failed opening does not let go of it
            mapped.close()


def string_variables(path: str) -> xr.Dataset:
    """The file's variable-length strings, as coordinates where it says so."""
    with opened_apart(path) as file:
        strings = {
            name: xr.Variable(each.dimensions, np.asarray(each[...], str), each.__dict__)
            for name, each in file.variables.items()
            if each.dtype is str
        }
        holders = [file, *file.variables.values()] if strings else []
        listed = {
            name for each in holders for name in str(getattr(each, "coordinates", "")).split()
        }
    return xr.Dataset(strings).set_coords(sorted(listed & set(strings)))
