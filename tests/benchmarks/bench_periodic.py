"""CPU time of the amplitude bounds on ten years of half-hours, over one FFT of the record.

Run: python tests/benchmarks/bench_periodic.py
"""

import time

import numpy as np
import pandas as pd
import xarray as xr

import xfluxerr  # noqa: F401  (registers .fluxerr)


def least(jobs, repeats=9):
    """The least CPU time of each job, taking turns so that all meet the same load."""
    times = np.empty((repeats, len(jobs)))
    for row in times:
        for number, job in enumerate(jobs):
            start = time.process_time()
            job()
            row[number] = time.process_time() - start
    return times.min(axis=0)


def main():
    rng = np.random.default_rng(0)
    size = 10 * 365 * 48
    values = np.cos(2 * np.pi * np.arange(size) / 48) + rng.normal(size=size)
    stamps = pd.date_range("2010", periods=size, freq="30min")
    ds = xr.Dataset(
        {"x": ("time", values), "bound": ("time", rng.uniform(0, 0.2, size))}, {"time": stamps}
    )
    fit = ds.fluxerr.periodic_error
    periods = fit("x").sizes["period"]
    fft, plain, bounded = least(
        [lambda: np.fft.rfft(values), lambda: fit("x"), lambda: fit("x", reference_bound="bound")]
    )
    print(f"one real FFT of {size} values: {1e3 * fft:.1f} ms; {periods} periods")
    for label, seconds in (("bounds alone", bounded - plain), ("fit and bounds", bounded)):
        print(f"{label}: {seconds / periods / fft:.1f} FFTs a period (target: under 20)")


if __name__ == "__main__":
    main()
