"""Where a command's dask work runs, and its progress bar."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click
import dask

from xfluxerr.cli._common import options

# dask tells glibc to return freed memory at once. Every array of every block is then mapped
# and zeroed afresh, which nearly doubles a worker's time.
_MALLOC = {"MALLOC_TRIM_THRESHOLD_": 2**26, "MALLOC_MMAP_THRESHOLD_": 2**23}

cluster_options = options(
    click.option("--workers", type=click.IntRange(1), help="Run on this many local processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on an existing dask cluster."),
)


@contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """A dask client for ``--workers`` or ``--scheduler``; None for threads in this process."""
    if workers and scheduler:
        raise click.UsageError("Give --workers or --scheduler, not both.")
    if not (workers or scheduler):
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise click.ClickException(
            "--workers and --scheduler need dask.distributed: pip install distributed, or "
            "install xfluxerr with its 'cluster' extra."
        ) from None
    if scheduler:
        client = Client(scheduler, timeout="20s")
    else:
        environ = dask.config.get("distributed.nanny.pre-spawn-environ") | _MALLOC
        # The scheduler serves HTTP even without a dashboard, by default on every interface.
        with (
            _deaf_to_interrupts(),
            dask.config.set({"distributed.nanny.pre-spawn-environ": environ}),
        ):
            client = Client(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.ERROR,
            )
    with client:
        yield client


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Processes started meanwhile ignore Ctrl-C, and leave it to this one to stop them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def compute(lazy: Any, client: Any) -> Any:
    """Compute one dask collection, with a progress bar if standard error is a terminal."""
    from tqdm.dask import TqdmCallback

    if client is None:
        with TqdmCallback(desc="computing", disable=None, leave=False):
            return lazy.compute()
    lazy = lazy.persist()
    if sys.stderr.isatty():
        from distributed import progress

        progress(lazy)
    return lazy.compute()
