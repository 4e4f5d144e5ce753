"""The xarray backend: ``xr.open_dataset(path, engine="xfluxerr")``."""

from collections.abc import Iterable
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from xfluxerr.readers.dataset import open_dataset


class Engine(BackendEntrypoint):
    """Opens what `xfluxerr.open_dataset` opens, and takes the same options."""

    description = "Flux-tower files: raw samples and half-hourly tables"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(  # type: ignore[override]
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        **options: Any,
    ) -> xr.Dataset:
        """Read the file. xarray's backends hold no dask arrays, so NetCDF is loaded too."""
        with open_dataset(filename_or_obj, **options) as ds:
            return ds.drop_vars(drop_variables or [], errors="ignore").compute()
