"""XGBoost's estimators."""

from collections.abc import Callable
from functools import partial
from typing import Any

from typing_extensions import override

from skbatchbo._compat import boosters as compat
from skbatchbo._typing import Params
from skbatchbo.known.boosters.base import Booster, IsDone
from skbatchbo.known.families.xgboost import XGBOOST


class XGBoost(Booster):
    """Follows the rounds through the parameter ``callbacks``."""

    family = XGBOOST
    _validation_arguments = ("eval_set",)
    offset_argument = "base_margin"
    # While it is fitted by us: the model, and how many of its rounds this fit added.
    _growing: Any = None
    _n_added: int | None = None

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
    def _only_adds_trees(self) -> bool:
        drops_trees = any(self.params.get(name) for name in ("rate_drop", "one_drop"))
        return self.params["booster"] in (None, "gbtree") and not drops_trees

    @property
    @override
    def has_own_callbacks(self) -> bool:
        from xgboost.callback import EvaluationMonitor

        return not all(
            type(callback) is EvaluationMonitor or _is_early_stopping(callback)
            for callback in self._callbacks
        )

    @override
    def fit_until(self, is_done: IsDone, X: Any, y: Any) -> None:
        from xgboost.callback import TrainingCallback

        def after_round(model: Any, epoch: int) -> bool:
            self._growing, self._n_added = model, epoch + 1
            return is_done(epoch + 1)

        class Watch(TrainingCallback):
            def after_iteration(self, model: Any, epoch: int, evals_log: Any) -> bool:
                return after_round(model, epoch)

        self.estimator.set_params(callbacks=[*self._callbacks, Watch()])
        self.estimator.fit(X, y, **self.fit_params)
        self._growing = None

    @override
    def first_rounds(self, n_rounds: int, offset: Any = None) -> Any:
        booster = self._growing or self.estimator.get_booster()
        n_before = max(
            booster.num_boosted_rounds() - (self._n_added or self.n_rounds), 0
        )
        view = _FirstRounds(booster, n_before + n_rounds, offset)
        return compat.xgboost_with(self.estimator, view)

    @override
    def stages(self, offset: Any) -> Callable[[int], Any]:
        return partial(self.first_rounds, offset=offset)


class _FirstRounds:
    """Stands in for a booster, as if it had stopped early after some rounds.

    A slice of it would not do, since that forgets how its categories are coded.
    """

    def __init__(self, booster: Any, n_rounds: int, offset: Any) -> None:
        self.best_iteration = n_rounds - 1
        self._booster = booster
        self._offset = offset

    def __getattr__(self, name: str) -> Any:
        return getattr(self._booster, name)

    def inplace_predict(self, **options: Any) -> Any:
        return self._booster.inplace_predict(**options | {"base_margin": self._offset})

    def eval_set(self, *arguments: Any, **options: Any) -> str:
        """A ranker's score, which takes no range of rounds."""
        return self._booster[: self.best_iteration + 1].eval_set(*arguments, **options)

    def eval(self, rows: Any) -> str:
        return self.eval_set([(rows, "eval")])


def _is_early_stopping(callback: Any) -> bool:
    from xgboost.callback import EarlyStopping

    return type(callback) is EarlyStopping
