"""scikit-learn's two gradient boosters."""

import copy
from functools import partial
from typing import Any

from typing_extensions import override

from skbatchbo._compat import boosters as compat
from skbatchbo.known.boosters.base import AfterRound, Booster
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
    def _keeps_earlier_rounds(self) -> bool:
        return self.fit_params.get("monitor") is None

    @override
    def fit_and_cut(self, X: Any, y: Any, after_round: AfterRound) -> None:
        n_kept = None

        def so_far(n_rounds: int) -> Any:
            model = copy.copy(self.estimator)
            model.estimators_ = model.estimators_[:n_rounds]
            return model

        def monitor(stage: int, *_: Any) -> bool:
            nonlocal n_kept
            n_kept = after_round(stage + 1, partial(so_far, stage + 1))
            return n_kept is not None

        self.estimator.fit(X, y, **self.fit_params | {"monitor": monitor})
        self.estimator.estimators_ = self.estimator.estimators_[:n_kept]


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
    def _keeps_earlier_rounds(self) -> bool:
        return not self.has_validation_rows

    @override
    def fit_and_cut(self, X: Any, y: Any, after_round: AfterRound) -> None:
        n_kept = None

        def rises_until_done(model: Any, *_: Any, **__: Any) -> int:
            nonlocal n_kept
            if model.n_iter_:
                so_far = partial(compat.histogram_so_far, model)
                n_kept = after_round(model.n_iter_, so_far)
            return model.n_iter_ if n_kept is None else -1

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
        if n_kept is not None:
            compat.cut_histogram(self.estimator, n_kept)
