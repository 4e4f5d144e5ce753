"""What every job does around its method: read, compute, write, summarise and draw."""

import functools
import importlib.util
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import xarray as xr

from xfluxerr.cli._cluster import cluster, cluster_options, compute
from xfluxerr.cli._common import READER_KEYS, echo, open_input, options, reader_options, sources

_ADVICE = {
    "assumed_pressure": "Blocks without a pressure got the standard one: give --pressure in kPa.",
    "nominal_lag": "Blocks without a clear lag got the nominal one: set it with --lag.",
}
_NOTHING = (
    "No result had enough data. Where the command has them, --min-coverage accepts less, and "
    "--offset or --block fits the blocks to files that start between half-hours."
)
PATHS_HELP = "PATHS are files, folders or globs. For several sites, give each as SITE=PATH."


class Job(NamedTuple):
    """A command's lazy results, and how to draw them once computed.

    ``plot`` gets the results together with the input variables that they describe.
    """

    results: xr.Dataset
    plot: Callable[[xr.Dataset], Any]


output_options = options(
    click.option("-o", "--output", type=Path, help="The NetCDF file to write."),
    click.option("--append", is_flag=True, help="Add to that file; without -o, to the input."),
    click.option("--overwrite", is_flag=True, help="With --append, replace earlier results."),
    click.option("--suffix", help="Add this to the names of the results."),
    click.option(
        "--plot", type=Path, metavar="FILE", help="Draw the first variable (.png, .pdf, .svg)."
    ),
)


@dataclass(frozen=True)
class Output:
    """The values of ``output_options``, checked before any work is done."""

    path: Path | None
    append: bool
    overwrite: bool
    suffix: str | None
    plot: Path | None

    @classmethod
    def take(cls, given: dict[str, Any], paths: Sequence[str]) -> "Output":
        """Take the output options out of ``given``."""
        path, append, *rest = (
            given.pop(k) for k in ("output", "append", "overwrite", "suffix", "plot")
        )
        found = sources(paths)
        inputs = [
            Path(p)
            for each in (found.values() if isinstance(found, dict) else [found])
            for p in each
        ]
        if append and path is None:
            if len(inputs) > 1:
                raise click.UsageError("With several inputs, --append needs -o FILE.")
            path = inputs[0]
        if append and not path.is_file():
            raise click.UsageError(f"There is no file {path} to append to. Leave out --append.")
        if path and path.is_file():
            with path.open("rb") as old:
                if old.read(3) not in (b"", b"CDF", b"\x89HD"):
                    raise click.UsageError(f"{path} exists and is not NetCDF. Give another as -o.")
            if not append and any(each.exists() and path.samefile(each) for each in inputs):
                raise click.UsageError(f"{path} is an input. Give --append to add to it.")
        elif path and path.suffix.lower() in (".csv", ".txt", ".xlsx", ".png", ".pdf", ".zarr"):
            raise click.UsageError(f"-o {path}: the output is NetCDF, so end its name with .nc.")
        output = cls(path, append, *rest)
        for file in filter(None, (path, output.plot)):
            if not file.parent.is_dir():
                raise click.UsageError(f"Cannot write {file}: there is no folder {file.parent}.")
        if output.plot:
            check_picture(output.plot)
        return output

    def deliver(self, job: Job, source: xr.Dataset) -> None:
        """Write, summarise and draw computed results."""
        results = job.results
        described = {str(v.attrs.get("ancillary_of")) for v in results.data_vars.values()}
        inputs = [name for name in source.data_vars if name in described - set(results.data_vars)]
        inputs = [
            name
            for name in inputs
            if results.coords.get("time", source).equals(source.coords.get("time"))
        ]
        both = results.assign({name: source[name] for name in inputs})
        summarise(results)
        if self.path is None:
            echo("Nothing was written: give -o FILE.nc to keep the results.")
        else:
            (results if self.append else both).fluxerr.to_netcdf(
                self.path,
                mode="a" if self.append else "w",
                overwrite=self.overwrite,
                suffix=self.suffix,
            )
            echo(f"{'Appended to' if self.append else 'Wrote'} {self.path}")
        if self.plot:
            save_picture(job.plot(both), self.plot)


class Call(NamedTuple):
    """A command line, sorted: the options of the readers, of ``cluster``, and the command's own."""

    paths: Sequence[str]
    output: Output
    reader: dict[str, Any]
    cluster: tuple[int | None, str | None]
    own: dict[str, Any]


def command(function: Callable[..., Job], run: Callable[[Call], None]) -> click.Command:
    """A command with the name, help and options of ``function``, and the shared options."""

    @functools.wraps(function)
    def main(
        paths: Sequence[str], workers: int | None, scheduler: str | None, **given: Any
    ) -> None:
        output = Output.take(given, paths)
        reader = {key: given.pop(key) for key in READER_KEYS if key not in taken}
        run(Call(paths, output, reader, (workers, scheduler), given))

    own = main.__dict__.pop("__click_params__", [])
    taken = {option.name for option in own}  # a command's own option replaces a reader's
    options(reader_options, output_options, cluster_options)(main)
    shared = [option for option in main.__dict__["__click_params__"] if option.name not in taken]
    main.__dict__["__click_params__"] = shared + own
    return click.command(epilog=PATHS_HELP)(main)


def job(function: Callable[..., Job]) -> click.Command:
    """Make a command of ``function(ds, **its own options)``."""

    def run(call: Call) -> None:
        paths, output, reader, where, given = call
        ds = open_input(paths, **reader)
        with cluster(*where) as client:
            lazy = function(ds.chunk({"site": 1} if "site" in ds.dims else {}), **given)
            output.deliver(lazy._replace(results=compute(lazy.results, client)), ds)

    return command(function, run)


def summarise(results: xr.Dataset) -> None:
    """Print each result's median and range, and how often each flag was raised."""
    rows, remarks = [("result", "values", "median", "range", "units")], []
    for name, variable in results.data_vars.items():
        values = variable.values.ravel()
        if "flag_masks" in variable.attrs:
            bits = zip(variable.flag_meanings.split(), np.ravel(variable.flag_masks), strict=True)
            raised = [f"{word} {n}" for word, bit in bits if (n := np.count_nonzero(values & bit))]
            remarks += [f"{name}: {', '.join(raised)}"] if raised else []
        elif values.dtype.kind == "f" and not str(name).endswith(("_lower", "_upper")):
            low, median, high = (
                np.nanpercentile(values[np.isfinite(values)], [0, 50, 100])
                if np.isfinite(values).any()
                else [np.nan] * 3
            )
            count = f"{np.isfinite(values).sum()}/{values.size}"
            rows.append(
                (
                    str(name),
                    count,
                    f"{median:.4g}",
                    f"{low:.4g} to {high:.4g}",
                    variable.attrs.get("units", ""),
                )
            )
    table(rows)
    for remark in remarks:
        echo(remark)
    for meaning, advice in _ADVICE.items():
        if any(f" {meaning} " in remark for remark in remarks):
            echo(advice)
    if all(row[1].startswith("0/") for row in rows[1:]):
        echo(_NOTHING)


def table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        echo("  ".join(map(str.ljust, row, widths)).rstrip())


def check_picture(path: Path) -> None:
    """Fail before the work, and not after it, if a picture cannot be made."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps"):
        raise click.UsageError(f"--plot {path}: end the name with .png, .pdf or .svg.")
    if importlib.util.find_spec("matplotlib") is None:
        raise click.ClickException(
            "--plot needs matplotlib: pip install matplotlib, or install xfluxerr with its "
            "'plot' extra."
        )
    import matplotlib

    matplotlib.use("agg")


def save_picture(axes: Any, path: Path) -> None:
    """Save the figure that a plot's axes belong to."""
    from matplotlib import pyplot

    figure = np.ravel(axes)[0].figure
    figure.savefig(path, dpi=150)
    pyplot.close(figure)
    echo(f"Drew {path}")
