"""Running one of scikit-learn's downloads, which retry, but never time out."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from typing import TypeVar
from urllib.error import ContentTooShortError, HTTPError, URLError

_SECONDS_OF_SILENCE = 12
_SECONDS_BETWEEN_LOOKS = 1
# Parsing keeps a core busy, and waiting for a server takes next to nothing.
_SHARE_OF_A_CORE_WHILE_WAITING = 0.1

Result = TypeVar("Result")


def download(name: str | int, fetch: Callable[[], Result], folder: Path) -> Result:
    """Call `fetch`, which saves into a folder, and explain any failure of the network.

    It runs on a thread that can be left behind. The only timeout that scikit-learn
    would heed is that of every socket in the process.
    """
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(fetch())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        _wait_while_it_progresses(outcome, folder)
        return outcome.result()
    except (URLError, TimeoutError, ConnectionError, HTTPException) as error:
        raise ConnectionError(
            f"Could not download {name!r} ({error}). {_advice(error)} read a local "
            "file with skbatchbo.datasets.load_libsvm(path)."
        ) from error


def _wait_while_it_progresses(outcome: Future[Result], folder: Path) -> None:
    """Raise `TimeoutError` once nothing has arrived, or been computed, for too long."""
    size, progressed_at = _bytes_in(folder), time.monotonic()
    while time.monotonic() - progressed_at < _SECONDS_OF_SILENCE:
        start = time.process_time()
        if wait([outcome], _SECONDS_BETWEEN_LOOKS).done:
            return
        share_of_a_core = (time.process_time() - start) / _SECONDS_BETWEEN_LOOKS
        earlier_size, size = size, _bytes_in(folder)
        if size != earlier_size or share_of_a_core > _SHARE_OF_A_CORE_WHILE_WAITING:
            progressed_at = time.monotonic()
    raise TimeoutError(f"no answer for {_SECONDS_OF_SILENCE} seconds")


def _bytes_in(folder: Path) -> int:
    total = 0
    with suppress(FileNotFoundError):  # a finished download has just been moved
        for path in folder.rglob("*"):
            total += path.stat().st_size if path.is_file() else 0
    return total


def _advice(error: Exception) -> str:
    if isinstance(error, ContentTooShortError):
        return "It was cut short. Try again, or"
    if isinstance(error, HTTPError):
        return "The server could be reached. Try again later, or"
    return "Without a network,"
