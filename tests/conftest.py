from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of real tower files, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("the real tower files are absent (expected in ../shared/data)")
    return DATA
