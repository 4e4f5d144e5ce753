"""Put the records of many files, and the Datasets of many sites, on one regular clock."""

import os
import re
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from xfluxerr._errors import InputError
from xfluxerr.axes import regrid
from xfluxerr.axes.step import DAY, HOUR, SECOND, is_even, spell
from xfluxerr.readers.options import Options, Stamp
from xfluxerr.readers.pieces import Plan, alike
from xfluxerr.readers.records import OUR_FORMAT, Attrs, Log, Records, listing, when

_SITE_ID = re.compile(r"(?:(?<=_)|^)[A-Z]{2}-[A-Za-z][A-Za-z0-9]{2}(?=[_.])")
MAX_EMPTY_CELLS = 100_000_000
SHIFTS = {"start": 0.0, "middle": 0.5, "end": 1.0}
COORDS: dict[str, Attrs] = {
    "height": {"long_name": "height above the ground", "units": "m"},
    "displacement": {"long_name": "zero-plane displacement", "units": "m"},
    "latitude": {"long_name": "latitude", "units": "degrees_north"},
    "longitude": {"long_name": "longitude", "units": "degrees_east"},
    "altitude": {"long_name": "altitude of the ground", "units": "m"},
}


def common_step(steps: Mapping[str, float | None]) -> float:
    """The one step of these files or sites."""
    known = {name: step for name, step in steps.items() if step}
    if not known:
        raise InputError(
            f"{next(iter(steps))}: one stamp does not tell the step. Give it, as in rate='30min'."
        )
    first, step = next(iter(known.items()))
    for name, other in known.items():
        if abs(other / step - 1) > 1e-6:
            raise InputError(
                f"{first} has a step of {spell(step)}, and {name} one of {spell(other)}. "
                "Open each on its own, and join the results."
            )
    return step


def step_of(records: Sequence[Records]) -> float:
    """The one step of these records. A few rows may skip steps, so longer files decide."""
    long = [each for each in records if each.stamps.size >= 10]
    step = common_step({each.file: each.facts.step for each in long or records})
    ratios = [(each, each.facts.step / step) for each in records if each.facts.step]
    odd = [
        each
        for each, ratio in ratios
        if abs((ratio + 0.5) % 1 - 0.5) > 0.1 or (ratio > 1000 and each.stamps.size > 2)
    ]
    return common_step({each.file: each.facts.step for each in [*(long or records), *odd]})


def time_attrs(step: float, offset: float | None) -> Attrs:
    """The attributes of a time axis."""
    attrs = {"long_name": "start of the period", "period": spell(step)}
    return attrs if offset is None else {**attrs, "utc_offset": offset}


def one_site(records: list[Records], options: Options, log: Log) -> xr.Dataset:
    """The records of one site as a flat Dataset."""
    records = _without_reset_clocks(_of_one_tower(records, log), log)
    step = step_of(records)
    if step > 20 * DAY:
        raise InputError(f"{records[0].file}: its step is a month or more; give finer data.")
    offset = min({r.facts.utc_offset for r in records} - {None}, default=None)  # type: ignore[type-var]
    _start_counted(records, options, step, log)
    mark = _unstated_mark(records, step, log)
    starts = [period_starts(each, step, offset, mark, log) for each in records]
    origin = min(int(each.min()) for each in starts) // DAY * DAY
    if step > SECOND:
        origin += regrid.phase(np.concatenate(starts), step)
    slots = [placed(each, origin, step, log) for each in starts]
    low = min(int(each.min()) for each in slots)
    size = max(int(each.max()) for each in slots) - low + 1
    names = dict.fromkeys(name for each in records for name in each.variables)
    check_size(size, sum(map(len, slots)), len(names), origin + low * step, step)
    time = regrid.times_of(np.arange(low, low + size), origin, step)
    variables, plans = {}, {}
    for name in names:
        holders = tuple(i for i, each in enumerate(records) if name in each.variables)
        if holders not in plans:
            plans[holders] = Plan(
                [records[i].file for i in holders],
                [slots[i] - low for i in holders],
                [starts[i] for i in holders],
                time,
                log,
            )
        pieces = alike(name, [(records[i].file, records[i].variables[name]) for i in holders], log)
        variables[name] = plans[holders].filled(name, pieces, step > SECOND)
    if len(plans) > 1:
        some = min(plans, key=len)
        lacking = [each.file for i, each in enumerate(records) if i not in some]
        log.doubt(f"The files differ in their columns; some are absent from {listing(lacking)}.")
    attrs = time_attrs(step, offset)
    moved = {each.facts.stamp or mark for each in records if each.rest is not None} - {"start"}
    attrs.update({"file_stamp": moved.pop()} if moved else {})
    ds = xr.Dataset(variables, {"time": ("time", time.view("M8[ns]"), attrs)})
    return _with_rest(ds, records, log)


def check_size(size: int, rows: int, columns: int, first: float, step: float) -> None:
    """Refuse a grid that is large and nearly empty."""
    if (size - 5 * rows) * (columns + 3) > MAX_EMPTY_CELLS:
        begin, end = when(first), when(first + size * step)
        raise InputError(
            f"The stamps run from {begin} to {end} in steps of {spell(step)}, but only {rows} "
            "are there. Mend any wild stamps, open one stretch, or use open_archive."
        )


def period_starts(
    records: Records, step: float, offset: float | None, mark: Stamp, log: Log
) -> np.ndarray:
    """A file's stamps as starts of periods, on the clock with this UTC offset."""
    mark, own = records.facts.stamp or mark, records.facts.utc_offset
    shift = round(step * SHIFTS[mark])
    if shift:
        log.note(f"Stamps mark the {mark} of each period, and are moved to its start.")
    if offset is not None and own is not None and own != offset:
        log.doubt(f"The files' clocks differ; all stamps are put on UTC{offset:+g}.")
        shift += round((own - offset) * HOUR)
    return records.stamps - shift if shift else records.stamps


def placed(starts: np.ndarray, origin: int, step: float, log: Log) -> np.ndarray:
    """The slot of each row. Fast samples are first moved together onto the clock's multiples."""
    if is_even(starts, step) and (int(starts[0]) - origin) % step == 0:
        first = (int(starts[0]) - origin) // int(step)
        return np.arange(first, first + starts.size)
    if (starts[1:] < starts[:-1]).any():
        log.note("Rows that were out of order are sorted.")
    slots = regrid.slots_of(
        starts - (regrid.phase(starts, step) if step <= SECOND else 0), origin, step
    )
    away = np.abs(starts - regrid.times_of(slots, origin, step)) / step
    if (moved := int((away > 1e-4).sum())) > 0:
        far = away.max() > 0.1 if step > SECOND else np.mean(away > 0.25) > 0.1
        say = log.doubt if far else log.note
        say(f"{moved} stamp(s) off the grid are moved by up to {away.max():.2g} steps.")
    return slots


def _of_one_tower(records: list[Records], log: Log) -> list[Records]:
    """The records without earlier results that lie among them. Two sites' files are refused."""
    towers = {
        m[0]: each.file for each in records if (m := _SITE_ID.search(os.path.basename(each.file)))
    }
    if len(towers) > 1:
        raise InputError(
            f"{listing(list(towers.values()), ' and ', 2)} are named after different sites. Give "
            "each with its site, as a mapping or as SITE=PATH."
        )
    foreign = [each for each in records if each.facts.format != OUR_FORMAT]
    if not foreign or any(each.rest is not None for each in foreign):
        return records
    for each in (each for each in records if each.facts.format == OUR_FORMAT):
        log.doubt(f"{each.file} was written by xfluxerr, unlike the others, and is left out.")
    return foreign


def _without_reset_clocks(records: list[Records], log: Log) -> list[Records]:
    wild = regrid.reset_clock(np.array([each.stamps[0] for each in records]))
    wild &= ~np.array([each.counted for each in records])
    for at in np.flatnonzero(wild):
        log.about(records[at].file).problem("its stamps are years from all others; it is left out.")
    return [each for each, out in zip(records, wild, strict=True) if not out]


def _start_counted(records: list[Records], options: Options, step: float, log: Log) -> None:
    """Move files without stamps so that the first begins at `start`."""
    counted = [each for each in records if each.counted]
    if options.start is None:
        return
    if not counted:
        log.doubt("start= is not used, since the files have their own stamps.")
        return
    end = 0
    for each in counted:
        if each.stamps[0] == 0:  # no time in its name either
            each.stamps = each.stamps + end
            if end:
                log.doubt("Files without stamps are taken to follow each other with no gap.")
        end = int(each.stamps[-1]) + round(step)
    shift = options.start - min(int(each.stamps[0]) for each in counted)
    for each in counted:
        each.stamps = each.stamps + shift


def _unstated_mark(records: list[Records], step: float, log: Log) -> Stamp:
    """What the stamps mark in files that do not say: whole days of means show it."""
    silent = [each.stamps for each in records if each.facts.stamp is None]
    if not silent:
        return "start"
    first, last = min(s.min() for s in silent) % DAY, max(s.max() for s in silent) % DAY
    mark: Stamp = "start"
    if 60 * SECOND <= step < DAY:
        if abs(first - step) < step / 10 and min(last, DAY - last) < step / 10:
            mark = "end"
        elif abs(first % step - step / 2) < step / 100 and step <= 1800 * SECOND:
            mark = "middle"
    whole_days = first == 0 and last == DAY - step
    say = log.note if step < 60 * SECOND or whole_days else log.doubt
    say(f"Stamps are taken to mark the {mark} of each period; stamp= overrides that.")
    return mark


def _with_rest(ds: xr.Dataset, records: list[Records], log: Log) -> xr.Dataset:
    """`ds` with what the files hold besides their series."""
    for each in records:
        if each.rest is None:
            continue
        for dim, index in each.rest.indexes.items():
            if dim in ds.indexes and not index.equals(ds.indexes[dim]):
                raise InputError(
                    f"{records[0].file} and {each.file} differ in their {dim!r} axis. "
                    "Open each on its own, or give different sites as a mapping."
                )
        attrs = {**each.rest.attrs, **ds.attrs}
        ds = ds.merge(each.rest, compat="override", join="override").set_coords(each.coords)
        ds.attrs = attrs
    for name, attrs in COORDS.items():
        values = list(
            dict.fromkeys(r.facts.coords[name] for r in records if name in r.facts.coords)
        )
        if values and name not in ds.variables:
            ds.coords[name] = xr.Variable((), values[0], attrs)
            if name in ("height", "displacement") and len(values) > 1:
                log.doubt(f"The files differ in {name} ({listing(values)} m); the first is kept.")
    ds.attrs["source_format"] = ", ".join(dict.fromkeys(each.facts.format for each in records))
    return ds
