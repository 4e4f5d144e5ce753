"""``xfluxerr diurnal``."""

from typing import Any

import click
import xarray as xr

from xfluxerr.cli._common import confidence_option, names, variables_option
from xfluxerr.cli._job import Job, job


@job
@variables_option
@click.option(
    "--season",
    default="QS-DEC",
    show_default=True,
    help="A pandas frequency, or 'none' for the whole record.",
)
@click.option("--drivers", callback=names, metavar="A,B", help="Variables to regress out first.")
@click.option("--robust", is_flag=True, help="Use the median absolute deviation.")
@confidence_option
def diurnal(ds: xr.Dataset, variables: list[str], season: str, **options: Any) -> Job:
    """Random error for each time of day, from half-hourly fluxes."""
    chosen = None if season.lower() == "none" else season
    results = ds.fluxerr.diurnal_error(variables, season=chosen, **options)
    return Job(results, lambda computed: computed.fluxerr.plot.diurnal(variables[0]))
