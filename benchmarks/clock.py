"""Timing tuners by the processor, so that two can run side by side."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch


@contextmanager
def on_processor_time() -> Iterator[None]:
    """Have every tuner's time limit count processor seconds, and hide its warnings."""
    with (
        warnings.catch_warnings(action="ignore"),
        patch("time.perf_counter", time.process_time),  # our clock
        patch("time.time", time.process_time),  # FLAML's
    ):
        yield
