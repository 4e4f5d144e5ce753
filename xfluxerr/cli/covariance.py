"""``xfluxerr covariance``."""

from typing import Any

import xarray as xr

from xfluxerr.cli._common import variables_option
from xfluxerr.cli._job import Job
from xfluxerr.cli._raw import block_options, raw_job


@raw_job
@variables_option
@block_options(prepared=False)
def covariance(archive: xr.Dataset, variables: list[str], **options: Any) -> Job:
    """Covariances with the vertical wind and their sampling errors, from raw samples."""
    results = archive.fluxerr.covariance_error(variables, **options)
    first = str(next(iter(results)))
    return Job(results, lambda computed: computed.fluxerr.plot.series(first))
