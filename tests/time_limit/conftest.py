from tests.comparison.conftest import made_up_time, no_fits_yet  # noqa: F401
