"""Small raw archives on disk, as a logger would leave them."""

import pandas as pd

from xfluxerr import simulate

COLUMNS = {
    "u": "m/s",
    "v": "m/s",
    "w": "m/s",
    "ts": "degC",
    "co2": "ppm",
    "h2o": "mmol/mol",
    "pressure": "kPa",
}


def write_archive(folder, days=3, blocks=2, rate=2, seed=0):
    """One CSV file for each of the first ``blocks`` half-hours after noon on each day."""
    folder.mkdir(parents=True, exist_ok=True)
    for day in range(days):
        start = pd.Timestamp("2024-06-01 12:00") + pd.Timedelta(days=day)
        ds = simulate.turbulence(
            blocks=blocks, rate=rate, stability=1, start=str(start), seed=100 * seed + day
        )
        frame = ds[list(COLUMNS)].reset_coords(drop=True).to_dataframe().round(4)
        frame.columns = [f"{name} [{units}]" for name, units in COLUMNS.items()]
        for first, block in frame.resample("30min"):
            block.to_csv(folder / f"{first:%Y-%m-%dT%H%M}.csv")
    return folder
