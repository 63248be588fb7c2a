"""Shared pipeline steps: less work, and the very same scores."""

import gc
import os
import threading
import tracemalloc
import warnings
from argparse import Namespace

import numpy as np
import optuna
import pandas as pd
import pytest
import sklearn
from joblib import parallel_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.dummy import DummyClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    StandardScaler,
)
from sklearn.random_projection import GaussianRandomProjection

from skbatchbo import BatchBOSearchCV, Real, optimize_cv
from skbatchbo.execution.pools.base import InlinePool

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


@pytest.mark.parametrize("backend", ["sequential", "threading"])
def test_a_setting_of_a_step_is_fitted_once_a_fold_and_once_as_a_check(
    backend, tmp_path
):
    first, second = tmp_path / "first", tmp_path / "second"
    inner = make_pipeline(Logged(first), Logged(second))
    model = make_pipeline(inner, RidgeClassifier())
    space = ALPHAS | {"pipeline__logged-2__shift": [1, 2]}
    # Two candidates that came to a fold at the same moment would both fit its steps.
    with parallel_config(backend):
        searched(model, space, n_jobs=2, batch_size=1)
    assert (calls(first), calls(second)) == (3 + 1, 2 * (3 + 1))


class Validated(BaseEstimator):
    """Scores the mean of the validation rows, as they reach it."""

    def __init__(self, offset=0):
        self.offset = offset

    def fit(self, X, y, X_val=None):
        self.mean_ = X_val.mean() + self.offset
        return self

    def score(self, X, y, sample_weight=None):
        return self.mean_


@pytest.mark.parametrize("alias", [None, "X_val", "held_out"])
@pytest.mark.parametrize("options", [{}, {"transform_input": ["X_val"]}])
def test_validation_rows_pass_through_the_steps_as_in_a_plain_fit(alias, options):
    routing = bool(alias or options)
    with sklearn.config_context(enable_metadata_routing=routing):
        final = Validated()
        if routing:
            final.set_fit_request(X_val=alias or True)
        model = make_pipeline(MinMaxScaler(), final, **options)
        params = {(alias or "X_val") if routing else "validated__X_val": X[:7]}
        grid = {"validated__offset": [0, 1, 2]}
        plain = GridSearchCV(model, grid, cv=3).fit(X, y, **params)
        search = searched(model, grid, params=params)
    found, expected = (s.cv_results_["mean_test_score"] for s in (search, plain))
    assert sorted(found) == sorted(expected)


def test_no_cache_shares_nothing_and_none_outlives_a_search(log):
    model = make_pipeline(Logged(log), RidgeClassifier())
    for size, total in ((0, 12), ("auto", 16), ("auto", 20), (1e-6, 32)):
        searched(model, cache_size=size)
        assert calls(log) == total


def test_shared_data_are_freed_when_fit_returns():
    rows = np.random.default_rng(0).random((90, 2000))
    model = make_pipeline(StandardScaler(), DummyClassifier())
    space = {"dummyclassifier__random_state": [0, 1, 2]}
    tracemalloc.start()
    try:
        search = searched(model, space, rows)
        gc.collect()
        left, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert search.n_splits_ == 3 and peak > 3 * rows.nbytes and left < rows.nbytes / 2


@pytest.mark.parametrize("options", [{}, {"fit_timeout": 60, "asynchronous": True}])
def test_processes_share_too(options, log):
    space = {"ridgeclassifier__alpha": Real(0.1, 10)}
    model = make_pipeline(Logged(log), RidgeClassifier())
    search = searched(model, space, n_iter=12, n_jobs=2, **options)
    assert calls(log) <= 2 * 3 + 1
    best = model.set_params(**search.best_params_)
    assert search.best_score_ == cross_val_score(best, X, y, cv=3).mean()


def test_optimize_cv_shares_steps_that_are_alike(log):
    def make_estimator(trial):
        step = Logged(log, shift=trial.number % 2)
        return make_pipeline(step, RidgeClassifier(trial.suggest_float("alpha", 1, 2)))

    study = optuna.create_study(direction="maximize")
    optimize_cv(study, make_estimator, X, y, n_trials=6, cv=3)
    assert calls(log) == 2 * (3 + 1)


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
    assert calls(log) == 3 + 1


def test_an_unseeded_step_that_draws_nothing_is_shared(log):
    searched(make_pipeline(PCA(2), Logged(log), RidgeClassifier()))
    assert calls(log) == 3 + 1


def test_a_shared_step_warns_and_fails_for_each_candidate():
    with pytest.warns(UserWarning, match="a shared worry") as caught:
        searched(make_pipeline(Logged(trouble="warn"), Logged(), RidgeClassifier()))
    assert ["In 12 of 12 fits" in str(each.message) for each in caught] == [True]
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
    assert "8 of 12 fits reused shared work" in " ".join(
        capsys.readouterr().out.split()
    )


def grid_scores(model, space, data=X, params=None, **options):
    search = GridSearchCV(model, space, cv=3, refit=False, **options)
    return scores(search.fit(data, y, **params or {}))


def test_an_object_is_known_by_which_choice_it_is(log):
    def times(factor):
        return lambda X: X * factor

    functions = [times(1), times(0.01)]
    model = make_pipeline(FunctionTransformer(), Logged(log), RidgeClassifier())
    space = ALPHAS | {"functiontransformer__func": functions}
    search = searched(model, space, scoring="roc_auc")
    assert calls(log) == 2 * (3 + 1)
    np.testing.assert_equal(
        scores(search), grid_scores(model, space, scoring="roc_auc")
    )


@pytest.mark.parametrize("name", ["memory", "n_jobs", "verbose", "cache_size"])
def test_no_parameter_is_ignored_for_its_name(name):
    class Columns(TransformerMixin, BaseEstimator):
        def __init__(self, memory="1", n_jobs="1", verbose="1", cache_size="1"):
            self.memory, self.n_jobs = memory, n_jobs
            self.verbose, self.cache_size = verbose, cache_size

        def fit(self, X, y):
            return self

        def transform(self, X):
            return X[:, : int(getattr(self, name))]

    model = make_pipeline(Columns(), RidgeClassifier())
    space = ALPHAS | {f"columns__{name}": ["1", "5"]}
    np.testing.assert_equal(scores(searched(model, space)), grid_scores(model, space))


def test_choosing_a_later_step_leaves_the_earlier_ones_shared(log):
    model = Pipeline([("a", Logged(log)), ("b", None), ("c", RidgeClassifier())])
    nested = make_pipeline(PCA(3), MinMaxScaler())
    space = {
        "b": ["passthrough", PCA(2), nested],
        "c": [RidgeClassifier(), LogisticRegression()],
    }
    search = searched(model, space, scoring="roc_auc")
    assert calls(log) == 3 + 1
    np.testing.assert_equal(
        scores(search), grid_scores(model, space, scoring="roc_auc")
    )


def test_a_searched_list_of_steps_counts_for_every_step():
    def steps(k):
        return [("first", PCA(k)), ("ridgeclassifier", RidgeClassifier())]

    model, space = Pipeline(steps(1)), {"steps": [steps(1), steps(2), steps(5)]}
    np.testing.assert_equal(scores(searched(model, space)), grid_scores(model, space))


def trial_scores(make_estimator, data=X, **options):
    """What `optimize_cv` reports, and what each trial's estimator really scores."""
    expected = []

    def make(trial):
        model = make_estimator(trial.number)
        expected.append(cross_val_score(model, data, y, cv=3, scoring="roc_auc").mean())
        return model

    study = optuna.create_study(direction="maximize")
    optimize_cv(study, make, data, y, n_trials=8, cv=3, scoring="roc_auc", **options)
    return [trial.value for trial in study.trials], expected


def test_optimize_cv_tells_an_int_from_a_float():
    documents = [f"w{i} common c{label ^ (i % 5 == 0)}" for i, label in enumerate(y)]
    reported, expected = trial_scores(
        lambda n: make_pipeline(
            CountVectorizer(max_df=1 if n > 4 else 1.0), RidgeClassifier()
        ),
        documents,
    )
    assert reported == expected and len(set(expected)) == 2


def test_optimize_cv_tells_one_output_container_from_another():
    def pick(X):
        return X.iloc[:, :1] if hasattr(X, "iloc") else X

    def make(n):
        scaler = StandardScaler().set_output(transform="pandas" if n > 4 else "default")
        return make_pipeline(scaler, FunctionTransformer(pick), RidgeClassifier())

    reported, expected = trial_scores(make)
    assert reported == expected and len(set(expected)) == 2


@pytest.mark.parametrize("edited", ["estimator", "list", "array", "object"])
def test_optimize_cv_scores_an_object_as_it_was_when_its_trial_returned_it(edited):
    def take(X, columns):
        return X[:, getattr(columns, "index_of", columns)].reshape(len(X), -1)

    columns = {"list": [0], "array": np.zeros(1, int)}.get(
        edited, Namespace(index_of=[0])
    )
    step = FunctionTransformer(take, kw_args={"columns": columns})
    model = make_pipeline(step, RidgeClassifier())

    def make(n):
        column = 1 if n > 4 else 2
        if edited == "estimator":
            step.set_params(kw_args={"columns": column})
        elif edited == "object":
            columns.index_of[0] = column
        else:
            columns[0] = column
        return model

    reported, expected = trial_scores(make)
    assert reported == expected and len(set(expected)) == 2


class RandomIfNarrow(Logged):
    """Like PCA, it is randomised under some settings, here by a private generator."""

    def fit(self, X, y=None):
        is_random = self.shift < 5
        self.weights_ = np.random.default_rng(None if is_random else 0).random(6)
        return super().fit(X, y)

    def transform(self, X):
        return X * self.weights_


def test_each_setting_has_a_check_of_its_own(log, capsys):
    model = make_pipeline(RandomIfNarrow(log), LogisticRegression())
    space = {"randomifnarrow__shift": [9, 1], "logisticregression__tol": [1e-4, 2e-4]}
    space["logisticregression__max_iter"] = [100, 101]
    search = searched(model, space, scoring="neg_log_loss", verbose=1)
    is_random = search.cv_results_["param_randomifnarrow__shift"] == 1
    for fold_scores in scores(search).values():
        assert len(set(fold_scores[is_random])) == 4
    assert calls(log) == (3 + 1) + 4 * 3
    reason = "The step 'randomifnarrow' is not shared: a second fit on the same rows"
    assert capsys.readouterr().out.count(reason) == 1


@pytest.mark.parametrize("options", [{}, {"asynchronous": True}, {"prune": True}])
def test_a_score_that_used_a_step_during_its_failed_check_is_made_again(options):
    _, (second_fold, _), _ = StratifiedKFold(3).split(X, y)
    inputs, outputs = set(), set()
    all_folds_begun, reused = threading.Event(), threading.Event()

    class SlowToCheck(RandomIfNarrow):
        def fit(self, rows, y=None):
            if rows.tobytes() in inputs:  # the check waits for another fit
                assert reused.wait(60)
            inputs.add(rows.tobytes())
            if len(inputs) == 3:
                all_folds_begun.set()
            # So that the first fold has ended when the next candidate comes to it.
            if np.array_equal(rows, X[second_fold]):
                assert all_folds_begun.wait(60)
            return super().fit(rows, y)

    class Final(LogisticRegression):
        def fit(self, X, y):
            if X.tobytes() in outputs:  # random weights repeat only from the cache
                reused.set()
            outputs.add(X.tobytes())
            return super().fit(X, y)

    model = make_pipeline(SlowToCheck(), Final())
    with parallel_config("threading"):
        search = searched(
            model,
            {"final__max_iter": [100, 101, 102]},
            scoring="neg_log_loss",
            n_jobs=2,
            batch_size=1,
            error_score="raise",
            **options,
        )
    assert reused.is_set()
    assert all(len(set(fold_scores)) == 3 for fold_scores in scores(search).values())


def test_a_step_that_edits_its_fit_parameters_is_not_shared():
    class Reweigh(Logged):
        def fit(self, X, y, sample_weight):
            sample_weight[::2] = 0.01
            return super().fit(X, y)

    with sklearn.config_context(enable_metadata_routing=True):
        model = make_pipeline(
            Reweigh().set_fit_request(sample_weight=True),
            RidgeClassifier().set_fit_request(sample_weight=True),
        )
        scorer = get_scorer("roc_auc").set_score_request(sample_weight=False)
        options = {"params": {"sample_weight": np.ones(90)}, "scoring": scorer}
        np.testing.assert_equal(
            scores(searched(model, **options)), grid_scores(model, ALPHAS, **options)
        )


def test_a_step_that_cannot_be_copied_is_shared_unless_the_scorer_needs_it(log, capsys):
    class Locked(Logged):
        def fit(self, X, y=None):
            self.lock_ = threading.Lock()
            return super().fit(X, y)

    model = make_pipeline(Locked(log), RidgeClassifier())
    by_name = searched(model, scoring="accuracy")
    assert calls(log) == 3 + 1
    own = searched(model, scoring=lambda model, X, y: model.score(X, y), verbose=1)
    np.testing.assert_equal(scores(own), scores(by_name))
    assert "'locked' is not shared: copying it raised" in capsys.readouterr().out


@pytest.mark.parametrize("order", [1, -1])
def test_a_step_is_not_shared_if_a_later_one_edits_an_array_that_it_holds(order):
    class Embedding(Logged):
        def fit_transform(self, X, y):
            self.embedding_ = X + 5
            return self.embedding_

        def transform(self, X):
            return X + self.embedding_.mean(axis=0)

    steps = [("embed", Embedding()), ("scale", None), ("z", RidgeClassifier())]
    space = {"scale": ["passthrough", StandardScaler(copy=False)][::order]}
    space["z__alpha"] = [1, 2]
    model = Pipeline(steps)
    np.testing.assert_equal(scores(searched(model, space)), grid_scores(model, space))


def test_an_output_that_its_pickle_does_not_keep_whole_is_not_shared():
    def annotate(X):
        frame = pd.DataFrame(X)
        frame.offset = 5.0
        return frame

    def shift(frame, by):
        return frame.to_numpy() * getattr(frame, "offset", 0.0) + by

    steps = FunctionTransformer(annotate), FunctionTransformer(shift), RidgeClassifier()
    model = make_pipeline(*steps)
    space = {"functiontransformer-2__kw_args": [{"by": by} for by in range(3)]}
    np.testing.assert_equal(scores(searched(model, space)), grid_scores(model, space))


def test_a_check_that_overruns_fit_timeout_fails_no_candidate(monkeypatch, capsys):
    def overrun(pool, job):
        result = pool.task(job.payload, job.fold)
        if job.payload.sharing and result.extras["sharing"].passed:
            result = pool._timed_out(61)
        pool._finished.put((job, lambda: result))

    monkeypatch.setattr(InlinePool, "submit", overrun)
    model = make_pipeline(StandardScaler(), RidgeClassifier())
    search = searched(model, verbose=1)
    np.testing.assert_equal(scores(search), grid_scores(model, ALPHAS))
    assert "did not end within fit_timeout" in capsys.readouterr().out
