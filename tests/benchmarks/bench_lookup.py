"""CPU time and memory of lookup_error, against pandas.read_csv of the same year.

Usage: python tests/benchmarks/bench_lookup.py [FLUXNET_FILE]
"""

from timing import cpu  # isort: skip

import sys
import tracemalloc
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

import xfluxerr

SERIES = Path(__file__).resolve().parents[3] / "shared" / "data" / "series"
COLUMNS = ["H_F_MDS", "H_F_MDS_QC", "SW_IN_F", "TA_F", "VPD_F"]


def peak(call):
    tracemalloc.start()
    call()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


def main(path):
    year = xfluxerr.open_dataset(path)[COLUMNS].load()
    decade = xr.concat([year] * 10, "time")
    decade["time"] = pd.date_range("2000", periods=decade.sizes["time"], freq="30min")
    floor = cpu(partial(pd.read_csv, path))
    print(f"pandas.read_csv: {floor * 1e3:.0f} ms")
    for method in ("oneflux", "reddyproc"):
        one, ten = (
            partial(ds.fluxerr.lookup_error, "H_F_MDS", measured=ds.H_F_MDS_QC == 0, method=method)
            for ds in (year, decade)
        )
        seconds = cpu(one)
        print(
            f"{method}: {seconds / floor:.1f} x read_csv ({seconds * 1e3:.0f} ms); ten years take "
            f"{cpu(ten, 3) / seconds:.1f} x the time and {peak(ten) / peak(one):.1f} x the memory"
        )


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else SERIES / "FLX_FR-Pue_FLUXNET2015_HH_2014.csv")
