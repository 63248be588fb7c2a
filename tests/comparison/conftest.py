import pytest

from tests.comparison.toys import Bowl


@pytest.fixture(autouse=True)
def no_fits_yet():
    Bowl.fits.clear()


@pytest.fixture
def made_up_time(monkeypatch):
    """Time passes only in the toys' fits."""
    Bowl.now = 0.0
    monkeypatch.setattr("time.perf_counter", lambda: Bowl.now)
