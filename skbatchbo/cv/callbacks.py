"""Keeping scikit-learn's callbacks informed of fits."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from skbatchbo._typing import Params


def fit(
    estimator: Any,
    X: Any,
    y: Any,
    params: Params,
    caller: Any,
    context: Any,
    metadata: dict[str, Params],
) -> None:
    """Fit, as the task `context` of the callbacks on `caller` if there are any."""
    data = (X,) if y is None else (X, y)
    if context is None:
        estimator.fit(*data, **params)
        return
    with (
        context.propagate_callback_context(estimator),
        callback_task(context, caller, X, y, metadata),
    ):
        estimator.fit(*data, **params)


@contextmanager
def callback_task(
    context: Any,
    caller: Any,
    X: Any = None,
    y: Any = None,
    metadata: dict[str, Params] | None = None,
) -> Iterator[None]:
    """Tell scikit-learn's callbacks, if any, that a task begins and ends.

    The `metadata` are by the name of the hook that gets them.
    """
    if context is None:
        yield
        return
    at_begin = (metadata or {}).get("on_fit_task_begin") or None
    at_end = (metadata or {}).get("on_fit_task_end") or None
    context.call_on_fit_task_begin(estimator=caller, X=X, y=y, metadata=at_begin)
    try:
        yield
    finally:
        context.call_on_fit_task_end(estimator=caller, X=X, y=y, metadata=at_end)
