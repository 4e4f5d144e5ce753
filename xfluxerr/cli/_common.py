"""Options, input and terminal output that the commands share."""

import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

import click
import xarray as xr

import xfluxerr

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
READER_KEYS = ("rate", "start", "stamp", "rename", "units", "dayfirst", "missing", "errors")


def echo(text: str = "", *, err: bool = False) -> None:
    """Print text that may come from a file, with its control characters spelled out."""
    safe = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None)
    click.echo(safe.encode(encoding or "utf-8", "replace").decode(encoding or "utf-8"), err=err)


def names(ctx: click.Context, param: click.Parameter, value: str | None) -> list[str]:
    """Option callback for ``A,B,C``."""
    return [name.strip() for name in (value or "").split(",") if name.strip()]


def pairs(
    ctx: click.Context, param: click.Parameter, values: Sequence[str]
) -> dict[str, str] | None:
    """Option callback for ``A=1,B=2``; the option may be repeated."""
    items = [item for value in values for item in names(ctx, param, value)]
    if bad := [item for item in items if "=" not in item]:
        raise click.BadParameter(f"{bad[0]!r} is not of the form NAME=VALUE.")
    return {k.strip(): v.strip() for k, v in (item.split("=", 1) for item in items)} or None


def number_or_name(text: str | None) -> float | str | None:
    """An option that is a number, or else the name of a variable."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def options(*decorators: Decorator) -> Decorator:
    """Several click options as one decorator."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


variables_option = click.option(
    "--variables", required=True, callback=names, metavar="A,B", help="Variables to work on."
)
confidence_option = click.option(
    "--confidence", default=0.95, show_default=True, help="Probability of the intervals."
)
reader_options = options(
    click.argument("paths", nargs=-1, required=True),
    click.option("--rate", type=float, help="Sampling rate in Hz, for files without stamps."),
    click.option("--start", help="Time of the first sample, for files without stamps."),
    click.option(
        "--stamp",
        type=click.Choice(["start", "middle", "end"]),
        help="What a stamp marks, where the file does not tell.",
    ),
    click.option(
        "--rename", multiple=True, callback=pairs, metavar="OLD=NEW", help="Rename columns."
    ),
    click.option(
        "--units", multiple=True, callback=pairs, metavar="NAME=UNITS", help="Units of columns."
    ),
    click.option(
        "--dayfirst/--monthfirst", default=None, help="The order in dates such as 01/02/2024."
    ),
    click.option("--missing", type=float, multiple=True, help="A further missing code."),
    click.option(
        "--errors",
        type=click.Choice(["flag", "raise"]),
        default="flag",
        help="Go on past broken lines and files (flag, the default), or stop (raise).",
    ),
)


def sources(paths: Sequence[str]) -> list[str] | dict[str, list[str]]:
    """PATHS as the readers take them: a list, or a mapping if they are given as SITE=PATH."""
    named = [path.split("=", 1) for path in paths if "=" in path and not os.path.exists(path)]
    if not named:
        return list(paths)
    if len(named) < len(paths):
        raise click.UsageError("Give every path as SITE=PATH, or none.")
    return {site: [path for each, path in named if each == site] for site, _ in named}


def open_input(paths: Sequence[str], **reader: Any) -> xr.Dataset:
    """Read PATHS with the values of ``reader_options``."""
    return xfluxerr.open_dataset(sources(paths), **reader)
