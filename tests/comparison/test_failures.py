"""An arm is left out, and a search stopped, only by what real folds show."""

import numpy as np
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.dummy import DummyClassifier
from sklearn.feature_selection import SelectFromModel
from sklearn.impute import SimpleImputer
from sklearn.metrics.pairwise import PAIRWISE_DISTANCE_FUNCTIONS
from sklearn.naive_bayes import MultinomialNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import (
    MinMaxScaler,
    OneHotEncoder,
    RobustScaler,
    StandardScaler,
)
from sklearn.svm import SVC, LinearSVC, NuSVC
from sklearn.tree import DecisionTreeClassifier

from skbatchbo import BatchBOSearchCV, Estimators, Integer, Real
from tests.comparison.toys import Bowl, X, board, compare, tops, y

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")

WINE, LABELS = load_wine(return_X_y=True)
HOLED = np.where(np.arange(WINE.size).reshape(WINE.shape) % 50, WINE, np.nan)
TREE = DecisionTreeClassifier(random_state=0)


def search_of(*choices, steps=(), beside=None, **options):
    space = {"m": Estimators(list(choices))} | (beside or {})
    options = {"n_iter": 16, "cv": 2, "random_state": 0} | options
    return BatchBOSearchCV(Pipeline([*steps, ("m", TREE)]), space, **options)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("timeout", [None, 100])
@pytest.mark.parametrize("words", ["Input X contains NaN.", "sparse", "a is too small"])
def test_the_words_of_an_error_decide_nothing(words, timeout, asynchronous):
    choices = Bowl(2.0, error=words), Bowl(1.0)
    search = compare(*choices, n_iter=12, timeout=timeout, asynchronous=asynchronous)
    winner = next(iter(board(search.fit(X, y)).values()))
    assert winner["score"] > 1.5 and winner["untuned_score"] is None


def test_an_arm_that_only_fails_gets_little_and_shows_its_error():
    broken = Bowl(2.0, error="no licence"), {"depth": Real(1, 2)}
    search = compare(broken, Bowl(), n_iter=40).fit(X, y)
    assert tops(search).count(2.0) <= 12
    assert "ValueError: no licence" in list(board(search).values())[1]["reason"]


def test_a_library_that_refuses_every_setting_leaves_the_budget_to_the_others():
    search = search_of(SVC(), (TREE, {}), n_iter=100).fit(HOLED, LABELS)
    row = board(search)["SVC"]
    assert 8 <= row["n_candidates"] < 12
    assert row["reason"].startswith("no setting of it can work: ValueError: Input X")


@pytest.mark.parametrize("scoring", ["neg_log_loss", ["neg_log_loss", "accuracy"]])
def test_a_missing_method_is_found_whatever_the_scorer(scoring):
    search = search_of(SVC(), (TREE, {}), scoring=scoring, refit=False, n_iter=50)
    row = board(search.fit(WINE, LABELS))["SVC"]
    assert row["n_candidates"] < 8 and "no setting of it can work" in row["reason"]


def test_every_listed_value_is_tried_before_an_arm_is_given_up():
    metrics = ["cosine", "canberra", "braycurtis", "chebyshev", "nan_euclidean", "l1"]
    own = {"metric": metrics, "n_neighbors": Integer(1, 30)}
    for seed in range(3):
        search = search_of((KNeighborsClassifier(), own), TREE, random_state=seed)
        assert board(search.fit(HOLED, LABELS))["KNeighborsClassifier"]["score"] > 0.6


def test_a_listed_step_may_mend_the_data():
    steps = [("first", "passthrough")]
    beside = {"first": [StandardScaler(), "passthrough", PCA(), SimpleImputer()]}
    search = search_of(SVC(), TREE, steps=steps, beside=beside).fit(HOLED, LABELS)
    assert board(search)["SVC"]["score"] > 0.5


def test_two_steps_may_each_need_another_value():
    parts = [("a", "passthrough", [0, 1, 2]), ("b", "passthrough", [3, 4, 5])]
    model = Pipeline([("ct", ColumnTransformer(parts)), ("m", SVC())])
    values = ["passthrough", SimpleImputer(), StandardScaler()]
    space = {"ct__a": values, "ct__b": values[1:] + values[:1], "m__C": Real(1, 9)}
    for seed in range(3):
        search = BatchBOSearchCV(model, space, n_iter=24, cv=2, random_state=seed)
        assert search.fit(HOLED, LABELS).best_score_ > 0.5


def test_a_constraint_that_forbids_a_corner_does_not_keep_a_search_going():
    space = {"C": Real(0.01, 10), "gamma": Real(0.01, 1)}
    search = BatchBOSearchCV(SVC(), space, constraint=lambda p: p["C"] * p["gamma"] < 5)
    with pytest.raises(
        ValueError, match="All the 40 fits failed, and the search stopped"
    ):
        search.fit(HOLED, LABELS)


def test_a_failing_step_is_found_in_a_wrapper_and_behind_a_cache(tmp_path):
    steps = [("first", PCA()), ("m", SVC())]
    cases = {
        "first": Pipeline(steps, memory=str(tmp_path)),
        "estimator__first": CalibratedClassifierCV(Pipeline(steps)),
    }
    for name, model in cases.items():
        with pytest.raises(
            ValueError, match=f"All the 4 fits.*the step '{name}' fails"
        ):
            BatchBOSearchCV(model, cv=2).fit(HOLED, LABELS)


def test_the_end_of_a_range_may_be_all_that_works():
    rare = np.arange(len(WINE)) < 4  # so nu must be under 0.045
    space = {"nu": Real(0.04, 1), "gamma": Real(0.1, 1)}
    search = BatchBOSearchCV(NuSVC(), space, n_iter=12, cv=2, random_state=0)
    assert search.fit(WINE, rare).best_params_["nu"] < 0.045


def test_a_narrow_window_in_the_users_own_code_is_still_found():
    class Picky(Bowl):
        def fit(self, X, y=None):
            if not 0.70 < self.a < 0.74:
                raise ValueError("Input X contains NaN.")
            return super().fit(X, y)

    search = BatchBOSearchCV(
        Picky(), {"a": Real(0, 1)}, n_iter=60, cv=2, random_state=0
    )
    assert 0.70 < search.fit(X, y).best_params_["a"] < 0.74


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    ("first", "data", "name"),
    [
        (PCA(), HOLED, "first"),
        (make_pipeline(StandardScaler(), PCA()), HOLED, "first__pca"),
        (OneHotEncoder(), WINE, "first"),  # it fails only on the test rows
    ],
)
def test_a_step_that_no_parameter_affects_stops_the_search(first, data, name, n_jobs):
    model = Pipeline([("first", first), ("m", SVC())])
    for space in "auto", {"m": Estimators([SVC(), TREE])}:
        search = BatchBOSearchCV(model, space, cv=2, n_iter=100, n_jobs=n_jobs)
        with pytest.raises(ValueError, match=f"stopped.*the step '{name}' fails"):
            search.fit(data, LABELS)
        assert len(search.cv_results_["params"]) <= 4


def test_a_parameter_of_an_earlier_step_keeps_the_search_going():
    model = make_pipeline(PCA(), PCA(12), SVC())
    space = {"pca-1__n_components": Integer(1, 12), "svc__C": Real(1, 2)}
    search = BatchBOSearchCV(model, space, n_iter=12, cv=2, random_state=0)
    assert search.fit(WINE, LABELS).best_params_["pca-1__n_components"] == 12


def test_a_grid_that_fits_the_budget_is_cross_validated_in_full():
    grid = {"C": [1, 2, 3, 4], "gamma": [1, 2, 3, "scale"]}
    search = search_of((SVC(), grid), (TREE, {}), n_iter=30).fit(HOLED, LABELS)
    assert board(search)["SVC"]["n_candidates"] == 16


@pytest.mark.parametrize("timeout", [None, 100])
def test_errors_are_raised_if_the_user_asks(timeout):
    search = compare(
        Bowl(), Bowl(2.0, error="no"), timeout=timeout, error_score="raise"
    )
    with pytest.raises(ValueError, match=r"^no$"):
        search.fit(X, y)


@pytest.mark.parametrize("n_idle", [0, 3])
def test_two_numbers_that_must_go_opposite_ways_are_tried_so(n_idle):
    selector = SelectFromModel(LinearSVC(penalty="l1"))
    model = make_pipeline(StandardScaler(), selector, TREE)
    idle = {"tol": Real(1e-3, 1e-2), "max_iter": Integer(5000, 6000)}
    idle |= {"random_state": Integer(0, 99)}
    space = {f"selectfrommodel__estimator__{k}": idle[k] for k in list(idle)[:n_idle]}
    space["selectfrommodel__estimator__C"] = Real(1e-9, 1, log=True)
    space["selectfrommodel__threshold"] = Real(0.01, 1000)
    search = BatchBOSearchCV(model, space, n_iter=16, cv=2, random_state=0)
    assert search.fit(WINE, LABELS).best_params_["selectfrommodel__threshold"] < 1


@pytest.mark.parametrize("seed", range(4))
def test_every_combination_of_choices_comes_before_any_is_repeated(seed):
    steps = [("fill", "passthrough"), ("scale", "passthrough"), ("nb", MultinomialNB())]
    space = {
        "fill": ["passthrough", SimpleImputer()],
        "scale": [StandardScaler(), RobustScaler(), MinMaxScaler()],
        "nb__alpha": Real(0.1, 1),
    }
    search = BatchBOSearchCV(Pipeline(steps), space, n_iter=13, cv=2, random_state=seed)
    assert isinstance(search.fit(HOLED, LABELS).best_params_["scale"], MinMaxScaler)


def test_a_refusal_whose_words_differ_with_each_setting_still_stops_the_search():
    search = BatchBOSearchCV(PCA(), {"n_components": Integer(20, 500)}, cv=2)
    with pytest.raises(ValueError, match="the search stopped") as raised:
        search.fit(WINE)
    assert "n_components=" in str(raised.value)
    assert len(search.cv_results_["params"]) < 12


@pytest.mark.parametrize("compared", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_plateau_waits_until_every_listed_value_is_tried(seed, compared):
    metrics = [*sorted(PAIRWISE_DISTANCE_FUNCTIONS.keys() - {"precomputed"})]
    metrics += ["chebyshev", "minkowski", "canberra", "braycurtis", "sqeuclidean"]
    space = {"metric": metrics, "n_neighbors": Integer(1, 20)}
    options = {"n_iter": 60, "n_iter_no_change": 1, "random_state": seed}
    search = BatchBOSearchCV(KNeighborsClassifier(), space, cv=2, **options)
    if compared:
        dummy = DummyClassifier(), {"random_state": Integer(0, 99)}
        search = search_of((KNeighborsClassifier(), space), dummy, **options)
    assert "nan_euclidean" in search.fit(HOLED, LABELS).best_params_.values()
    assert len(search.cv_results_["params"]) < 60
