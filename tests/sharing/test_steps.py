"""Shared pipeline steps: less work, and the very same scores."""

import gc
import os
import warnings
import weakref

import numpy as np
import optuna
import pandas as pd
import pytest
import sklearn
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    StandardScaler,
    TargetEncoder,
)
from sklearn.random_projection import GaussianRandomProjection

from skbatchbo import BatchBOSearchCV, Real, optimize_cv

X, y = make_classification(90, 6, n_informative=4, random_state=0)
X[:, 0] = X[:, 0].round()
ALPHAS = {"ridgeclassifier__alpha": [0.1, 1, 10, 100]}


class Logged(TransformerMixin, BaseEstimator):
    """Adds `shift` to its input in place, and writes down each call."""

    def __init__(self, log=None, shift=1, trouble=None):
        self.log, self.shift, self.trouble = log, shift, trouble

    def note(self, method):
        if self.log:
            with open(self.log, "a") as file:
                file.write(f"{method} {os.getpid()}\n")

    def fit(self, X, y=None):
        self.note("fit")
        if self.trouble == "warn":
            warnings.warn("a shared worry", UserWarning, stacklevel=1)
        if self.trouble == "raise":
            raise ArithmeticError("a shared failure")
        self.fitted_ = True
        return self

    def transform(self, X):
        self.note("transform")
        X += self.shift
        return X


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


def calls(log, method="fit"):
    return log.read_text().split().count(method)


def searched(model, space=ALPHAS, data=X, params=None, **options):
    options = {"cv": 3, "refit": False, "random_state": 0} | options
    return BatchBOSearchCV(model, space, **options).fit(data, y, **params or {})


def scores(search):
    return {k: v for k, v in search.cv_results_.items() if k.startswith("split")}


def assert_unchanged(*args, **options):
    shared, plain = (searched(*args, cache_size=s, **options) for s in ("auto", 0))
    np.testing.assert_equal(scores(shared), scores(plain))


def double_in_place(X):
    X *= 2
    return X


STEPS = {
    "scale": (lambda: StandardScaler(copy=False), {"with_mean": [True, False]}),
    "box": (lambda: MinMaxScaler(copy=False), {"feature_range": [(0, 1), (-2, 2)]}),
    "impute": (lambda: SimpleImputer(copy=False), {}),
    "pca": (lambda: PCA(copy=False), {"whiten": [True, False]}),
    "select": (lambda: SelectKBest(k=3), {"k": [2, 3]}),
    "double": (lambda: FunctionTransformer(double_in_place), {}),
    "project": (
        lambda: GaussianRandomProjection(4, random_state=0),
        {"random_state": [1, 2]},
    ),
    "skip": (lambda: "passthrough", {}),
    "union": (
        lambda: make_union(StandardScaler(), PCA(2)),
        {"pca__n_components": [1, 2]},
    ),
    "nested": (
        lambda: make_pipeline(StandardScaler(), Logged()),
        {"logged__shift": [0, 3], "standardscaler": ["passthrough", MinMaxScaler()]},
    ),
    "columns": (
        lambda: make_column_transformer(
            (TargetEncoder(target_type="continuous", cv=3), [0]),
            remainder="passthrough",
        ),
        {"targetencoder__smooth": [0.5, 5.0]},
    ),
}


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=30, phases=[Phase.generate])
@given(
    st.lists(
        st.tuples(st.sampled_from(list(STEPS)), st.booleans()), min_size=1, max_size=4
    ),
    st.sampled_from([0.004, 0.02, "auto"]),
    st.booleans(),
    st.sampled_from(["names", "function"]),
)
def test_any_pipeline_scores_as_it_does_unshared(
    steps, cache_size, nest_the_end, scoring
):
    parts, space = [], {}
    for i, (kind, tuned) in enumerate(steps):
        make, choices = STEPS[kind]
        parts.append((f"s{i}", make()))
        space |= {f"s{i}__{name}": values for name, values in choices.items() if tuned}
    final = RidgeClassifier(copy_X=False)
    parts.append(("end", make_pipeline(Logged(), final) if nest_the_end else final))
    space["end__ridgeclassifier__alpha" if nest_the_end else "end__alpha"] = Real(
        0.1, 100
    )
    options = {"n_iter": 5, "cv": 2, "return_train_score": True}
    options["scoring"] = {
        "names": ["roc_auc", "accuracy"],
        "function": lambda model, X, y: model.decision_function(X).sum(),
    }[scoring]

    def run(size):
        np.random.seed(0)  # noqa: NPY002 (TargetEncoder shuffles by the global state)
        return scores(searched(Pipeline(parts), space, cache_size=size, **options))

    np.testing.assert_equal(run(cache_size), run(0))


@pytest.mark.parametrize("backend", ["sequential", "threading"])
def test_a_step_runs_once_for_each_fold_and_setting_of_its_own(backend, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    inner = make_pipeline(Logged(first), Logged(second))
    model = make_pipeline(inner, RidgeClassifier())
    with parallel_config(backend):
        searched(model, ALPHAS | {"pipeline__logged-2__shift": [1, 2]}, n_jobs=2)
    assert (calls(first), calls(second), calls(second, "transform")) == (3, 6, 12)


def test_no_cache_shares_nothing_and_none_outlives_a_search(log):
    model = make_pipeline(Logged(log), RidgeClassifier())
    for size, total in ((0, 12), ("auto", 15), ("auto", 18), (1e-6, 30)):
        searched(model, cache_size=size)
        assert calls(log) == total


def test_shared_data_are_freed_when_fit_returns():
    outputs = []

    def keep_track(X):
        outputs.append(weakref.ref(X := X + 1))
        return X

    search = searched(make_pipeline(FunctionTransformer(keep_track), RidgeClassifier()))
    gc.collect()
    assert search.n_splits_ == 3 and [output() for output in outputs] == [None] * 6


@pytest.mark.parametrize("options", [{}, {"fit_timeout": 60, "asynchronous": True}])
def test_processes_share_too(options, log):
    space = {"ridgeclassifier__alpha": Real(0.1, 10)}
    model = make_pipeline(Logged(log), RidgeClassifier())
    search = searched(model, space, n_iter=12, n_jobs=2, **options)
    assert calls(log) <= 2 * 3
    best = model.set_params(**search.best_params_)
    assert search.best_score_ == cross_val_score(best, X, y, cv=3).mean()


def test_optimize_cv_shares_steps_that_are_alike(log):
    def make_estimator(trial):
        step = Logged(log, shift=trial.number % 2)
        return make_pipeline(step, RidgeClassifier(trial.suggest_float("alpha", 1, 2)))

    study = optuna.create_study(direction="maximize")
    optimize_cv(study, make_estimator, X, y, n_trials=6, cv=3)
    assert calls(log) == 6


class OwnGenerator(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X + np.random.default_rng().normal(size=X.shape)


GENERATOR = np.random.default_rng(0)


@pytest.mark.parametrize(
    "step",
    [
        GaussianRandomProjection(2),
        make_union(GaussianRandomProjection(2), PCA(1)),
        OwnGenerator(),
        FunctionTransformer(lambda X: X + GENERATOR.normal(size=X.shape)),
    ],
    ids=["unseeded", "inside another", "own generator", "global generator"],
)
def test_a_random_step_is_never_frozen_but_those_before_it_are_shared(step, log):
    model = make_pipeline(Logged(log), step, StandardScaler(), LogisticRegression())
    space = {"logisticregression__max_iter": [100, 101, 102]}
    search = searched(model, space, scoring="neg_log_loss")
    assert len(set(search.cv_results_["split0_test_score"])) == 3
    assert calls(log) == 3


def test_an_unseeded_step_that_draws_nothing_is_shared(log):
    searched(make_pipeline(PCA(2), Logged(log), RidgeClassifier()))
    assert calls(log) == 3


def test_a_shared_step_warns_and_fails_for_each_candidate():
    with pytest.warns(UserWarning, match="a shared worry") as caught:
        searched(make_pipeline(Logged(trouble="warn"), Logged(), RidgeClassifier()))
    assert len(caught) == 12
    with pytest.warns(FitFailedWarning, match="12 fits failed out of a total of 24"):
        space = ALPHAS | {"logged__trouble": [None, "raise"]}
        searched(make_pipeline(Logged(), RidgeClassifier()), space)


def test_a_warning_that_a_step_keeps_to_itself_is_not_replayed():
    def discreet(X):
        with warnings.catch_warnings(record=True):
            warnings.warn("a private worry", UserWarning, stacklevel=1)
        return X

    with warnings.catch_warnings(record=True, action="always") as caught:
        hook = warnings.showwarning
        searched(make_pipeline(FunctionTransformer(discreet), RidgeClassifier()))
        assert warnings.showwarning is hook
    assert not caught


@pytest.mark.parametrize("cache_size", [0, "auto"])
def test_each_of_several_own_scorers_sees_unaltered_rows(cache_size):
    def total(model, X, y):
        return model.decision_function(X).sum()

    model = make_pipeline(Logged(), RidgeClassifier())
    scoring = {"first": total, "second": total}
    search = BatchBOSearchCV(
        model, ALPHAS, scoring=scoring, refit=False, cache_size=cache_size
    )
    results = search.fit(X, y).cv_results_
    alone = cross_val_score(
        model.set_params(**results["params"][0]), X, y, scoring=total
    )
    assert (
        results["mean_test_second"][0] == results["mean_test_first"][0] == alone.mean()
    )


def test_a_subclass_of_pipeline_fits_in_its_own_way():
    class Halving(Pipeline):
        def fit(self, X, y):
            return super().fit(X[::2], y[::2])

    steps = [("scale", StandardScaler()), ("ridgeclassifier", RidgeClassifier())]
    assert_unchanged(Halving(steps), scoring="roc_auc")


def test_weights_metadata_and_frames_reach_the_steps():
    weights, frame = (
        np.linspace(0.01, 5, 90) ** 3,
        pd.DataFrame(X, columns=list("abcdef")),
    )
    pick = make_column_transformer(("passthrough", ["b", "c"]))
    model = make_pipeline(StandardScaler(), pick, RidgeClassifier())
    params = {
        f"{name}__sample_weight": weights
        for name in ("standardscaler", "ridgeclassifier")
    }
    assert_unchanged(
        model.set_output(transform="pandas"),
        data=frame,
        params=params,
        scoring="roc_auc",
    )
    with sklearn.config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=True)
        ridge = RidgeClassifier().set_fit_request(sample_weight=False)
        model = make_pipeline(
            make_pipeline(scaler), ridge.set_score_request(sample_weight=True)
        )
        scorings = [get_scorer("roc_auc").set_score_request(sample_weight=True)]
        if not sklearn.__version__.startswith("1.6."):  # which cannot route to `score`
            scorings.append(None)
        for scoring in scorings:
            assert_unchanged(model, params={"sample_weight": weights}, scoring=scoring)


def test_a_users_scorer_gets_a_whole_pipeline_of_its_own_and_raw_rows():
    def scoring(model, rows, labels):
        assert np.isin(rows, X).all() and isinstance(model[0], StandardScaler)
        model[0].mean_ += 1
        return model.decision_function(rows).sum()

    assert_unchanged(
        make_pipeline(StandardScaler(), RidgeClassifier()), scoring=scoring
    )


def test_verbose_ends_with_what_was_shared(capsys):
    searched(make_pipeline(StandardScaler(), RidgeClassifier()), verbose=1)
    assert "9 of 12 fits reused shared work" in capsys.readouterr().out.splitlines()[-1]
