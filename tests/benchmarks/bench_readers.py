"""CPU time of the readers against pandas, and of planning a large archive.

Run as ``python tests/benchmarks/bench_readers.py [FOLDER OF RAW CSV FILES]``. Without a
folder, a day of simulated 20 Hz half-hours is written first.
"""

from timing import cpu, write_days  # isort: skip

import os
import sys
import tempfile
import warnings
from pathlib import Path

import dask
import pandas as pd

import xfluxerr


def reading(folder):
    files = sorted(folder.glob("*.csv"))
    dated = {"index_col": 0, "parse_dates": True, "date_format": "ISO8601"}
    jobs = {
        "pandas.read_csv with dates": lambda: [pd.read_csv(file, **dated).size for file in files],
        "pandas.read_csv": lambda: [pd.read_csv(file).size for file in files],
        "open_dataset, file by file": lambda: [len(xfluxerr.open_dataset(file)) for file in files],
        "open_dataset": lambda: xfluxerr.open_dataset(files),
        "open_archive, computed": lambda: dask.compute(
            *(each.data.sum() for each in xfluxerr.open_archive(files).values())
        ),
    }
    spent = {name: cpu(job) for name, job in jobs.items()}
    with_dates, plain = list(spent.values())[:2]
    for name, seconds in spent.items():
        print(
            f"{name:28} {seconds / len(files) * 1e3:6.1f} ms a file, "
            f"{seconds / with_dates:.2f} of pandas with dates, {seconds / plain:.2f} without"
        )


def planning(folder, years=10):
    """Only the few files that are looked into have rows; the others are empty."""
    starts = pd.date_range("2011-01-01", periods=years * 17_520, freq="30min")
    for at, start in enumerate(starts):
        path = folder / f"{start:%Y-%m-%dT%H%M%S}.csv"
        if at % 58_400 == 0 or at == len(starts) - 1:
            index = pd.date_range(start, periods=36_000, freq="50ms")
            pd.DataFrame(1.5, index, ["u", "v", "w", "ts", "co2", "h2o"]).to_csv(path)
        else:
            os.close(os.open(path, os.O_CREAT))
    seconds = cpu(lambda: fluxes(folder), 1)
    tasks = len(fluxes(folder).__dask_graph__()) / (len(starts) / 48)
    print(
        f"the graph of flux_error on {len(starts)} files: {seconds:.1f} s, "
        f"{tasks:.1f} tasks a site-day"
    )


def fluxes(folder):
    units = {"u": "m/s", "v": "m/s", "w": "m/s", "ts": "K", "co2": "ppm", "h2o": "ppm"}
    return xfluxerr.open_archive(folder, units=units).fluxerr.flux_error()


if __name__ == "__main__":
    warnings.simplefilter("ignore", xfluxerr.AssumptionWarning)
    dask.config.set(scheduler="sync")
    with tempfile.TemporaryDirectory() as day, tempfile.TemporaryDirectory() as decade:
        if len(sys.argv) == 1:
            write_days(Path(day))
        reading(Path(sys.argv[1] if len(sys.argv) > 1 else day))
        planning(Path(decade))
