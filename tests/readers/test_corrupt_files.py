"""Whatever is done to a file, the outcome is data or our own error."""

import contextlib
import gzip
import io
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from xfluxerr import InputError, open_dataset

SETTINGS = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
# The first bytes of a file of each format, and how many of them are kept.
SAMPLES = {
    "raw/finse/*T083000.csv": 4000,
    "raw/de-hoh/*": 3000,
    "raw/lgr/*": 6000,
    "raw/toa5/*1245.dat": 4000,
    "raw/tob/TOB1*": 4000,
    "raw/tob/TOB3_long*": 28000,
    "raw/ghg/*T200000*": 7000,
    "series/FLX_FR-Pue*": 3000,
    "series/*full_output.csv": 8000,
    "series/Example*": 2000,
    "aircraft/*b200*": 10000,
}
INSERTS = [b"", b"\0" * 9, b"\n", b'"', b",", b"-", b"9", b"e99", b"\xff", b":", b"9" * 25]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1), st.integers(0, 40), st.sampled_from(INSERTS) | st.binary(max_size=6)
    ),
    max_size=4,
)


def damaged(content, edits, kept):
    for place, length, insert in edits:
        at = int(place * len(content))
        content = content[:at] + insert + content[at + (length or len(insert)) :]
    return content[: int(kept * len(content))]


def sample(data, pattern):
    path = next(data.glob(pattern))
    if path.suffix == ".ghg":
        with zipfile.ZipFile(path) as archive, archive.open(archive.namelist()[0]) as table:
            return path.name, table.read(SAMPLES[pattern]), archive.read(archive.namelist()[1])
    with path.open("rb") as file:
        return path.name, file.read(SAMPLES[pattern]), None


def outcome(path):
    with contextlib.suppress(InputError):
        ds = open_dataset(path, rate=20 if "HoH" in path.name else None)
        steps = np.diff(ds.time.values.astype(int))
        assert (abs(steps - steps[:1]) <= 1).all()
        assert not any(
            np.isinf(variable.data).any() for variable in ds.data_vars.variables.values()
        )


@pytest.mark.parametrize("pattern", SAMPLES)
@SETTINGS
@given(edits=EDITS, kept=st.just(1.0) | st.floats(0, 1), outside=st.booleans())
def test_damage_gives_data_or_our_error(data, write, pattern, edits, kept, outside):
    name, content, metadata = sample(data, pattern)
    if metadata:
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for member, text in {"a.data": content, "a.metadata": metadata}.items():
                archive.writestr(
                    zipfile.ZipInfo(member), text if outside else damaged(text, edits, kept)
                )
        content = damaged(packed.getvalue(), edits, kept) if outside else packed.getvalue()
    else:
        packs = outside and "FLX" in name
        content = damaged(gzip.compress(content, mtime=0) if packs else content, edits, kept)
    outcome(write(content, name))


@pytest.mark.parametrize("pattern", ["raw/toa5/*1245.dat", "raw/tob/TOB1*", "raw/tob/TOB3_long*"])
@SETTINGS
@given(kept=st.floats(0.5, 1))
def test_a_cut_file_keeps_its_whole_rows(data, write, pattern, kept):
    name, content, _ = sample(data, pattern)
    whole = open_dataset(write(content, name))
    cut = open_dataset(write(damaged(content, [], kept), name))
    assert cut.sizes["time"] >= (kept - 0.25) * whole.sizes["time"]
    assert cut.isel(time=slice(-1)).equals(whole.isel(time=slice(cut.sizes["time"] - 1)))


def test_a_stale_frame_among_valid_ones_is_reported(data, write):
    name, content, _ = sample(data, "raw/tob/TOB3_long*")
    whole = open_dataset(write(content, name))
    end = len(content) - 20 * 988  # of the seventh frame
    ds = open_dataset(write(content[: end - 2] + b"\1\1" + content[end:], name))
    assert "1 stale or corrupt frame" in ds.reader_notes
    assert ds.RECORD.count() == whole.RECORD.count() - 9
