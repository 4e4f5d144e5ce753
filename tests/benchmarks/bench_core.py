"""CPU time of the three main jobs on one core, each against the least that it could cost.

Usage: python tests/benchmarks/bench_core.py
"""

from timing import compare, write_days  # isort: skip

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import fft

import xfluxerr

BLOCKS = 48


def covariance():
    raw = xfluxerr.simulate.turbulence(blocks=BLOCKS, rate=20)
    names = ["ts", "co2", "h2o"]
    blocks = np.stack([raw[name].values.reshape(BLOCKS, -1) for name in ["w", *names]], axis=1)
    compare(
        "covariance_error, a block, against one FFT of its four series",
        lambda: raw.fluxerr.covariance_error(names),
        lambda: [fft.rfft(block).size for block in blocks],
        BLOCKS,
        repeats=21,
    )


def flux(folder):
    files = write_days(folder, days=3)

    def chain():
        raw = xfluxerr.open_archive(folder)
        fluxes = raw.fluxerr.flux_error(pressure=100, measure="dry_mole_fraction")
        assert fluxes.compute(scheduler="synchronous").FC_error.count() == len(files)

    for label, options in {"": {}, " with dates": {"index_col": 0, "parse_dates": True}}.items():
        compare(
            f"flux_error from CSV, a block, against pandas.read_csv{label}",
            chain,
            lambda options=options: [pd.read_csv(file, **options).size for file in files],
            len(files),
            repeats=5,
        )


def diurnal(missing):
    sites = [f"site{number}" for number in range(100)]
    ds = xfluxerr.simulate.diurnal(days=3652, missing=missing, sites=sites)[["FC"]]
    values = ds.FC.values
    compare(
        f"diurnal_error, a site's ten years with {missing:.0%} gaps, against nanstd(diff(x))",
        lambda: ds.fluxerr.diurnal_error("FC"),
        lambda: np.nanstd(np.diff(values)),
        len(sites),
    )


if __name__ == "__main__":
    covariance()
    diurnal(0)
    diurnal(0.3)
    with tempfile.TemporaryDirectory() as folder:
        flux(Path(folder))
