"""Write a fixture of pickled objects, with whichever skbatchbo is imported.

A release's fixture is made once, by that release's code, and is never made again:

    python -m tests.pickles.make_fixture tests/fixtures/pickles-NAME.pkl

Each entry is a pickle, beside what the object said of itself when it was stored.
"""

import inspect
import pickle
import sys
import warnings

import numpy as np
import optuna
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.pipeline import Pipeline

import skbatchbo
from skbatchbo import BatchBOSearchCV, Categorical, Integer, Log2, Optimizer, Real
from skbatchbo.strategies import HEI, Auto, BayesianEGO, KrigingBeliever

X = np.linspace(0, 1, 3000)[:, None]
y = np.sin(40 * X[:, 0]) + 2
SMALL = X[::50], y[::50]
SPACE = {"a": Real(0, 4), "b": Log2(-3, 3)}
EVERY_KIND = [
    {"a": stats.loguniform(0.1, 4), "b": range(1, 9, 2), "c": [3, 1, 2]},
    {"a": Integer(1, 3), "b": stats.poisson(2), "c": Categorical([None, {0: 1}, "u"])},
]


class Level(RegressorMixin, BaseEstimator):
    """Predicts a constant. It is ours, so that no upgrade of a library outdates it."""

    def __init__(self, a=1.0, b=1.0, c=None):
        self.a, self.b, self.c = a, b, c

    def fit(self, X, y):
        self.level_ = self.a + 0.01 * self.b
        return self

    def predict(self, X):
        return np.full(len(X), self.level_)


def closeness(model, X, y):
    return -np.mean((model.predict(X) - y) ** 2)


def fails_above_three(model, X, y):
    return np.nan if model.a > 3 else closeness(model, X, y)


def two_metrics(model, X, y):
    return {"high": model.a, "close": closeness(model, X, y)}


def is_modest(params):
    return params["a"] < 3.5


def at_most_three(trial):
    return [trial.params["a"] - 3]


def loss(params):
    return (params["a"] - 2) ** 2 + 0.01 * params["b"]


def objective(trial):
    a, b = trial.suggest_float("a", 0, 4), trial.suggest_int("b", 1, 8)
    return loss({"a": a, "b": b})


def takes(cls, argument):
    return argument in inspect.signature(cls).parameters


def searches():
    def search(space=SPACE, **options):
        options = {"n_iter": 12, "cv": 3, "scoring": closeness} | options
        return BatchBOSearchCV(Level(), space, random_state=0, **options)

    yield "unfitted", search(strategy=HEI(prior="dsd"))
    yield "plain", search(strategy=Auto(), return_train_score=True).fit(*SMALL)
    yield "branches", search(EVERY_KIND).fit(*SMALL)
    yield "metrics", search(scoring=two_metrics, refit="close").fit(*SMALL)
    yield "failures", search(scoring=fails_above_three, error_score=0).fit(*SMALL)
    yield "eqi", search(strategy=KrigingBeliever(criterion="eqi")).fit(*SMALL)
    if takes(BatchBOSearchCV, "prune"):
        yield "pruned", search(prune=True, cv=5, constraint=is_modest).fit(X, y)
        yield "warm", search(initial_params=search().fit(*SMALL)).fit(*SMALL)


def blend():
    """A timed comparison on a hold-out, with its predictions and an ensemble."""
    choices = {
        "low": (Level(), {"a": Real(0, 1)}),
        "high": (Level(), {"a": Real(3, 4)}),
    }
    return BatchBOSearchCV(
        Pipeline([("model", Level())]),
        {"model": skbatchbo.Estimators(choices)},
        n_iter=10,
        cv=[(np.arange(0, 60, 2), np.arange(1, 60, 2))],
        timeout=600,
        refit=skbatchbo.Ensemble(),
        return_predictions=True,
        random_state=0,
    ).fit(*SMALL)


def optimizers():
    def used(space=SPACE, result=loss, measure=None, **options):
        """Twelve results, and two settings still pending."""
        optimizer = Optimizer(space, random_state=0, **options)
        for _ in range(3):
            batch = optimizer.ask(4)
            measured = [[measure(params) for params in batch]] if measure else []
            optimizer.tell(batch, [result(params) for params in batch], *measured)
        return optimizer, optimizer.ask(2)

    yield "new", (Optimizer(SPACE, random_state=0), [])
    yield "plain", used()
    yield "branches", used(EVERY_KIND)
    yield "failures", used(result=lambda p: loss(p) if p["a"] < 3 else None)
    yield "maximize", used(result=lambda p: -loss(p), direction="maximize")
    yield "bayesian_ego", used(strategy=BayesianEGO(n_steps=40, n_draws=2))
    for name in ("accelerated_ego", "bootstrap_ego", "hei", "optim_mice", "qei"):
        yield name, used(strategy=name)
    if takes(Optimizer, "constraint"):
        yield "limits", used(constraint=is_modest, measure=lambda p: 2.2 - p["a"])
        both = ["minimize", "maximize"]
        yield "objectives", used(result=lambda p: (loss(p), p["a"]), direction=both)


def samplers():
    yield "default", skbatchbo.BatchBOSampler(seed=0, n_startup_trials=4)
    yield "accelerated_ego", skbatchbo.AcceleratedEGOSampler(seed=0, pool_size=50)
    yield "bayesian_ego", skbatchbo.BayesianEGOSampler(seed=0, n_steps=40, n_draws=2)
    yield "constant_liar", skbatchbo.ConstantLiarSampler(seed=0, lie="mean")
    yield "hei", skbatchbo.HEISampler(seed=0, batch_size=2)
    yield "optim_mice", skbatchbo.OptimMICESampler(seed=0, n_search=500)
    if takes(skbatchbo.BatchBOSampler, "constraints_func"):
        yield "limits", skbatchbo.BatchBOSampler(seed=0, constraints_func=at_most_three)


def entries():
    for name, search in searches():
        facts = {k: getattr(search, k, None) for k in ("best_params_", "cv_results_")}
        if name != "unfitted":
            trials = search.to_study().trials
            facts["trials"] = [(t.state.name, t.value, t.user_attrs) for t in trials]
        yield f"search: {name}", search, facts
    if hasattr(skbatchbo, "Ensemble"):
        search = blend()
        facts = search.predict(X[:1]), search.cv_predict(), search.expected_score_
        yield "blend: comparison", search, facts
    for name, (optimizer, pending) in optimizers():
        best = None if name in ("new", "objectives") else optimizer.recommend()
        yield f"optimizer: {name}", optimizer, {"pending": pending, "best": best}
        if name == "limits":
            told = [(r.params, r.value, r.constraints) for r in optimizer.history]
            yield "history: limits", optimizer.history, told
    for name, sampler in samplers():
        study = optuna.create_study(study_name=name, sampler=sampler)
        study.optimize(objective, n_trials=10)
        yield f"sampler: {name}", sampler, None
        yield f"study: {name}", study, study.best_params


def main(path):
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    fixture = {name: (pickle.dumps(value), facts) for name, value, facts in entries()}
    with open(path, "xb") as file:
        pickle.dump(fixture, file)


if __name__ == "__main__":
    # The pickles must name this module as the tests import it, and not `__main__`.
    from tests.pickles import make_fixture

    make_fixture.main(sys.argv[1])
