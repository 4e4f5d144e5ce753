"""Turn the tasks on blocks into a dask array."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

Index = tuple[int, ...]


class Task(NamedTuple):
    """The first arguments of a call, and the input chunks that make its last one."""

    arguments: tuple[Any, ...]
    needs: list[Index]


def as_array(
    run: Callable[..., np.ndarray],
    tasks: Mapping[Index, Task],
    variables: Sequence[xr.Variable],
    dims: Sequence[Hashable],
    layout: tuple[Index, ...],
    identity: object,
) -> Any:
    """The results of ``tasks``, with these chunks on ``dims`` and one more axis.

    ``identity`` and the variables' chunks must determine the tasks.
    """
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    name = "blocks-" + tokenize(run, [(each.dims, each.data.name) for each in variables], identity)
    meta = np.empty((0,) * len(layout))
    axes = [[dims.index(dim) for dim in each.dims] for each in variables]
    counts = {dim: len(sizes) for each in variables for dim, sizes in each.chunksizes.items()}
    shape = tuple(map(len, layout[:-1]))
    if shape != tuple(counts[dim] for dim in dims) or any(
        task.needs != [at] for at, task in tasks.items()
    ):
        graph: Any = {
            (name, *at, 0): (
                partial(run, *task.arguments),
                [
                    [
                        (each.data.name, *(index[axis] for axis in own))
                        for each, own in zip(variables, axes, strict=True)
                    ]
                    for index in task.needs
                ],
            )
            for at, task in tasks.items()
        }
        whole = HighLevelGraph.from_collections(name, graph, [each.data for each in variables])
        return da.Array(whole, name, layout, meta=meta)
    # Where each chunk needs only itself, dask can fuse a blockwise task with the reading of
    # its inputs. Otherwise they are read on several workers, and a third of them travels.
    table = np.empty(shape, object)
    for at, task in tasks.items():
        table[at] = task
    order = tuple(range(len(dims)))
    return da.blockwise(
        partial(_run_one, run),
        (*order, len(dims)),
        *(da.from_array(table, chunks=1, name=f"plan-{name}"), order),
        *(
            item
            for each, own in zip(variables, axes, strict=True)
            for item in (each.data, tuple(own))
        ),
        new_axes={len(dims): layout[-1]},
        adjust_chunks=dict(zip(order, layout, strict=False)),
        align_arrays=False,
        name=name,
        meta=meta,
    )


def _run_one(run: Callable[..., np.ndarray], task: np.ndarray, *chunks: np.ndarray) -> np.ndarray:
    return run(*task.flat[0].arguments, [chunks])
