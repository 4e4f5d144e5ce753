"""Error bars for flux-tower data, on xarray and dask."""
