"""Being one run to MLflow's autologging, which knows only scikit-learn's searches."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any

from skbatchbo._warnings import warn_user

_LONGEST_VALUE = 250


@contextmanager
def tracked(search: Any) -> Iterator[Callable[[], AbstractContextManager[Any]]]:
    """Open a run if autologging is on. Yields a context for fits not to be logged."""
    autologging = sys.modules.get("mlflow.utils.autologging_utils")
    if autologging is None or autologging.autologging_is_disabled("sklearn"):
        yield nullcontext
        return
    mlflow = sys.modules["mlflow"]
    with ExitStack() as stack:
        if mlflow.active_run() is None:
            stack.enter_context(mlflow.start_run())
        yield autologging.disable_autologging
        best = getattr(search, "best_params_", {})
        try:
            mlflow.set_tag("estimator_name", type(search).__name__)
            mlflow.log_params(
                {f"best_{k}": str(v)[:_LONGEST_VALUE] for k, v in best.items()}
            )
            if hasattr(search, "best_score_"):
                mlflow.log_metric("best_cv_score", search.best_score_)
        except Exception as error:  # as in autologging, a lost log loses no search
            warn_user(f"MLflow could not log the search: {error}")
