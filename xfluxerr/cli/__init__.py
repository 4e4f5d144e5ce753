"""The ``xfluxerr`` command. Each public module here holds the subcommand of its name."""

import importlib
import pkgutil
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

import xfluxerr
from xfluxerr.cli._common import echo


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(m.name for m in pkgutil.iter_modules(__path__) if m.name[0] != "_")

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return getattr(importlib.import_module(f"{__name__}.{cmd_name}"), cmd_name)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(xfluxerr.__version__, prog_name="xfluxerr")
def _group() -> None:
    """Error bars for flux-tower data. Start with: xfluxerr demo"""


def _as_options(message: str, argv: Sequence[str]) -> str:
    """A message about Python's arguments, with the command's options in their place."""
    command = _group.get_command(click.Context(_group), argv[0]) if argv else None
    options = {
        p.name: p for p in (command.params if command else ()) if isinstance(p, click.Option)
    }

    def spelled(match: re.Match[str]) -> str:
        name, truth = match[1] or match[2], match[3]
        if (option := options.get(name)) is None:
            return match[0]
        if truth == "False":
            return (option.secondary_opts or [f"{option.opts[-1]} none"])[0]
        valued = not truth and re.match(r"[\w'\"({\[-]", message[match.end() :])
        return option.opts[-1] + " " * bool(valued)

    return re.sub(r"open_dataset\((\w+)=\.\.\.\)|(?<![^\s(])(\w+)=(True|False)?", spelled, message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return its exit status. A failure is one line on standard error."""
    argv = sys.argv[1:] if argv is None else list(argv)
    said: set[str] = set()

    def note(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            echo(f"note: {_as_options(str(message), argv)}", err=True)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = note  # type: ignore[assignment]
            return _group.main(argv, "xfluxerr", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 2
    except click.ClickException as error:
        problem, status = error.format_message(), error.exit_code
    except (xfluxerr.InputError, OSError, ImportError) as error:
        problem, status = _as_options(str(error), argv), 1
    except click.Abort:
        problem, status = "interrupted", 130
    echo(f"error: {' '.join(problem.split())}", err=True)
    return status
