"""XGBoost's estimators."""

from functools import partial
from typing import Any

from typing_extensions import override

from skbatchbo._compat import boosters as compat
from skbatchbo._typing import Params
from skbatchbo.known.boosters.base import AfterRound, Booster
from skbatchbo.known.families.xgboost import XGBOOST


class XGBoost(Booster):
    """Follows the rounds through the parameter ``callbacks``."""

    family = XGBOOST
    _validation_arguments = ("eval_set",)

    @property
    @override
    def learning_rate(self) -> float:
        return self.family.value_in_force("learning_rate", self.params) or 0.3

    @property
    @override
    def patience(self) -> int:
        by_callbacks = [c.rounds for c in self._callbacks if _is_early_stopping(c)]
        return max([self.params["early_stopping_rounds"] or 0, *by_callbacks])

    @property
    def _callbacks(self) -> list[Any]:
        return list(self.params["callbacks"] or ())

    @override
    def without_early_stopping(self) -> Params:
        params: Params = {}
        if self.params["early_stopping_rounds"]:
            params["early_stopping_rounds"] = None
        others = [c for c in self._callbacks if not _is_early_stopping(c)]
        if len(others) < len(self._callbacks):
            params["callbacks"] = others or None
        return params

    @override
    def _keeps_earlier_rounds(self) -> bool:
        from xgboost.callback import EvaluationMonitor

        drops_trees = any(self.params.get(name) for name in ("rate_drop", "one_drop"))
        # Any other callback may be a schedule for the learning rate.
        only_watch = all(
            type(callback) is EvaluationMonitor or _is_early_stopping(callback)
            for callback in self._callbacks
        )
        return (
            self.params["booster"] in (None, "gbtree")
            and not drops_trees
            and only_watch
            and self.fit_params.get("xgb_model") is None
        )

    @override
    def fit_and_cut(self, X: Any, y: Any, after_round: AfterRound) -> None:
        from xgboost.callback import TrainingCallback

        estimator = self.estimator
        n_kept = None

        class Watch(TrainingCallback):
            def after_iteration(self, model: Any, epoch: int, evals_log: Any) -> bool:
                nonlocal n_kept
                so_far = partial(compat.xgboost_so_far, estimator, model)
                n_kept = after_round(epoch + 1, so_far)
                return n_kept is not None

        estimator.set_params(callbacks=[*self._callbacks, Watch()])
        estimator.fit(X, y, **self.fit_params)
        if n_kept is not None:
            compat.cut_xgboost(estimator, n_kept)


def _is_early_stopping(callback: Any) -> bool:
    from xgboost.callback import EarlyStopping

    return type(callback) is EarlyStopping
