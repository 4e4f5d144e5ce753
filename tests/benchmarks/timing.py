"""What the benchmarks share. Import it before numpy, which it keeps to one thread."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import statistics
import time

import pandas as pd

from xfluxerr import simulate

COLUMNS = {"u": "m/s", "v": "m/s", "w": "m/s", "ts": "degC", "co2": "ppm", "h2o": "mmol/mol"}


def cpu(call, repeats=3):
    """The least CPU time of some calls, in seconds."""
    spent = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        spent.append(time.process_time() - start)
    return min(spent)


def compare(label, ours, theirs, per, repeats=7):
    """Print both median times in ms for each of ``per`` items, and the median of their ratios.

    The two take turns, so that a busy machine slows both alike.
    """
    ours(), theirs()
    times = [(cpu(ours, 1), cpu(theirs, 1)) for _ in range(repeats)]
    mine, other = (statistics.median(each) * 1e3 / per for each in zip(*times, strict=True))
    ratio = statistics.median(a / b for a, b in times)
    print(f"{label}: {mine:.2f} ms against {other:.2f} ms, {ratio:.2f} times", flush=True)


def write_days(folder, days=1, blocks=48):
    """20 Hz CSV files, ``blocks`` a day; the days share their samples. Returns their paths."""
    ds = simulate.turbulence(blocks=blocks, rate=20, stability=-1, z_over_u="3s")
    frame = ds[list(COLUMNS)].reset_coords(drop=True).to_dataframe().round(4)
    frame.columns = [f"{name} [{units}]" for name, units in COLUMNS.items()]
    folder.mkdir(parents=True, exist_ok=True)
    for first, block in frame.resample("30min"):
        text = block.to_csv()
        for start in pd.date_range(first, periods=days):
            dated = text.replace(f"{first:%Y-%m-%d}", f"{start:%Y-%m-%d}")
            (folder / f"{start:%Y-%m-%dT%H%M}.csv").write_text(dated)
    return sorted(folder.glob("*.csv"))
