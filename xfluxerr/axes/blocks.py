"""Cut raw samples into blocks by the clock, and run a kernel on each, lazily."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xfluxerr._errors import InputError
from xfluxerr.axes.gather import Piece, Reading, run_blocks
from xfluxerr.axes.graph import Task, as_array
from xfluxerr.axes.step import DAY, spell
from xfluxerr.axes.timeline import Slots, Timeline, declared_codes

Kernel = Callable[[dict[str, np.ndarray]], Mapping[str, Mapping[str, Any]]]
_SPLITS_PER_CHUNK = 3


class Row(NamedTuple):
    """A kernel's input: a variable, times a factor, plus an offset."""

    variable: xr.DataArray
    scale: tuple[float, float] = (1.0, 0.0)


class Field(NamedTuple):
    """A kernel's output, found at ``[record][key]`` of what it returns, times a factor.

    ``along`` gives the name and length of its own dimension, if it has one.
    """

    record: str
    key: str
    factor: float = 1.0
    along: tuple[str, int] | None = None


@dataclass(frozen=True, eq=False)
class Blocks:
    """The blocks of a timeline: the same ``edges``, as slots, on each of ``days``.

    A flat timeline is one long day. A block belongs to the day on which it starts.
    """

    line: Timeline
    length: int
    starts: np.ndarray
    edges: np.ndarray
    days: np.ndarray

    @classmethod
    def cut(cls, line: Timeline, length: int, offset: int, min_coverage: float) -> "Blocks":
        """Blocks of ``length`` nanoseconds whose edges are ``offset`` past the clock's."""
        # A stamp that is early by a rounding error still counts as on the edge.
        origin = line.origin + round(line.step / 1000)
        midnight = 0 if line.days is None else origin - origin % DAY
        zero = midnight + offset % length
        first, last = (
            (origin + round(int(line.slots[at]) * line.step) - zero) // length for at in (0, -1)
        )
        days = np.zeros(1, int) if line.days is None else line.days
        if line.days is not None:
            if DAY % length:
                raise InputError(
                    f"block={spell(length)!r} does not divide a day, as folded data need. "
                    "Choose one that does, or unfold a short stretch."
                )
            if first < 0:  # each day begins with the end of a block of the day before
                first, last = 0, DAY // length - 1
                if zero - origin >= min_coverage * length:
                    days = np.union1d(days, days - 1)
        starts = zero + length * np.arange(first, last + 2)
        edges = np.ceil((starts - origin) / line.step).astype(np.int64)
        return cls(line, length, starts[:-1] - midnight, edges, days)

    def coords(self, rows: Mapping[str, Row]) -> dict[Hashable, xr.Variable]:
        """The coordinates of the results for these rows."""
        coords = {
            name: coord.copy(deep=False)
            for row in rows.values()
            for name, coord in row.variable.coords.variables.items()
            if not {*coord.dims} & {*self.line.dims}
        }
        attrs = self.line.axis_attrs(spell(self.length))
        if self.line.days is None:
            return coords | {"time": xr.Variable("time", self.starts.view("M8[ns]"), attrs)}
        old = self.line.ds["day"]
        dates = old.values[0] + self.days * np.timedelta64(1, "D")
        attrs["long_name"] = "time of day at the start of the period"
        return coords | {
            "day": xr.Variable("day", dates, {k: v for k, v in old.attrs.items() if k != "bounds"}),
            "time": xr.Variable("time", self.starts.view("m8[ns]"), attrs),
        }

    def apply(
        self, kernel: Kernel, rows: Mapping[str, Row], fields: Mapping[str, Mapping[str, Field]]
    ) -> dict[str, dict[str, xr.DataArray]]:
        """Call ``kernel`` on every block, with a fresh float64 array for each of ``rows``.

        Gaps and missing codes are NaN, and a variable without time is repeated. An output
        that the kernel leaves out is NaN. Those keyed ``flag`` or ``count`` are integers.
        The results are bare, which is much faster: ``coords`` gives their coordinates.
        """
        line = self.line
        given = [row.variable for row in rows.values()]
        order = list(dict.fromkeys(dim for each in given for dim in each.dims))
        dims = [*(dim for dim in order if dim not in line.dims), *line.dims]
        sizes = {dim: size for each in given for dim, size in each.sizes.items()}
        readings = {
            key: Reading(row.variable.dims, declared_codes(row.variable), row.scale)
            for key, row in rows.items()
        }
        listed = [field for group in fields.values() for field in group.values()]
        places: dict[tuple[str, str], int | slice] = {}
        width = 0
        for field in listed:
            if field[:2] not in places:
                places[field[:2]] = slice(width, width + field.along[1]) if field.along else width
                width += field.along[1] if field.along else 1
        run = partial(run_blocks, kernel, readings, places, width, tuple(dims[: -len(line.dims)]))
        variables = [each.variable.to_base_variable() for each in given]
        if any(each.chunks for each in variables):
            stacked = self._lazily(run, variables, dims, width, len(listed))
        else:
            piece = Piece(self._first_slots(line.days), line.slots)
            shape = tuple(sizes[dim] for dim in dims[: -len(line.dims)])
            bases = None if line.days is None else self._first_slots(self.days)
            stacked = run(shape, bases, self.edges, [piece], [[each.values for each in variables]])

        def result(field: Field) -> xr.DataArray:
            own = [field.along[0]] if field.along else []
            data = _split(stacked, places[field[:2]], field, [dims.index(dim) for dim in order])
            return xr.DataArray(data, dims=[*order, *own])

        return {
            name: {key: result(field) for key, field in group.items()}
            for name, group in fields.items()
        }

    def _first_slots(self, days: np.ndarray | None) -> np.ndarray:
        return np.zeros(1, int) if days is None else days * self.line.per_day

    def _lazily(
        self,
        run: Callable[..., np.ndarray],
        variables: list[xr.Variable],
        dims: list[Hashable],
        width: int,
        outputs: int,
    ) -> Any:
        """One task for each chunk, which also takes the neighbours that its blocks reach into."""
        lazy = xr.unify_chunks(*(xr.DataArray(each) for each in variables if each.chunks))
        chunks = {dim: sizes for each in lazy for dim, sizes in each.chunksizes.items()}
        for each in variables:
            chunks = {dim: (size,) for dim, size in each.sizes.items()} | chunks
        variables = [each.chunk({dim: chunks[dim] for dim in each.dims}) for each in variables]
        others = dims[: -len(self.line.dims)]
        plan = list(self._plan(chunks))
        tasks = {}
        for outer in np.ndindex(*(len(chunks[dim]) for dim in others)):
            shape = tuple(chunks[dim][at] for dim, at in zip(others, outer, strict=True))
            for inner, bases, edges, needed in plan:
                arguments = shape, bases, edges, list(needed.values())
                tasks[*outer, *inner] = Task(arguments, [(*outer, *index) for index in needed])
        own = [tuple(edges.size - 1 for inner, _, edges, _ in plan if not any(inner[:-1]))]
        if self.line.days is not None:
            own.insert(0, tuple(len(bases) for inner, bases, _, _ in plan if inner[1] == 0))
        layout = (*(chunks[dim] for dim in others), *own, (width,))
        clock = self.edges, self.days, self.line.slots, self.line.days
        stacked = as_array(run, tasks, variables, dims, layout, clock)
        # Each output costs a task per chunk, so results are gathered into fewer chunks first.
        group = -(-outputs // _SPLITS_PER_CHUNK)
        merged = {len(others): tuple(map(sum, _groups(own[0], group)))}
        merged.update({len(others) + 1: (sum(own[1]),)} if len(own) > 1 else {})
        return stacked.rechunk(merged, method="tasks")

    def _plan(
        self, chunks: Mapping[Hashable, tuple[int, ...]]
    ) -> Iterator[tuple[tuple[int, ...], Any, np.ndarray, dict[tuple[int, ...], Piece]]]:
        """Each output chunk's index, days and edges, and the input chunks that it needs."""
        line = self.line
        slots = _parts(line.slots, chunks["time"])
        firsts, lasts = (np.array([part[at] for part in slots.values()]) for at in (0, -1))
        numbers = list(slots)

        def reached(low: int, high: int) -> list[int]:
            return numbers[lasts.searchsorted(low) : firsts.searchsorted(high)]

        spans = [self.edges[a : b + 1] for a, b in _owners(firsts, self.edges[:-1])]
        if line.days is None:
            for column, edges in enumerate(spans):
                needed = {
                    (at,): Piece(self._first_slots(None), slots[at])
                    for at in reached(edges[0], edges[-1])
                }
                yield (column,), None, edges, needed  # type: ignore[misc]
            return
        days = _parts(line.days, chunks["day"])
        chunk_of = {day: at for at, part in days.items() for day in part}
        for row, (a, b) in enumerate(
            _owners(np.array([part[0] for part in days.values()]), self.days)
        ):
            for column, edges in enumerate(spans):
                pieces = {
                    (of, at): Piece(self._first_slots(np.asarray(days[of])), slots[at])
                    for ahead in (0, 1)
                    for at in reached(*(edges[[0, -1]] - ahead * line.per_day))
                    for of in sorted({chunk_of[d] for d in self.days[a:b] + ahead if d in chunk_of})
                }
                yield (row, column), self._first_slots(self.days[a:b]), edges, pieces  # type: ignore[misc]


def _parts(values: Slots, sizes: tuple[int, ...]) -> dict[int, Slots]:
    """The values in each chunk that has any."""
    ends = itertools.accumulate(sizes)
    return {
        at: values[end - size : end]
        for at, (size, end) in enumerate(zip(sizes, ends, strict=True))
        if size
    }


def _owners(firsts: np.ndarray, starts: np.ndarray) -> list[tuple[int, int]]:
    """The ranges of ``starts`` that lie in one chunk each, given the chunks' first values."""
    cuts = np.unique(np.r_[0, starts.searchsorted(firsts[1:]), starts.size])
    return list(itertools.pairwise(cuts.tolist()))


def _groups(values: tuple[int, ...], size: int) -> list[tuple[int, ...]]:
    return [values[at : at + size] for at in range(0, len(values), size)]


def _split(stacked: Any, at: int | slice, field: Field, order: list[int]) -> Any:
    """One output with its axes in ``order``; one task for each chunk."""
    import dask.array as da

    dtype = np.int32 if field.key in ("flag", "count") else float
    axes = [*order, *[len(order)] * bool(field.along)]
    take = partial(_take, at=at, factor=field.factor, kind=dtype, axes=axes)
    if isinstance(stacked, np.ndarray):
        return take(stacked)
    return da.blockwise(
        take,
        tuple(axes),
        stacked,
        tuple(range(stacked.ndim)),
        concatenate=True,
        adjust_chunks={len(order): field.along[1]} if field.along else None,
        meta=np.empty((0,) * len(axes), dtype),
        token="field",
    )


def _take(
    stacked: np.ndarray, at: int | slice, factor: float, kind: Any, axes: list[int]
) -> np.ndarray:
    return (stacked[..., at] * factor).astype(kind, copy=False).transpose(axes)
