"""Print the coverage table of docs/methods/aggregate.md.

Usage: python tests/validation/aggregate_coverage.py [YEARS]
"""

import sys

import numpy as np
import xarray as xr

import xfluxerr

BATCH = 50
SIGMA = 0.3 + 0.7 * np.sin(np.pi * np.arange(48) / 48) ** 2  # larger by day
ROWS = {
    "true errors and residuals": ("FC_true_sigma", "noise"),
    "from `lookup_error`": ("FC_lookup_error", "FC_lookup_residual"),
    "taken as independent": ("FC_true_sigma", None),
}


def years(correlation, seed):
    """Laplace errors with 30 % gaps: half of them scattered, half in whole days."""
    ds = xfluxerr.simulate.diurnal(
        days=365,
        start="2023-01-01",
        sigma=SIGMA,
        distribution="laplace",
        correlation=correlation,
        missing=0.15,
        sites=[str(site) for site in range(BATCH)],
        seed=seed,
    )
    lost = np.random.default_rng([seed, 1]).random((BATCH, 365)) < 0.15 / 0.85
    ds["FC"].values[lost.repeat(48, axis=1)] = np.nan
    ds["noise"] = ds.FC - ds.FC_true
    return ds.merge(ds.fluxerr.lookup_error("FC"))


def main(count):
    print("| Lag-one correlation | Errors | Days | Months | Years | Error of a year / true |")
    print("|---|---|---|---|---|---|")
    for correlation in (0, 0.5, 0.9):
        found = {(row, freq): [] for row in ROWS for freq in ("1D", "MS", "YS")}
        for seed in range(count // BATCH):
            ds = years(correlation, seed)
            for row, freq in found:
                options = {"freq": freq, "error": ROWS[row][0], "min_coverage": 0.3}
                result = ds.fluxerr.aggregate("FC", residual=ROWS[row][1], **options)
                truth = ds.assign(FC=ds.FC_true.where(ds.FC.notnull()))
                result["truth"] = truth.fluxerr.aggregate("FC", **options).FC_mean
                found[row, freq].append(result)
        for row in ROWS:
            cells = []
            for freq in ("1D", "MS", "YS"):
                r = xr.concat(found[row, freq], "site")
                inside = (r.FC_mean_lower < r.truth) & (r.truth < r.FC_mean_upper)
                cells.append(f"{100 * inside.sum() / r.FC_mean_error.count():.1f} %")
            ratio = r.FC_mean_error.mean() / np.sqrt(((r.FC_mean - r.truth) ** 2).mean())
            print(f"| {correlation} | {row} | {' | '.join(cells)} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
