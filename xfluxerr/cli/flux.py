"""``xfluxerr flux``."""

from typing import Any

import click
import xarray as xr

from xfluxerr.cli._common import number_or_name
from xfluxerr.cli._job import Job
from xfluxerr.cli._raw import block_options, each_or_all, raw_job


@raw_job
@click.option(
    "--pressure",
    callback=each_or_all(number_or_name),
    metavar="KPA|NAME|SITE=KPA,...",
    help="The ambient pressure, where the files have none.",
)
@click.option(
    "--measure",
    callback=each_or_all(str),
    metavar="KIND|GAS=KIND,...",
    help="dry_mole_fraction, wet_mole_fraction, open_path_density or cell_density.",
)
@click.option(
    "--correction",
    callback=each_or_all(float),
    metavar="FLUX=FACTOR,...",
    help="Spectral correction factors.",
)
@block_options(prepared=True)
def flux(archive: xr.Dataset, **options: Any) -> Job:
    """Fluxes and their sampling errors, from raw samples. An interrupted run resumes."""
    results = archive.fluxerr.flux_error(**options)
    shown = next(name for name in ("FC", "FCH4", "FN2O", "LE", "H", "USTAR") if name in results)
    return Job(results, lambda computed: computed.fluxerr.plot.series(shown))
