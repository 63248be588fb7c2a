"""LightGBM's estimators."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, softmax
from typing_extensions import override

from skbatchbo._compat import boosters as compat
from skbatchbo._typing import Array, Params
from skbatchbo.known.boosters.base import Booster, IsDone
from skbatchbo.known.families.lightgbm import LIGHTGBM

# From the sum of the trees to a prediction, under the common objectives.
_LINKS: tuple[Any, ...] = np.copy, expit, partial(softmax, axis=-1), np.exp


class LightGBM(Booster):
    """Follows the rounds through a callback of ``fit``."""

    family = LIGHTGBM
    _validation_arguments = "eval_set", "eval_X"
    offset_argument = "init_score"
    # While it is fitted by us: the model, and its iterations after each round.
    _growing: Any = None
    _n_iterations: list[int]

    @property
    @override
    def learning_rate(self) -> float:
        return self.family.value_in_force("learning_rate", self.params) or 0.1

    @property
    @override
    def patience(self) -> int:
        by_callbacks = [
            callback.stopping_rounds
            for callback in self._callbacks
            if compat.is_lightgbm_early_stopping(callback)
        ]
        by_parameter = self.family.value_in_force("early_stopping_round", self.params)
        return max([0, by_parameter or 0, *by_callbacks])

    @property
    def _callbacks(self) -> list[Any]:
        return list(self.fit_params.get("callbacks") or ())

    @override
    def without_early_stopping(self) -> Params:
        names = self.family.spellings("early_stopping_round")
        return {name: None for name in names if self.params.get(name)}

    @override
    def _only_adds_trees(self) -> bool:
        mode = self.family.value_in_force("boosting_type", self.params)
        return mode in ("gbdt", "gbrt", "goss")

    @property
    @override
    def has_own_callbacks(self) -> bool:
        return not all(
            compat.is_lightgbm_logging(c) or compat.is_lightgbm_early_stopping(c)
            for c in self._callbacks
        )

    @override
    def fit_until(self, is_done: IsDone, X: Any, y: Any) -> None:
        from lightgbm.callback import EarlyStopException

        def watch(env: Any) -> None:
            self._growing = env.model
            self._n_iterations.append(env.model.current_iteration())
            if is_done(len(self._n_iterations)):
                raise EarlyStopException(env.iteration, [])

        self._n_iterations = []
        callbacks = [*self._callbacks, watch]
        self.estimator.fit(X, y, **self.fit_params | {"callbacks": callbacks})

    @override
    def first_rounds(self, n_rounds: int) -> Any:
        return self._predicting_with(_FirstIterations(), n_rounds)

    @override
    def stages(self, offset: Any) -> Callable[[int], Any]:
        return partial(self._predicting_with, _RunningPrediction(offset))

    def _predicting_with(self, view: "_FirstIterations", n_rounds: int) -> Any:
        """A round that finds no split adds no iteration, so the two counts differ."""
        if self._growing is not None:
            view.booster = self._growing
            view.n_iterations = self._n_iterations[n_rounds - 1]
        else:  # any such rounds are taken to have been the last
            view.booster = self.estimator.booster_
            n_before = max(view.booster.current_iteration() - self.n_rounds, 0)
            view.n_iterations = n_before + n_rounds
        return compat.lightgbm_with(self.estimator, view)


class _FirstIterations:
    """Stands in for a `booster`, and predicts with its first `n_iterations`."""

    booster: Any = None
    n_iterations = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self.booster, name)

    def predict(self, X: Any, **options: Any) -> Any:
        return self.booster.predict(X, **options | {"num_iteration": self.n_iterations})


class _RunningPrediction(_FirstIterations):
    """Is only ever asked about the same rows, and adds new trees to its last answer.

    Running all the trees at each look would take a fifth of a search's time.
    """

    def __init__(self, offset: Any) -> None:
        self._offset = 0.0 if offset is None else np.asarray(offset).squeeze()
        self._n_summed = 0
        self._sum: Any = 0.0
        self._link: Callable[[Array], Array] | None = None

    @override
    def predict(self, X: Any, **options: Any) -> Any:
        n_new = (
            min(self.n_iterations, self.booster.current_iteration()) - self._n_summed
        )
        if n_new > 0:
            new_trees = {"start_iteration": self._n_summed, "num_iteration": n_new}
            raw = self.booster.predict(X, **options | new_trees | {"raw_score": True})
            self._sum, self._n_summed = self._sum + raw, self._n_summed + n_new
        if options.get("raw_score"):
            return self._sum + self._offset
        if self._link is None:
            outputs = super().predict(X, **options)
            fitting = (f for f in _LINKS if np.allclose(f(self._sum), outputs, atol=0))
            with np.errstate(over="ignore"):
                self._link = next(fitting, None)
            if self._link is None:
                return outputs
        return self._link(self._sum + self._offset)
