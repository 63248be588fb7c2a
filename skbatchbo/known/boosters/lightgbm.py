"""LightGBM's estimators."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, softmax
from typing_extensions import override

from skbatchbo._compat import boosters as compat
from skbatchbo._typing import Array, Params
from skbatchbo.known.boosters.base import AfterRound, Booster
from skbatchbo.known.families.lightgbm import LIGHTGBM

# From the sum of the trees to a prediction, under the common objectives.
_LINKS: tuple[Any, ...] = np.copy, expit, partial(softmax, axis=-1), np.exp


class LightGBM(Booster):
    """Follows the rounds through a callback of ``fit``."""

    family = LIGHTGBM
    _validation_arguments = "eval_set", "eval_X"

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
    def _keeps_earlier_rounds(self) -> bool:
        mode = self.family.value_in_force("boosting_type", self.params)
        # Any other callback may be a schedule for the learning rate.
        only_watch = all(
            compat.is_lightgbm_logging(c) or compat.is_lightgbm_early_stopping(c)
            for c in self._callbacks
        )
        is_new = self.fit_params.get("init_model") is None
        return mode in ("gbdt", "gbrt", "goss") and only_watch and is_new

    @override
    def fit_and_cut(self, X: Any, y: Any, after_round: AfterRound) -> None:
        from lightgbm.callback import EarlyStopException

        running = _RunningPrediction()

        def watch(env: Any) -> None:
            running.booster = env.model
            so_far = partial(compat.lightgbm_so_far, self.estimator, running)
            n_kept = after_round(env.iteration + 1, so_far)
            if n_kept is not None:
                raise EarlyStopException(n_kept - 1, [])

        callbacks = [*self._callbacks, watch]
        self.estimator.fit(X, y, **self.fit_params | {"callbacks": callbacks})


class _RunningPrediction:
    """Stands in for a growing `booster`, and is only ever asked about the same rows.

    It adds the new trees to its last prediction. Running all the trees at each look
    would take a fifth of a search's time.
    """

    def __init__(self) -> None:
        self.booster: Any = None
        self._n_rounds = 0
        self._raw: Any = 0.0
        self._link: Callable[[Array], Array] | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.booster, name)

    def predict(self, X: Any, raw_score: bool = False, **options: Any) -> Any:
        if self.booster.current_iteration() > self._n_rounds:
            new_trees = options | {"start_iteration": self._n_rounds, "raw_score": True}
            self._raw = self._raw + self.booster.predict(X, **new_trees)
            self._n_rounds = self.booster.current_iteration()
        if raw_score:
            return self._raw
        if self._link is not None:
            return self._link(self._raw)
        outputs = self.booster.predict(X, **options)
        fitting = (f for f in _LINKS if np.allclose(f(self._raw), outputs, atol=0))
        with np.errstate(over="ignore"):
            self._link = next(fitting, None)
        return outputs
