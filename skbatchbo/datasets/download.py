"""Running one of scikit-learn's downloads, which retry, but never time out."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from types import FrameType
from typing import TypeVar
from urllib.error import ContentTooShortError, HTTPError, URLError

_SECONDS_OF_SILENCE = 12
_SECONDS_BETWEEN_LOOKS = 1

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

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        _wait_while_it_progresses(outcome, thread, folder)
        return outcome.result()
    except (URLError, TimeoutError, ConnectionError, HTTPException) as error:
        raise ConnectionError(
            f"Could not download {name!r} ({error}). {_advice(error)} read a local "
            "file with skbatchbo.datasets.load_libsvm(path)."
        ) from error


def _wait_while_it_progresses(
    outcome: Future[Result], thread: threading.Thread, folder: Path
) -> None:
    """Raise `TimeoutError` once it has waited too long on a network that is silent."""
    seconds_silent, size, call = 0.0, _bytes_in(folder), None
    while not wait([outcome], _SECONDS_BETWEEN_LOOKS).done:
        earlier_size, size = size, _bytes_in(folder)
        earlier_call, call = call, _socket_call(thread)
        # Each packet ends one read, long before the buffers pass it on to the disk.
        is_reading = call is not None and call.f_code.co_name in ("read", "readinto")
        if size != earlier_size or (is_reading and call is not earlier_call):
            seconds_silent = 0.0
        elif call is not None:
            seconds_silent += _SECONDS_BETWEEN_LOOKS
        if seconds_silent >= _SECONDS_OF_SILENCE:
            raise TimeoutError(f"no answer for {_SECONDS_OF_SILENCE} seconds")


def _socket_call(thread: threading.Thread) -> FrameType | None:
    """The call in which a thread is waiting for the network, if it is."""
    frame = sys._current_frames().get(thread.ident or 0)
    is_waiting = frame and frame.f_globals.get("__name__") in ("socket", "ssl")
    return frame if is_waiting else None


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
