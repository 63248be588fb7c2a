"""Seeing Ctrl-C even where an estimator catches it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def reraising_interrupts() -> Iterator[None]:
    """Raise what the handler of Ctrl-C raised, if the block swallowed it.

    `MLPClassifier`, for one, takes Ctrl-C as a request to stop training, and returns a
    half-trained model as if nothing had happened.
    """
    handler = signal.getsignal(signal.SIGINT)
    if (
        not callable(handler)
        or threading.current_thread() is not threading.main_thread()
    ):
        yield
        return
    raised: list[BaseException] = []

    def witness(*args: Any) -> None:
        try:
            handler(*args)
        except BaseException as interrupt:
            raised.append(interrupt)
            raise

    signal.signal(signal.SIGINT, witness)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if raised:
        raise raised[0]
