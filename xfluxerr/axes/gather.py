"""What one task does: copy each block's samples out of its chunks, and call the kernel."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xfluxerr.axes.timeline import Slots
from xfluxerr.kernels.missing import masked


class Reading(NamedTuple):
    """A variable's dimensions, missing codes, and factor and offset."""

    dims: tuple[Hashable, ...]
    codes: tuple[float, ...]
    scale: tuple[float, float]


class Piece(NamedTuple):
    """Where a chunk lies: the first slot of each of its days, and its slots counted from there."""

    bases: np.ndarray
    slots: Slots


def run_blocks(
    kernel: Callable[[dict[str, np.ndarray]], Mapping[str, Mapping[str, Any]]],
    readings: Mapping[str, Reading],
    outputs: Mapping[tuple[str, str], int | slice],
    width: int,
    others: tuple[Hashable, ...],
    shape: tuple[int, ...],
    bases: np.ndarray | None,
    edges: np.ndarray,
    pieces: Sequence[Piece],
    chunks: Sequence[Sequence[np.ndarray]],
) -> np.ndarray:
    """The kernel's outputs on (*others, day, block, key); without ``bases``, there is no day."""
    firsts = [0] if bases is None else bases.tolist()
    results = np.empty((*shape, len(firsts), edges.size - 1, width))
    chunks = [[np.asarray(array) for array in arrays] for arrays in chunks]
    for day, first in enumerate(firsts):
        for block in range(edges.size - 1):
            low, high = first + int(edges[block]), first + int(edges[block + 1])
            parts = [
                (at, *part)
                for at, piece in enumerate(pieces)
                for part in _overlaps(piece, low, high)
            ]
            whole = sum(rows.stop - rows.start for _, _, rows, _ in parts) == high - low
            for outer in np.ndindex(shape):
                samples, across = {}, dict(zip(others, outer, strict=True))
                for number, (name, reading) in enumerate(readings.items()):
                    own = np.empty(high - low) if whole else np.full(high - low, np.nan)
                    for at, row, rows, places in parts:
                        index: dict[Hashable, Any] = {"day": row, "time": rows, **across}
                        values = chunks[at][number][tuple(index[dim] for dim in reading.dims)]
                        own[places if "time" in reading.dims else slice(None)] = values
                    samples[name] = _read(own, reading)
                found = kernel(samples)
                result = results[(*outer, day, block)]
                for (record, key), place in outputs.items():
                    result[place] = found[record].get(key, np.nan)
    return results[..., 0, :, :] if bases is None else results


def _overlaps(piece: Piece, low: int, high: int) -> list[tuple[int, slice, slice | np.ndarray]]:
    """Each day of the piece with slots from ``low`` to ``high``: which, and where they go."""
    slots, found = piece.slots, []
    reach = piece.bases.searchsorted([low - slots[-1], high - slots[0]])
    for day in range(*reach):
        start, end = low - int(piece.bases[day]), high - int(piece.bases[day])
        if isinstance(slots, range):
            a, b = max(start - slots[0], 0), min(end - slots[0], len(slots))
            places: slice | np.ndarray = slice(slots[a] - start, slots[b - 1] + 1 - start)
        else:
            a, b = slots.searchsorted([start, end]).tolist()
            places = slots[a:b] - start
        found.append((day, slice(a, b), places))
    return found


def _read(samples: np.ndarray, reading: Reading) -> np.ndarray:
    samples = masked(samples, reading.codes)
    factor, offset = reading.scale
    if factor != 1:
        samples *= factor
    if offset:
        samples += offset
    return samples
