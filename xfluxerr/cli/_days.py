"""Work through a raw archive day by day, keeping finished days so that a run can resume."""

import hashlib
import os
import shutil
import uuid
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph

from xfluxerr.cli._common import echo

_MOST_THREADS = 8  # each holds a day of samples
_DAYS_WITH_OFFSET = 8  # a day then needs the next one, so single days would all be done twice


class Done(NamedTuple):
    """A site-day's results on (variable, ...), and what could not be read for it."""

    values: np.ndarray
    problems: str


class Store:
    """Finished site-days in a folder beside the output, keyed by all that they depend on."""

    def __init__(self, output: Path | None) -> None:
        self.folder = output and output.with_name(f".{output.name[:100]}.resume")

    def load(self) -> Iterator[tuple[str, Done]]:
        """What earlier runs have finished. A file that cannot be read is simply done again."""
        for path in self.folder.glob("*.npz") if self.folder else ():
            with (
                suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
                np.load(path) as saved,
            ):
                yield from zip(
                    saved["keys"].tolist(),
                    map(Done, saved["values"], saved["problems"].tolist()),
                    strict=True,
                )

    def save(self, days: dict[str, Done]) -> None:
        """Add some days, all or none."""
        if self.folder:
            self.folder.mkdir(exist_ok=True)
            draft = self.folder / f"{uuid.uuid4().hex}.part"
            values, problems = zip(*days.values(), strict=True)
            with draft.open("wb") as file:
                np.savez(file, keys=list(days), values=values, problems=problems)
            draft.replace(draft.with_suffix(".npz"))

    def clear(self) -> None:
        """Remove the folder, once the output is written."""
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)


def by_day(
    archive: xr.Dataset,
    method: Callable[[xr.Dataset], xr.Dataset],
    settings: str,
    store: Store,
    client: Any,
    *,
    offset: bool,
) -> tuple[xr.Dataset, list[str]]:
    """The computed ``method(archive)``, and what could not be read. ``settings`` identifies it."""
    from tqdm import tqdm

    lazy = method(archive).transpose("site", "day", ...)
    keys = _keys(archive, lazy, settings, offset)
    wanted = set(keys.flat)
    done = {key: day for key, day in store.load() if key in wanted}
    if done:
        echo(f"Resuming: {len(done)} of {keys.size} days are already done.")
    threads = min(os.cpu_count() or 1, _MOST_THREADS)
    if client:
        client.wait_for_workers(1)
        threads = sum(client.nthreads().values())
    # The client prepares each batch, so many workers need long ones.
    length = max(min(threads // 4, keys.size // threads, 32), _DAYS_WITH_OFFSET if offset else 1)
    batches = []
    for site, own in enumerate(keys):
        left = [day for day, key in enumerate(own) if key not in done]
        for run in np.split(left, np.flatnonzero(np.diff(left) > 1) + 1):
            batches += [(site, run[at : at + length]) for at in range(0, len(run), length)]

    def work(site: int, days: np.ndarray) -> dict[str, Done]:
        found = _compute(
            archive.isel(site=slice(site, site + 1)),
            method,
            lazy["day"].values[days],
            offset,
            client,
        )
        finished = dict(zip(keys[site, days], found, strict=True))
        store.save(finished)
        return finished

    pool = ThreadPoolExecutor(2 * threads if client else threads)
    try:
        with tqdm(total=keys.size, initial=len(done), unit="day", disable=None, leave=False) as bar:
            for future in as_completed([pool.submit(work, *batch) for batch in batches]):
                done.update(future.result())
                bar.update(len(future.result()))
    finally:
        pool.shutdown(wait=client is None, cancel_futures=True)
    values = np.array([done[key].values for key in keys.flat])
    data = {
        name: values[:, at].reshape(variable.shape).astype(variable.dtype)
        for at, (name, variable) in enumerate(lazy.data_vars.items())
    }
    lines = (line for key in keys.flat for line in done[key].problems.splitlines())
    return lazy.copy(data=data), list(dict.fromkeys(lines))


def _keys(archive: xr.Dataset, lazy: xr.Dataset, settings: str, offset: bool) -> np.ndarray:
    """For each site-day, a digest of its files, its site's facts, the options and the results."""
    prints = archive["source_fingerprint"].transpose("site", "day").reset_coords(drop=True)
    days = lazy["day"].values
    own, following = (
        prints.reindex(day=days + np.timedelta64(ahead, "D"), fill_value="").values
        for ahead in (0, int(offset))
    )
    keys = np.empty(own.shape, object)
    for site in range(len(keys)):
        facts = {
            name: c.values.tolist()
            for name, c in lazy.isel(site=site).coords.items()
            if name != "day"
        }
        shared = hashlib.sha256(
            repr((settings, list(lazy), facts)).encode(errors="replace")
        ).hexdigest()
        for at, day in enumerate(days):
            text = f"{shared} {day} {own[site, at]} {following[site, at]}"
            keys[site, at] = hashlib.sha256(text.encode()).hexdigest()
    return keys


def _compute(
    site: xr.Dataset,
    method: Callable[[xr.Dataset], xr.Dataset],
    days: np.ndarray,
    offset: bool,
    client: Any,
) -> list[Done]:
    """Compute some days as one task, so that no sample travels between workers."""
    part = site.sel(day=slice(days[0], days[-1] + np.timedelta64(int(offset), "D")))
    results = method(part).reset_coords(drop=True)
    problems = part["source_problems"].reset_coords(drop=True).reindex(day=days, fill_value="")
    stacked = results.sel(day=slice(days[0], days[-1])).isel(site=0)
    arrays = [
        problems.isel(site=0).data,
        *(each.transpose("day", ...).data for each in stacked.values()),
    ]
    keys: Any = [list(flatten(each.__dask_keys__())) for each in arrays]
    # Only these days' part of the archive's graph is sent.
    graph = HighLevelGraph.merge(*(each.dask for each in arrays)).cull(set(flatten(keys)))
    task = partial(dask.get, dict(graph), keys)
    chunks = client.submit(task, key=f"days-{uuid.uuid4().hex}").result() if client else task()
    texts, *values = map(np.concatenate, chunks)
    return [Done(day, str(text)) for day, text in zip(np.stack(values, 1), texts, strict=True)]
