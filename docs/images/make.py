"""Draw the pictures in this folder, from simulated data: python docs/images/make.py"""

import io
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import pyplot
from PIL import Image

import xfluxerr


def save(figure, name, dpi):
    """Save with a palette, which takes a third of the space."""
    full = io.BytesIO()
    figure.savefig(full, dpi=dpi)
    small = Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    small.save(Path(__file__).with_name(name), optimize=True)


def summer_day():
    """A day of raw samples whose CO2 flux is upward at night and downward by day."""
    raw = xfluxerr.simulate.turbulence(blocks=48, z_over_u="2s")
    hour = raw["time"].dt.hour + raw["time"].dt.minute // 30 / 2
    strength = 2.2 * np.maximum(np.cos(2 * np.pi * (hour - 12) / 28), 0) ** 2 - 0.4
    raw["co2"] = raw["co2"].copy(data=(410 + strength * (raw["co2"] - 410)).values)
    return raw


def two_seasons():
    """Half-hourly fluxes whose error peaks at noon, and is smaller in autumn."""
    noon = np.sin(np.pi * np.arange(48) / 48) ** 4
    summer = xfluxerr.simulate.diurnal(days=92, sigma=1.2 + 2 * noon)
    autumn = xfluxerr.simulate.diurnal(days=91, sigma=0.6 + 0.7 * noon, start="2024-09-01", seed=1)
    return xr.concat([summer, autumn], "time")


def drifting_sensor():
    """A thermometer with an offset, a daily and a weekly cycle and noise, and its reference."""
    ds = xfluxerr.simulate.diurnal(days=120)
    turns = 2 * np.pi * np.arange(ds.sizes["time"]) / 48
    error = np.random.default_rng(0).normal(
        0.2 + 0.5 * np.cos(turns) + 0.2 * np.sin(turns / 7), 0.3
    )
    return ds.assign(TA=(ds["TA"] + error).assign_attrs(units="degC"), standard=ds["TA"])


def main():
    raw = summer_day()
    fluxes = raw.fluxerr.flux_error(lag=None, also=["wienhold", "salesky", "billesbach"])
    figure, axes = pyplot.subplots(
        1, 2, figsize=(11, 3.8), width_ratios=[3, 2], layout="constrained"
    )
    fluxes.fluxerr.plot.series("FC", ax=axes[0])
    two_seasons().fluxerr.diurnal_error("FC").fluxerr.plot.diurnal(ax=axes[1])
    axes[0].set_title("From raw samples (simulated)", loc="left")
    axes[1].set_title("From half-hourly fluxes (simulated)", loc="left")
    save(figure, "readme.png", 130)

    figure, axes = pyplot.subplot_mosaic(
        [["methods", "scaling"], ["convergence", "periodic"], ["precision", "budget"]],
        figsize=(11, 10),
        layout="constrained",
    )
    ds = drifting_sensor()
    fit = ds.fluxerr.periodic_error("TA", reference="standard", periods=["1D", "7D"], harmonics=1)
    sensor = {"TA": xfluxerr.SensorError.from_periodic(fit)}
    morning = ds.sel(time=slice("2024-06-01 06:00", "2024-06-01 11:30"))
    noisy = xfluxerr.simulate.turbulence(blocks=1, noise=3)
    drawn = {
        "methods": (fluxes, "FC"),
        "scaling": (fluxes, "FC"),
        "convergence": (
            raw.fluxerr.window_convergence("ts", windows=[f"{2**n}s" for n in range(9)]),
            "ts",
        ),
        "periodic": (fit.merge(ds.fluxerr.error_spectrum("TA", reference="standard")), "TA"),
        "precision": (noisy.fluxerr.precision("co2"), "co2"),
        "budget": (
            morning.fluxerr.propagate(
                lambda ds: ds["TA"].mean(), sensor, name="mean", units="degC"
            ),
            "mean",
        ),
    }
    for name, (results, variable) in drawn.items():
        getattr(results.fluxerr.plot, name)(variable, ax=axes[name])
        axes[name].set_title(name, loc="left", fontweight="bold")
    save(figure, "plots.png", 100)


if __name__ == "__main__":
    main()
