"""The exception and the warning that the package raises on purpose."""

import inspect
import warnings
from pathlib import Path


class InputError(ValueError):
    """A file, variable or argument cannot be used. The message names it and the remedy.

    Examples
    --------
    >>> import xfluxerr
    >>> try:
    ...     xfluxerr.simulate.diurnal(days=3).fluxerr.diurnal_error("typo")
    ... except xfluxerr.InputError as error:
    ...     print(str(error).split(".")[0])
    No variable 'typo'
    """


class UnknownVariableError(InputError, KeyError):
    """Also a ``KeyError``, as xarray's own failed look-ups are."""

    __str__ = InputError.__str__


class WriteError(InputError, OSError):
    """Also an ``OSError``, as the failed write behind it is."""


class AssumptionWarning(UserWarning):
    """The input left something open, and the result rests on an assumption or a repair.

    Examples
    --------
    >>> import warnings, xfluxerr
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", xfluxerr.AssumptionWarning)  # refuse to assume
    """


def assume(message: str) -> None:
    """Warn of an assumption, pointing at the user's own line."""
    package = str(Path(__file__).parent)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AssumptionWarning, stacklevel=level)
