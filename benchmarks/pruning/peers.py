"""Other tuners. Each runs until it is interrupted, and reports full CV scores."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import optuna
from flaml import CFO, tune
from optuna.distributions import IntDistribution
from sklearn.base import clone
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.metrics import get_scorer
from sklearn.model_selection import HalvingRandomSearchCV
from xgboost import XGBModel

from benchmarks.pruning.tasks import Task

optuna.logging.set_verbosity(optuna.logging.ERROR)

# Takes a setting and its CV score, or None if that must be computed off the clock.
Report = Callable[[dict[str, Any], float | None], None]

_CHEAP_AT_THE_LOW_END = (
    *("n_estimators", "max_iter", "num_leaves", "max_leaf_nodes"),
    *("max_depth", "max_samples"),
)
_PATIENCE = 20  # rounds


def tpe(task: Task, seed: int, report: Report, pruner: str | None = None) -> None:
    pruners = {
        None: optuna.pruners.NopPruner(),
        "wilcoxon": optuna.pruners.WilcoxonPruner(p_threshold=0.25),
        "hyperband": optuna.pruners.HyperbandPruner(1, 5, reduction_factor=2),
    }
    study = optuna.create_study(
        study_name=f"seed {seed}",  # Hyperband draws its brackets from the name
        direction="maximize",
        sampler=optuna.samplers.TPESampler(seed=seed),
        pruner=pruners[pruner],
    )
    rng = np.random.default_rng(seed)
    while True:
        trial, scores = study.ask(task.space), []
        for fold in map(int, rng.permutation(5) if pruner == "wilcoxon" else range(5)):
            scores.append(task.fold_score(trial.params, fold))
            if pruner == "wilcoxon":
                trial.report(scores[-1], fold)
            else:
                trial.report(np.mean(scores), fold + 1)
            if len(scores) < 5 and trial.should_prune():
                break
        if len(scores) == 5:
            report(trial.params, float(np.mean(scores)))
        if len(scores) < 5 and pruner == "hyperband":
            study.tell(trial, state=optuna.trial.TrialState.PRUNED)
        else:  # the Wilcoxon pruner's manual asks for the mean so far
            study.tell(trial, np.mean(scores))


def tpe_with_early_stopping(task: Task, seed: int, report: Report) -> None:
    """TPE over all but the rounds, which each fold stops by its own test rows.

    Such scores flatter, and no one setting has them. So each new best is reported with
    the folds' mean number of rounds, and is cross-validated off the clock.
    """
    space = {name: d for name, d in task.space.items() if name != task.rounds}
    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    while True:
        trial = study.ask(space)
        folds = [_stopped_early(task, trial.params, fold) for fold in range(5)]
        score, rounds = np.mean(folds, axis=0)
        study.tell(trial, score)
        if study.best_trial.number == trial.number:
            report(trial.params | {task.rounds: round(rounds)}, None)


def _stopped_early(task: Task, params: dict[str, Any], fold: int) -> tuple[float, int]:
    """One fold's score and rounds, under the library's own early stopping."""
    (X, y), (train, test) = task.parts[:2], task.splits[fold]
    model = clone(task.estimator)
    model.set_params(**params, **{task.rounds: task.space[task.rounds].high})
    if task.rounds == "max_iter":
        model.set_params(early_stopping=True, n_iter_no_change=_PATIENCE)
        model.fit(X[train], y[train], X_val=X[test], y_val=y[test])
        rounds = max(int(np.argmax(model.validation_score_)), 1)
    elif isinstance(model, XGBModel):
        model.set_params(early_stopping_rounds=_PATIENCE)
        model.fit(X[train], y[train], eval_set=[(X[test], y[test])], verbose=False)
        rounds = model.best_iteration + 1
    else:
        model.set_params(early_stopping_rounds=_PATIENCE)
        model.fit(X[train], y[train], eval_set=[(X[test], y[test])])
        rounds = model.best_iteration_
    return get_scorer(task.scoring)(model, X[test], y[test]), rounds


def cfo(task: Task, seed: int, report: Report) -> None:
    def domain(d: Any) -> Any:
        if isinstance(d, IntDistribution):
            return (tune.lograndint if d.log else tune.randint)(d.low, d.high + 1)
        return (tune.loguniform if d.log else tune.uniform)(d.low, d.high)

    searcher = CFO(
        metric="score",
        mode="max",
        space={name: domain(d) for name, d in task.space.items()},
        low_cost_partial_config={
            name: d.low
            for name, d in task.space.items()
            if name in _CHEAP_AT_THE_LOW_END or name.endswith("__C")
        },
        seed=seed,
    )
    for trial in map(str, itertools.count()):
        if (params := searcher.suggest(trial)) is not None:
            report(params, score := task.cv_score(params))
            result = {"score": score, "config": params, "time_total_s": 1}
            searcher.on_trial_complete(trial, result)


class _Draws:
    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    def rvs(self, random_state: np.random.RandomState) -> float:
        d, level = self.distribution, random_state.uniform()
        value = d.low * (d.high / d.low) ** level
        value = value if d.log else d.low + level * (d.high - d.low)
        return round(value) if isinstance(d, IntDistribution) else value


def halving(task: Task, seed: int, report: Report) -> None:
    """Rounds of 27, 9, 3 and 1 candidates, again and again."""
    state = np.random.RandomState(seed)
    while True:
        search = HalvingRandomSearchCV(
            task.estimator,
            {name: _Draws(d) for name, d in task.space.items()},
            n_candidates=27,
            min_resources="exhaust",
            cv=task.cv,
            scoring=task.scoring,
            refit=False,
            return_train_score=False,
            random_state=state,
        )
        report(search.fit(*task.parts[:2]).best_params_, None)


PEERS = {
    "tpe": tpe,
    "tpe-wilcoxon": partial(tpe, pruner="wilcoxon"),
    "tpe-hyperband": partial(tpe, pruner="hyperband"),
    "tpe-early-stopping": tpe_with_early_stopping,
    "cfo": cfo,
    "halving": halving,
}
