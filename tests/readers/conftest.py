import warnings

import pytest

import xfluxerr


@pytest.fixture(autouse=True)
def quiet():
    """Tests read the assumptions in ``reader_notes``, or ask for the warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xfluxerr.AssumptionWarning)
        yield


@pytest.fixture
def write(tmp_path):
    """Save text, lines or bytes as a file, and give its path."""

    def save(content, name="table.csv"):
        content = "\n".join([*content, ""]) if isinstance(content, list) else content
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
