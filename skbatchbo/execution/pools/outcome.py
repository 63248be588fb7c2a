"""Carrying a job's result, or the exception that it raised, back from a worker."""

import pickle
import traceback
from contextlib import suppress
from typing import Any

from skbatchbo._compat.joblib import cloudpickle
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Task


class WorkerError(Exception):
    """Holds the text of a traceback from another process."""


class Raised:
    """An exception that survives pickling, whatever its class does."""

    def __init__(self, error: BaseException, text: str | None = None) -> None:
        self.error, self.text = error, text

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        text = self.text or "".join(traceback.format_exception(error))
        for parts in (
            (error,),
            (type(error), error.args, vars(error)),
            (type(error), (str(error),), {}),
        ):
            with suppress(Exception):
                pickled = cloudpickle.dumps(parts)
                _unpickle(pickled, text)
                return _unpickle, (pickled, text)
        return Raised, (RuntimeError(f"{type(error).__name__}: {error}"), text)


def _unpickle(pickled: bytes, text: str) -> Raised:
    error, *state = pickle.loads(pickled)
    if state:  # its __init__ takes other arguments than it hands on
        error = error.__new__(error)
        error.args = state[0]
        vars(error).update(state[1])
    return Raised(error, text)


def attempt(task: Task, payload: Any, fold: int) -> FoldResult | Raised:
    """Return an exception instead of raising it: not every backend reports those."""
    try:
        return task(payload, fold)
    except BaseException as error:
        return Raised(error)


def unwrap(outcome: Any) -> Any:
    """A worker's answer, unless that is an exception to raise."""
    if not isinstance(outcome, Raised):
        return outcome
    if outcome.text is None:
        raise outcome.error
    raise outcome.error from WorkerError(f"\n{outcome.text}")
