"""Keeping scikit-learn's callbacks informed of fits."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from skbatchbo._typing import Params


def fit(
    estimator: Any, X: Any, y: Any, params: Params, caller: Any, context: Any
) -> None:
    """Fit, as the task `context` of the callbacks on `caller` if there are any."""
    data = (X,) if y is None else (X, y)
    if context is None:
        estimator.fit(*data, **params)
        return
    with (
        context.propagate_callback_context(estimator),
        callback_task(context, caller, X, y, params),
    ):
        estimator.fit(*data, **params)


@contextmanager
def callback_task(
    context: Any,
    caller: Any,
    X: Any = None,
    y: Any = None,
    params: Params | None = None,
) -> Iterator[None]:
    """Tell scikit-learn's callbacks, if any, that a task begins and ends."""
    if context is None:
        yield
        return
    weights = (params or {}).get("sample_weight")
    metadata = None if weights is None else {"sample_weight": weights}
    context.call_on_fit_task_begin(estimator=caller, X=X, y=y, metadata=metadata)
    try:
        yield
    finally:
        context.call_on_fit_task_end(estimator=caller, X=X, y=y, metadata=metadata)
