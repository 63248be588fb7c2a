"""Scripts for RandomizedSearchCV, run under both names on a space that both exhaust."""

import inspect
import warnings

import numpy as np
import pytest
import sklearn
from scipy import sparse
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import GroupKFold, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import estimator_checks_generator

from skbatchbo import BatchBOSearchCV

X, y = load_iris(return_X_y=True)
GRID, GROUPS = {"C": [0.01, 0.05, 1.0]}, np.arange(150) % 6
WEIGHTS = np.random.default_rng(0).random(150)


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


def public(search):
    return {name for name in dir(search) if name[0] != "_" and hasattr(search, name)}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_gives_the_same_under_both_names(name):
    theirs, ours = SCRIPTS[name](RandomizedSearchCV), SCRIPTS[name](BatchBOSearchCV)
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


@pytest.mark.parametrize("error_score", [np.nan, "raise"])
@pytest.mark.parametrize(
    ("estimator", "space"),
    [(LogisticRegression(), {"C": [0.1, 1.0]}), (Ridge(), {"alpha": [0.1, 1.0]})],
)
def test_every_estimator_check_that_randomized_search_passes(
    estimator, space, error_score
):
    def outcomes(kind):
        search = kind(
            estimator, space, n_iter=2, cv=2, random_state=0, error_score=error_score
        )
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

    theirs, ours = outcomes(RandomizedSearchCV), outcomes(BatchBOSearchCV)
    passed = [name for name, error in theirs.items() if error is None]
    assert len(passed) > 35
    assert {name: ours[name] for name in passed if ours[name] is not None} == {}


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_callbacks_see_the_same_tasks(n_jobs, tmp_path):
    pytest.importorskip("sklearn.callback")

    class Recorder:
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

    def events(kind):
        path = tmp_path / kind.__name__
        search = kind(LogisticRegression(), GRID, n_iter=3, cv=2, n_jobs=n_jobs)
        search.set_callbacks(Recorder(path)).fit(StandardScaler().fit_transform(X), y)
        return sorted(path.read_text().splitlines())

    assert events(BatchBOSearchCV) == events(RandomizedSearchCV)
