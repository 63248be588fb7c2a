"""scikit-learn's two gradient boosters."""

import copy
from typing import Any

from typing_extensions import override

from skbatchbo._compat import boosters as compat
from skbatchbo.known.boosters.base import Booster, IsDone
from skbatchbo.known.families.boosting import CLASSIC, HISTOGRAM

# Above this, early_stopping="auto" is on.
_MOST_ROWS_WITHOUT_EARLY_STOPPING = 10_000


class GradientBoosting(Booster):
    """Follows the rounds through the ``monitor`` of ``fit``."""

    family = CLASSIC

    @override
    def stops_by_itself(self, n_rows: int) -> bool:
        return self.params["n_iter_no_change"] is not None

    @override
    def has_a_curve(self, n_rows: int) -> bool:
        return super().has_a_curve(n_rows) and self.fit_params.get("monitor") is None

    @override
    def fit_until(self, is_done: IsDone, X: Any, y: Any) -> None:
        monitor = {"monitor": lambda stage, *_: is_done(stage + 1)}
        self.estimator.fit(X, y, **self.fit_params | monitor)

    @override
    def first_rounds(self, n_rounds: int) -> Any:
        model = copy.copy(self.estimator)
        model.estimators_ = model.estimators_[:n_rounds]
        return model


class HistGradientBoosting(Booster):
    """Follows the rounds through the ``scoring`` of its own early stopping."""

    family = HISTOGRAM
    _usual_rounds_name = "max_iter"
    _validation_arguments = ("X_val",)

    @override
    def stops_by_itself(self, n_rows: int) -> bool:
        if self.params["early_stopping"] == "auto":
            return n_rows > _MOST_ROWS_WITHOUT_EARLY_STOPPING
        return bool(self.params["early_stopping"])

    @override
    def has_a_curve(self, n_rows: int) -> bool:
        return super().has_a_curve(n_rows) and not self.has_validation_rows

    @override
    def fit_until(self, is_done: IsDone, X: Any, y: Any) -> None:
        def rises_until_done(model: Any, *_: Any, **__: Any) -> int:
            return -1 if model.n_iter_ and is_done(model.n_iter_) else model.n_iter_

        # With no validation_fraction, early stopping sets no training rows aside.
        # These are attributes: a subclass's __init__ may not take them as parameters.
        vars(self.estimator).update(
            early_stopping=True,
            validation_fraction=None,
            scoring=rises_until_done,
            n_iter_no_change=1,
            tol=0,
        )
        self.estimator.fit(X, y, **self.fit_params)

    @override
    def first_rounds(self, n_rounds: int) -> Any:
        return compat.first_histogram_rounds(self.estimator, n_rounds)
