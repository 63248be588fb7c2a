"""`BatchBOSampler`."""

import threading
import warnings
from collections.abc import Sequence
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from skbatchbo._checks import check_count
from skbatchbo._compat import optuna as compat
from skbatchbo.samplers.planner import Planner
from skbatchbo.strategies.base import Strategy, as_strategy


class BatchBOSampler(BaseSampler):
    """An Optuna sampler that proposes trials by batch Bayesian optimisation.

    Trials asked for with no new result in between come from one batch, and so from
    one fit of the model. Running trials count as pending, whoever started them.

    Parameters
    ----------
    strategy : str or Strategy, default="auto"
        The rule for choosing batches: a name, or an instance from
        `skbatchbo.strategies`.
    batch_size : int or "auto", default="auto"
        The most trials to take from one batch. "auto" sets no limit: a batch ends
        when a result arrives.
    n_startup_trials : int or "auto", default="auto"
        Trials in the space-filling design that comes before any model.
    seed : int, optional
        Makes a sequential study repeatable.

    Examples
    --------
    >>> import optuna
    >>> from skbatchbo import BatchBOSampler
    >>> study = optuna.create_study(sampler=BatchBOSampler(seed=0))
    >>> study.optimize(lambda t: (t.suggest_float("x", -5, 5) - 2) ** 2, n_trials=20)
    >>> round(study.best_params["x"])
    2
    """

    _planner: Planner  # of the study that `_study` identifies

    def __init__(
        self,
        strategy: str | Strategy = "auto",
        *,
        batch_size: int | str = "auto",
        n_startup_trials: int | str = "auto",
        seed: int | None = None,
    ) -> None:
        check_count("batch_size", batch_size, auto=True)
        check_count("n_startup_trials", n_startup_trials, least=0, auto=True)
        if seed is not None:
            check_count("seed", seed, least=0)
        self._strategy, self._batch_size = as_strategy(strategy), batch_size
        self._n_startup_trials, self._seed = n_startup_trials, seed
        self._warned_of_constraints = False
        self._reset()

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._study: tuple[Any, ...] | None = None

    def __getstate__(self) -> dict[str, Any]:
        # All that the planner knows can be read from the study again.
        transient = ("_lock", "_study", "_planner")
        return {name: v for name, v in vars(self).items() if name not in transient}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._reset()

    def reseed_rng(self) -> None:
        with self._lock:
            if self._seed is not None:
                self._seed = self._study = None

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            parameters = self._updated_planner(study).ledger.parameters
            return {
                k: p.expected for k, p in parameters.items() if not p.expected.single()
            }

    def sample_relative(
        self,
        study: Study,
        trial: FrozenTrial,
        search_space: dict[str, BaseDistribution],
    ) -> dict[str, Any]:
        with self._lock:
            planner = self._updated_planner(study)
            return planner.plan(study, trial, search_space) if search_space else {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        with self._lock:
            planner = self._updated_planner(study)
            return planner.value(study, trial, param_name, param_distribution)

    def after_trial(
        self,
        study: Study,
        trial: FrozenTrial,
        state: TrialState,
        values: Sequence[float] | None,
    ) -> None:
        if compat.has_constraints(trial):
            with self._lock:
                self._warn_of_constraints()

    def _updated_planner(self, study: Study) -> Planner:
        compat.refuse_multi_objective(self, study)
        trials = compat.all_trials(study)
        # Fewer trials than before: the study was deleted, and another took its name.
        is_new = self._study != compat.identity(study)
        if is_new or len(trials) < self._planner.ledger.n_read:
            self._planner = Planner(
                study,
                self._strategy,
                self._batch_size,
                self._n_startup_trials,
                self._seed,
            )
            self._study = compat.identity(study)
        self._planner.ledger.update(trials)
        if self._planner.ledger.has_constraints:
            self._warn_of_constraints()
        return self._planner

    def _warn_of_constraints(self) -> None:
        if not self._warned_of_constraints:
            self._warned_of_constraints = True
            warnings.warn(
                f"This study sets constraints, which {type(self).__name__} does not "
                "model. Add a penalty to the objective, or fail the infeasible trials.",
                UserWarning,
                stacklevel=2,
            )
