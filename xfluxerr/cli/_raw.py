"""What the commands on raw samples share: their options, and the run over an archive."""

import functools
from collections.abc import Callable
from typing import Any

import click
import numpy as np
import xarray as xr

import xfluxerr
from xfluxerr.cli._cluster import cluster
from xfluxerr.cli._common import confidence_option, echo, names, options, sources
from xfluxerr.cli._days import Store, by_day
from xfluxerr.cli._job import Call, Job, command


def each_or_all(convert: Callable[[str], Any]) -> Callable[..., Any]:
    """Option callback for one value, or for ``NAME=VALUE,NAME=VALUE``."""

    def callback(ctx: click.Context, param: click.Parameter, value: str | None) -> Any:
        try:
            if value is None or "=" not in value:
                return value and convert(value)
            items = (item.split("=") for item in names(ctx, param, value))
            return {name.strip(): convert(text.strip()) for name, text in items}
        except ValueError:
            raise click.BadParameter(f"{value!r} is not of the form {param.metavar}.") from None

    return callback


def _lag(text: str) -> Any:
    return None if text.lower() == "none" else tuple(text.split("..")) if ".." in text else text


def block_options(*, prepared: bool) -> Callable[..., Any]:
    """The options of ``covariance_error``; if ``prepared``, with the defaults of ``flux_error``."""
    shown = functools.partial(click.option, show_default=True)
    metres = functools.partial(click.option, callback=each_or_all(float), metavar="M|SITE=M,...")
    return options(
        shown("--w", default="w", metavar="NAME", help="The vertical wind."),
        shown("--block", default="30min", help="The length of the blocks."),
        click.option("--offset", help="Move the blocks' edges this far past the clock's."),
        shown("--method", default="finkelstein_sims", help="The estimator of the error."),
        click.option("--also", callback=names, metavar="A,B", help="Further estimators."),
        shown("--window", default="200s", help="The longest lag in the sum, or 'eddypro'."),
        shown("--rotate/--no-rotate", default=prepared, help="Rotate the wind twice."),
        shown("--despike/--no-despike", default=prepared, help="Mask spikes and stuck stretches."),
        shown("--detrend", default="mean", help="mean, linear or autoregressive."),
        shown(
            "--lag",
            default="auto" if prepared else "none",
            callback=each_or_all(_lag),
            metavar="LAG|NAME=LAG,...",
            help="none, auto, a duration such as 0.3s, or a range to search such as 0s..2s or, "
            "with a nominal lag, 0s..2s..0.3s.",
        ),
        shown("--min-coverage", default=0.9, help="The share of samples that a block needs."),
        metres("--height", help="Above the ground, for the methods that need it."),
        metres("--displacement", default="0", help="The displacement height."),
        confidence_option,
        shown("--seed", default=0, help="For the shuffles of billesbach."),
    )


def raw_job(function: Callable[..., Job]) -> click.Command:
    """Make a resumable command of ``function(archive, **its own options)``."""

    def run(call: Call) -> None:
        paths, output, reader, where, given = call
        found = sources(paths)
        archive = xfluxerr.open_archive(found, **reader)
        store, settings = Store(output.path), repr((xfluxerr.__version__, sorted(given.items())))

        def method(part: xr.Dataset) -> xr.Dataset:
            return function(part, **given).results

        plot = function(archive.isel(day=slice(1)), **given).plot  # and fail before any work
        with cluster(*where) as client:
            results, problems = by_day(
                archive, method, settings, store, client, offset=bool(given["offset"])
            )
        try:
            results = _with_samples(results.fluxerr.unfold())
            if results.sizes["site"] == 1 and not isinstance(found, dict):
                results = results.isel(site=0, drop=True)
            output.deliver(Job(results, plot), xr.Dataset())
            store.clear()
        finally:
            _list(problems)

    return command(function, run)


def _with_samples(results: xr.Dataset) -> xr.Dataset:
    """The stretch from the first block that has samples to the last."""
    empty = True
    for flag in (each for each in results.data_vars.values() if "flag_masks" in each.attrs):
        bit = flag.flag_masks[flag.flag_meanings.split().index("no_samples")]
        empty = empty & ((flag & bit) != 0).all([dim for dim in flag.dims if dim != "time"]).values
    filled = np.flatnonzero(~np.asarray(empty))
    if filled.size == 0:
        raise click.ClickException("The files hold no usable samples of these variables.")
    return results.isel(time=slice(filled[0], filled[-1] + 1))


def _list(problems: list[str]) -> None:
    if problems:
        echo("Could not use, in whole or in part:")
    for line in problems:
        echo(f"  {line}")
