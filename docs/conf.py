"""Build with ``sphinx-build docs docs/_build``. A warning fails the build; it needs no network."""

import inspect
import textwrap

import xarray as xr
from sphinx.ext import napoleon

import xfluxerr
from xfluxerr.cli import _group as commands

project = "xfluxerr"
release = version = xfluxerr.__version__
extensions = ["myst_parser"]
exclude_patterns = ["_build"]
default_role = "literal"
maximum_signature_line_length = 100
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"xfluxerr {release}"
html_show_copyright = False

myst_enable_extensions = ["dollarmath", "substitution"]
myst_heading_anchors = 3

_NUMPYDOC = napoleon.Config(napoleon_use_param=False, napoleon_use_rtype=False)


def _signature(call):
    """The signature without annotations, whose aliases would fill the page."""
    parameters = inspect.signature(call).parameters.values()
    return inspect.Signature([each.replace(annotation=each.empty) for each in parameters])


def _entry(name, thing, kind):
    """One public name in reStructuredText; a class with the methods that it documents itself."""
    body = str(napoleon.NumpyDocstring(inspect.getdoc(thing), _NUMPYDOC))
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return f".. py:exception:: {name}\n\n{textwrap.indent(body, '   ')}\n"
    if inspect.isclass(thing):
        kind = "class"
        for key, method in inspect.getmembers(thing, inspect.ismethod):
            body += "" if key.startswith("_") else f"\n{_entry(key, method, 'classmethod')}"
    return f".. py:{kind}:: {name}{_signature(thing)}\n\n{textwrap.indent(body, '   ')}\n"


def _calls(prefix, owner, kind):
    """Every public call of a module or an accessor, the latter bound and so without ``ds``."""
    members = ((name, getattr(owner, name)) for name in dir(owner) if not name.startswith("_"))
    entries = [_entry(f"{prefix}.{name}", each, kind) for name, each in members if callable(each)]
    return "```{eval-rst}\n" + "\n".join(entries) + "```"


def _commands():
    top = commands.context_class(commands, info_name="xfluxerr", terminal_width=88)
    sections = []
    for name in commands.list_commands(top):
        command = commands.get_command(top, name)
        text = command.get_help(command.context_class(command, top, name))
        sections.append(f"### xfluxerr {name}\n\n```text\n{text}\n```")
    return "\n\n".join(sections)


_accessor = xr.Dataset().fluxerr
myst_substitutions = {
    "methods": _calls("Dataset.fluxerr", _accessor, "method"),
    "plots": _calls("Dataset.fluxerr.plot", _accessor.plot, "method"),
    "top_level": _calls("xfluxerr", xfluxerr, "function"),
    "simulations": _calls("xfluxerr.simulate", xfluxerr.simulate, "function"),
    "commands": _commands(),
}


def setup(app):
    """Make warnings errors, as ``-W`` does."""
    app._fail_on_warnings = True
