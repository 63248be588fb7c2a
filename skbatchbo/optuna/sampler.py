"""`BatchBOSampler`."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from skbatchbo._checks import as_number, check_count, check_option
from skbatchbo._compat import optuna as compat
from skbatchbo.legacy.pickles.unversioned import migrate_sampler
from skbatchbo.optuna.attributes import as_measured
from skbatchbo.optuna.batches import BatchOptions
from skbatchbo.optuna.suggester import TrialSuggester
from skbatchbo.pickling.plain import State, with_version, without_version
from skbatchbo.strategies.base import Strategy, as_strategy, check_objectives

ConstraintsFunc = Callable[[FrozenTrial], Sequence[float]]


class BatchBOSampler(BaseSampler):
    """An Optuna sampler that proposes trials by batch Bayesian optimisation.

    Trials asked for with no new result in between come from one batch, and so from
    one fit of the model. Running trials count as pending, whoever started them.
    Constraints are modelled. "auto" and "accelerated_ego" take several objectives.

    Parameters
    ----------
    strategy : str or Strategy, default="auto"
        The rule for choosing batches: a name, or an instance from
        `skbatchbo.strategies`.
    batch_size : int or "auto", default="auto"
        The most trials to take from one batch. "auto" sets no limit: a batch ends
        when a result arrives.
    full_batches : bool, default=False
        With an integer `batch_size`, hand out each batch whole, even if results arrive
        meanwhile. A strategy then runs as in its paper, also one trial at a time.
    n_startup_trials : int or "auto", default="auto"
        Trials in the space-filling design that comes before any model.
    seed : int, optional
        Makes a sequential study repeatable.
    constraints_func : callable, optional
        Takes a finished trial and returns its constraint values, which are met at or
        below zero. NaN is not met. Optuna 5's ``trial.set_constraint`` works too.

    Examples
    --------
    >>> import optuna
    >>> from skbatchbo import BatchBOSampler
    >>> study = optuna.create_study(sampler=BatchBOSampler(seed=0))
    >>> study.optimize(lambda t: (t.suggest_float("x", -5, 5) - 2) ** 2, n_trials=20)
    >>> round(study.best_params["x"])
    2
    """

    _suggester: TrialSuggester  # of the study that `_study` identifies

    def __init__(
        self,
        strategy: str | Strategy = "auto",
        *,
        batch_size: int | str = "auto",
        full_batches: bool = False,
        n_startup_trials: int | str = "auto",
        seed: int | None = None,
        constraints_func: ConstraintsFunc | None = None,
    ) -> None:
        if constraints_func is not None and not callable(constraints_func):
            raise TypeError(
                f"constraints_func must be callable, got {constraints_func!r}."
            )
        check_count("batch_size", batch_size, auto=True)
        check_option("full_batches", full_batches, (False, True))
        if full_batches and isinstance(batch_size, str):
            raise ValueError(
                "full_batches=True needs to know when a batch is full. Give batch_size "
                "a number, such as batch_size=4."
            )
        check_count("n_startup_trials", n_startup_trials, least=0, auto=True)
        if seed is not None:
            check_count("seed", seed, least=0)
        self._strategy, self._batch_size = as_strategy(strategy), batch_size
        self._n_startup_trials, self._seed = n_startup_trials, seed
        self._full_batches, self._constraints_func = full_batches, constraints_func
        self._reset()

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._study: tuple[Any, ...] | None = None

    def __getstate__(self) -> State:
        # All that the suggester knows can be read from the study again.
        transient = ("_lock", "_study", "_suggester")
        return with_version({k: v for k, v in vars(self).items() if k not in transient})

    def __setstate__(self, state: State) -> None:
        vars(self).update(migrate_sampler(without_version(state, self)))
        self._reset()

    def reseed_rng(self) -> None:
        """Forget the seed, as Optuna asks of a sampler that threads share."""
        with self._lock:
            if self._seed is not None:
                self._seed = self._study = None

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return the distributions whose values can be chosen as a trial begins."""
        with self._lock:
            return self._updated_suggester(study).search_space()

    def sample_relative(
        self,
        study: Study,
        trial: FrozenTrial,
        search_space: dict[str, BaseDistribution],
    ) -> dict[str, Any]:
        """Choose those values together, and announce them to other workers."""
        with self._lock:
            suggester = self._updated_suggester(study)
            return suggester.plan(study, trial, search_space) if search_space else {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Choose a value that is new, or has another range than was expected."""
        with self._lock:
            suggester = self._updated_suggester(study)
            return suggester.value(study, trial, param_name, param_distribution)

    def after_trial(
        self,
        study: Study,
        trial: FrozenTrial,
        state: TrialState,
        values: Sequence[float] | None,
    ) -> None:
        """Store the values of `constraints_func` on a complete or pruned trial."""
        if self._constraints_func is None or state == TrialState.FAIL:
            return
        try:
            measured = self._constraints_func(as_measured(trial))
        except Exception:
            # A pruned trial may lack what is read. A mistake shows on a complete one.
            if state == TrialState.PRUNED:
                return
            raise
        if measured is not None:
            listed = measured if np.iterable(measured) else [measured]
            numbers = [as_number("A constraint", value) for value in listed]
            # Optuna's best_trial would take NaN for feasible.
            compat.set_constraints(
                study, trial, [math.inf if math.isnan(v) else v for v in numbers]
            )

    def _updated_suggester(self, study: Study) -> TrialSuggester:
        check_objectives(self._strategy, len(study.directions))
        trials = compat.all_trials(study)
        # Fewer trials than before: the study was deleted, and another took its name.
        is_new = self._study != compat.identity(study)
        if is_new or len(trials) < self._suggester.study_history.n_read:
            options = BatchOptions(
                self._strategy,
                self._batch_size,
                self._full_batches,
                self._n_startup_trials,
            )
            self._suggester = TrialSuggester(study, options, self._seed)
            self._study = compat.identity(study)
        self._suggester.study_history.update(trials)
        return self._suggester
