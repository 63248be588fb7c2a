"""Scripts for RandomizedSearchCV, run under both names on the same candidates.

A small grid is covered in order, with no model. So each script also runs on a wide
space, and scikit-learn is then given the very candidates that we tried.
"""

import inspect
import warnings

import numpy as np
import pytest
import sklearn
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    RandomizedSearchCV,
    cross_val_score,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import estimator_checks_generator

from skbatchbo import BatchBOSearchCV
from skbatchbo.strategies import Auto

X, y = load_iris(return_X_y=True)
GRID, GROUPS = {"C": [0.01, 0.05, 1.0]}, np.arange(150) % 6
WEIGHTS = np.random.default_rng(0).random(150)
WIDE = {"C": stats.loguniform(1e-3, 1)}
MODELLED = {"n_iter": 10, "n_initial": 4, "initial_params": [], "random_state": 0}
# Under this the design is the same, so only a model can make the candidates differ.
OTHER_MODEL = Auto(kernel="matern12")


def with_routing(search):
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = make_scorer(accuracy_score).set_score_request(sample_weight="on_test")
        svm = SVC().set_fit_request(sample_weight=True)
        found = search(svm, GRID, scoring=scorer, cv=GroupKFold(3))
        return found.fit(
            X, y, sample_weight=WEIGHTS, on_test=WEIGHTS[::-1], groups=GROUPS
        )


def one_metric_broken(search):
    scoring = {"fine": "accuracy", "broken": lambda *_: 1 / 0}
    return search(SVC(), GRID, scoring=scoring, refit="fine", error_score=-1).fit(X, y)


SCRIPTS = {
    "plain": lambda s: s(SVC(), GRID, return_train_score=True).fit(X, y),
    "lists": lambda s: s(SVC(), GRID).fit(X.tolist(), y.tolist()),
    "frame": lambda s: s(SVC(), GRID).fit(*load_iris(return_X_y=True, as_frame=True)),
    "sparse": lambda s: s(SVC(), GRID).fit(sparse.coo_matrix(X), y),
    "precomputed": lambda s: s(SVC(kernel="precomputed"), GRID).fit(X @ X.T, y),
    "no y": lambda s: s(KMeans(random_state=0), {"n_clusters": range(2, 5)}).fit(X),
    "transformer": lambda s: s(PCA(), {"n_components": [1, 2, 3]}).fit(X),
    "two outputs": lambda s: s(Ridge(), {"alpha": np.logspace(0, 2, 3)}).fit(
        X[:, :2], X[:, 2:]
    ),
    "groups": lambda s: s(SVC(), GRID, cv=GroupKFold(3)).fit(X, y, groups=GROUPS),
    "weights": lambda s: s(SVC(), GRID).fit(X, y, sample_weight=WEIGHTS),
    "routing": with_routing,
    "metrics": lambda s: s(
        SVC(), GRID, scoring=["accuracy", "f1_macro"], refit="f1_macro"
    ).fit(X, y),
    "metrics, no refit": lambda s: s(
        SVC(), GRID, scoring=["accuracy"], refit=False
    ).fit(X, y),
    "one metric broken": one_metric_broken,
    "no refit": lambda s: s(SVC(), GRID, refit=False).fit(X, y),
    "callable refit": lambda s: s(
        SVC(), GRID, refit=lambda r: r["param_C"].argmin()
    ).fit(X, y),
    "branches": lambda s: s(
        SVC(), [{"C": [0.01]}, {"kernel": ["linear", "sigmoid"]}]
    ).fit(X, y),
    "failures": lambda s: s(
        SVC(), {"C": [-1.0, 0.01, 1.0]}, return_train_score=True
    ).fit(X, y),
    "pre_dispatch": lambda s: s(SVC(), GRID, n_jobs=2, pre_dispatch="1.5*n_jobs").fit(
        X, y
    ),
    "in a pipeline": lambda s: make_pipeline(StandardScaler(), s(SVC(), GRID)).fit(
        X, y
    )[-1],
}


WIDE_SPACES = {
    "no y": {"n_clusters": range(2, 60)},
    "transformer": {"n_components": [1, 2, 3], "tol": stats.uniform(0, 1)},
    "two outputs": {"alpha": stats.loguniform(0.01, 100)},
    "branches": [WIDE, {"kernel": ["poly", "sigmoid"], "coef0": stats.uniform(0, 1)}],
    "failures": {"C": stats.uniform(-0.5, 1.5)},
}


def tried(search):
    return search.cv_results_["params"]


def as_grid(search):
    return [{name: [value] for name, value in row.items()} for row in tried(search)]


def assert_a_model_proposed(search, under_other_model):
    ours, others, n = tried(search), tried(under_other_model), search.n_initial
    assert len(ours) == len(others) == search.n_iter
    assert ours[:n] == others[:n] and ours[n:] != others[n:]


def public(search):
    names = {name for name in dir(search) if name[0] != "_" and hasattr(search, name)}
    return {name.replace("param_grid", "param_distributions") for name in names}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_gives_the_same_under_both_names(name):
    assert_alike(SCRIPTS[name](BatchBOSearchCV), SCRIPTS[name](RandomizedSearchCV))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_gives_the_same_on_the_candidates_of_a_model(name):
    def run(kind, space, **more):
        return SCRIPTS[name](
            lambda estimator, _, **options: kind(estimator, space, **options, **more)
        )

    space = WIDE_SPACES.get(name, WIDE)
    ours = run(BatchBOSearchCV, space, **MODELLED)
    other = run(BatchBOSearchCV, space, strategy=OTHER_MODEL, **MODELLED)
    assert_a_model_proposed(ours, other)
    theirs = run(GridSearchCV, as_grid(ours))
    assert_alike(ours, theirs)
    assert getattr(ours, "best_index_", None) == getattr(theirs, "best_index_", None)
    if name == "failures":
        assert np.isnan(ours.cv_results_["mean_test_score"]).any()


def assert_alike(ours, theirs):
    assert public(theirs) <= public(ours)
    assert not [
        extra for extra in public(ours) - public(theirs) if extra.startswith("best")
    ]
    assert get_tags(ours) == get_tags(theirs)
    assert set(ours.cv_results_) == {*theirs.cv_results_, "batch"}
    rows = [
        ours.cv_results_["params"].index(params)
        for params in theirs.cv_results_["params"]
    ]
    for key, expected in theirs.cv_results_.items():
        assert type(ours.cv_results_[key]) is type(expected)
        if key != "params":
            assert ours.cv_results_[key].dtype == expected.dtype
        if key.startswith("param_"):
            assert ours.cv_results_[key][rows].tolist() == expected.tolist()
        if "_test_" in key or "_train_" in key:
            np.testing.assert_allclose(ours.cv_results_[key][rows], expected)
    for attribute in (
        "best_params_",
        "best_score_",
        "n_splits_",
        "classes_",
        "feature_names_in_",
    ):
        np.testing.assert_equal(
            getattr(ours, attribute, None), getattr(theirs, attribute, None)
        )
    assert repr(ours.scorer_).split(" at ")[0] == repr(theirs.scorer_).split(" at ")[0]


def test_shared_arguments_have_the_same_defaults():
    ours = inspect.signature(BatchBOSearchCV).parameters
    for name, theirs in inspect.signature(RandomizedSearchCV).parameters.items():
        if name not in ("n_iter", "param_distributions"):
            assert repr(ours[name].default) == repr(theirs.default)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_nested_cross_validation(n_jobs):
    ours = cross_val_score(BatchBOSearchCV(SVC(), GRID, n_jobs=2), X, y, n_jobs=n_jobs)
    assert (
        ours.tolist()
        == cross_val_score(RandomizedSearchCV(SVC(), GRID, n_iter=3), X, y).tolist()
    )


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_nested_cross_validation_of_a_model(n_jobs):
    def nested(**options):
        search = BatchBOSearchCV(SVC(), WIDE, cv=3, **MODELLED, **options)
        kept = {"return_estimator": True, "return_indices": True}
        return cross_validate(search, X, y, cv=2, n_jobs=n_jobs, **kept)

    found, other = nested(n_jobs=2), nested(strategy=OTHER_MODEL)
    for i, ours in enumerate(found["estimator"]):
        assert_a_model_proposed(ours, other["estimator"][i])
        train, test = found["indices"]["train"][i], found["indices"]["test"][i]
        theirs = GridSearchCV(SVC(), as_grid(ours), cv=3).fit(X[train], y[train])
        assert_alike(ours, theirs)
        assert found["test_score"][i] == theirs.score(X[test], y[test])


@pytest.mark.parametrize(
    ("estimator", "space", "error_score", "modelled"),
    [
        (LogisticRegression(), {"C": [0.1, 1.0]}, np.nan, False),
        (LogisticRegression(), {"C": stats.loguniform(0.01, 1)}, "raise", True),
        (Ridge(), {"alpha": [0.1, 1.0]}, "raise", False),
        (Ridge(), {"alpha": stats.loguniform(0.1, 1)}, np.nan, True),
    ],
)
def test_every_estimator_check_that_randomized_search_passes(
    estimator, space, error_score, modelled
):
    options = {"n_iter": 2, "cv": 2, "random_state": 0, "error_score": error_score}
    search = BatchBOSearchCV(estimator, space, **options)
    if modelled:
        search.set_params(n_iter=5, n_initial=3, batch_size=3, initial_params=[])
        other = clone(search).set_params(strategy=OTHER_MODEL)
        data = StandardScaler().fit_transform(X), y
        assert_a_model_proposed(clone(search).fit(*data), other.fit(*data))

    def outcomes(search):
        results = {}
        for instance, check in estimator_checks_generator(search):
            name = (
                getattr(check, "func", check).__name__,
                str(getattr(check, "keywords", "")),
            )
            try:
                with warnings.catch_warnings(action="ignore"):
                    check(clone(instance))
                results[name] = None
            except Exception as error:
                results[name] = error
        return results

    theirs = outcomes(RandomizedSearchCV(estimator, space, **options))
    ours = outcomes(search)
    passed = [name for name, error in theirs.items() if error is None]
    assert len(passed) > 35
    assert {name: ours[name] for name in passed if ours[name] is not None} == {}


@pytest.mark.parametrize("modelled", [False, True])
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_callbacks_see_the_same_tasks(n_jobs, modelled, tmp_path):
    callback = pytest.importorskip("sklearn.callback")
    propagated = getattr(callback, "AutoPropagatedCallbackMixin", object)

    class Recorder(callback.FitCallback, propagated):
        max_propagation_depth = 1

        def __init__(self, path):
            self.path = path

        def note(self, event, context):
            with self.path.open("a") as file:
                file.write(f"{event} {context.task_name} {context.source_task_name}\n")

        def setup(self, estimator, context):
            self.note("setup", context)

        def teardown(self, estimator, context):
            self.note("teardown", context)

        def on_fit_task_begin(self, estimator, context):
            self.note("begin", context)

        def on_fit_task_end(self, estimator, context):
            self.note("end", context)

    def events(search):
        path = tmp_path / type(search).__name__
        search.set_callbacks(Recorder(path)).fit(scaled, y)
        return sorted(path.read_text().splitlines())

    scaled, model = StandardScaler().fit_transform(X), LogisticRegression()
    options = {"cv": 2, "n_jobs": n_jobs}
    if modelled:
        ours = BatchBOSearchCV(model, WIDE, **MODELLED, **options)
        other = clone(ours).set_params(strategy=OTHER_MODEL).fit(scaled, y)
        assert events(ours) == events(GridSearchCV(model, as_grid(ours), **options))
        assert_a_model_proposed(ours, other)
    else:
        ours = BatchBOSearchCV(model, GRID, n_iter=3, **options)
        theirs = RandomizedSearchCV(model, GRID, n_iter=3, **options)
        assert events(ours) == events(theirs)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("takes_weights", [False, True])
def test_callbacks_get_the_same_weights(takes_weights, routing):
    callback = pytest.importorskip("sklearn.callback")
    is_routed = hasattr(callback, "AutoPropagatedCallbackMixin")
    heard = []

    class Listener(callback.FitCallback):
        def on_fit_task_begin(self, estimator, context):
            pass

        def on_fit_task_end(self, estimator, context):
            heard.append(0)

    class Weigher(Listener):
        if is_routed:

            def on_fit_task_end(self, estimator, context, *, sample_weight=None):
                heard.append(0 if sample_weight is None else sample_weight.sum())
        else:

            def on_fit_task_end(self, estimator, context, *, metadata=None):
                heard.append(metadata["sample_weight"].sum() if metadata else 0)

    def sums(kind):
        model, listener = SVC(), Weigher() if takes_weights else Listener()
        if routing:
            model.set_fit_request(sample_weight=True)
            model.set_score_request(sample_weight=False)
            if takes_weights and is_routed:
                listener.set_on_fit_task_end_request(sample_weight=True)
        heard.clear()
        search = kind(model, {"C": [1, 2]}, cv=2).set_callbacks(listener)
        search.fit(X, y, sample_weight=np.arange(1.0, len(y) + 1))
        return sorted(heard)

    with sklearn.config_context(enable_metadata_routing=routing):
        expected = sums(GridSearchCV)
        assert sums(BatchBOSearchCV) == expected
    assert any(expected) == (takes_weights and (routing or not is_routed))


def test_routing_may_be_on_with_no_metadata_to_route(iris):
    with sklearn.config_context(enable_metadata_routing=True):
        search = BatchBOSearchCV(SVC(), {"C": [1]}, cv=2).fit(*iris)
    assert (
        search.best_score_
        == GridSearchCV(SVC(), {"C": [1]}, cv=2).fit(*iris).best_score_
    )
