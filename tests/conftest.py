import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The public benchmark data, which is not part of the repository."""
    if "THALWEG_DATA" not in os.environ:
        pytest.skip("set THALWEG_DATA to the folder of benchmark data")
    return Path(os.environ["THALWEG_DATA"])


@pytest.fixture(scope="session")
def cases(data):
    """The case files that lie beside the data."""
    return data.parent / "cases"


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes longer than a small run."""
    monkeypatch.setattr("thalweg.problems._findings.Findings.drawn", lambda self: [])
