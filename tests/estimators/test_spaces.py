"""Spaces and starts made for the estimator."""

import csv
import json
import pickle
from importlib.resources import files

import numpy as np
import optuna
import pandas as pd
import pytest
from scipy import sparse
from sklearn import clone, ensemble, linear_model, svm
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_classification
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.tree import DecisionTreeClassifier

import skbatchbo
from skbatchbo import BatchBOSearchCV, Log2, Real, suggest_space
from skbatchbo.known.families import FAMILIES
from skbatchbo.space.named import Space
from tests.estimators import boosters
from tests.helpers import logistic_regression

X, y = make_classification(60, 5, weights=[0.8], random_state=0)
ESTIMATORS = [
    *(
        kind(kernel=k)
        for kind in (svm.SVC, svm.NuSVC, svm.SVR, svm.NuSVR)
        for k in ("rbf", "poly", "linear")
    ),
    svm.SVC(kernel="sigmoid"),
    svm.LinearSVC(penalty="l1"),
    svm.LinearSVR(),
    *(KernelRidge(kernel=kernel) for kernel in ("linear", "rbf", "laplacian")),
    linear_model.LogisticRegression(solver="liblinear"),
    logistic_regression("elasticnet", l1_ratio=0.5, solver="saga"),
    *(linear_model.Ridge(), linear_model.RidgeClassifier()),
    *(linear_model.Lasso(), linear_model.ElasticNet()),
    linear_model.SGDClassifier(penalty="elasticnet"),
    linear_model.SGDRegressor(loss="huber", penalty=None),
    *(
        KNeighborsClassifier(),
        KNeighborsRegressor(metric="cosine"),
        DecisionTreeClassifier(),
    ),
    *(ensemble.RandomForestClassifier(2), ensemble.ExtraTreesRegressor(2)),
    *(ensemble.GradientBoostingRegressor(), ensemble.HistGradientBoostingClassifier()),
    *(MLPClassifier(max_iter=3), MLPRegressor(solver="lbfgs", max_iter=3)),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator", ESTIMATORS, ids=lambda e: " ".join(repr(e).split())
)
def test_the_corners_of_a_space_are_valid_and_it_prints_as_code(estimator):
    suggested = suggest_space(estimator, X, y)
    assert eval(repr(suggested), vars(skbatchbo).copy()) == suggested
    assert not suggested.keys() & {
        "kernel",
        "solver",
        "loss",
        "class_weight",
        "random_state",
    }
    space = Space(suggested)
    for corner in (0.0, 1.0):
        params = space.decode(np.full(len(suggested), corner))
        model = clone(estimator).set_params(**params)
        assert np.isfinite(
            cross_val_score(model, X, y, cv=2, error_score="raise")
        ).all()


@pytest.mark.parametrize(
    ("estimator", "tuned"),
    [
        (svm.SVC(kernel="linear"), ["C"]),
        (linear_model.SGDClassifier(), ["alpha"]),
        (linear_model.SGDClassifier(learning_rate="constant", penalty=None), ["eta0"]),
        (KNeighborsClassifier(weights="distance", p=1), ["n_neighbors"]),
        (MLPClassifier((7,), solver="lbfgs"), ["alpha"]),
        (OneVsRestClassifier(svm.LinearSVC()), ["estimator__C"]),
        (
            make_pipeline(StandardScaler(), CalibratedClassifierCV(svm.LinearSVC())),
            ["calibratedclassifiercv__estimator__C"],
        ),
        (
            TransformedTargetRegressor(make_pipeline(linear_model.Ridge())),
            ["regressor__ridge__alpha"],
        ),
        (
            ensemble.VotingClassifier([("a", svm.LinearSVC()), ("b", GaussianNB())]),
            ["a__C"],
        ),
    ],
)
def test_only_what_matters_is_tuned_under_its_real_name(estimator, tuned):
    assert list(suggest_space(estimator, X, y)) == tuned


def test_ranges_follow_the_data_as_the_estimator_will_see_them():
    def centre(model, name, X=X, y=y):
        dimension = next(
            d for k, d in suggest_space(model, X, y).items() if k.endswith(name)
        )
        return pytest.approx(np.sqrt(dimension.low * dimension.high), rel=0.1)

    plain = centre(svm.SVR(), "gamma").expected
    assert plain == pytest.approx(0.3 / (5 * X.var(axis=0).mean()), rel=0.1)
    assert centre(svm.SVR(), "gamma", sparse.coo_matrix(10 * X)) == plain / 100
    assert (
        centre(make_pipeline(FunctionTransformer(lambda X: 10 * X), svm.SVR()), "gamma")
        == plain / 100
    )
    for name in ("C", "epsilon"):
        unit = centre(svm.SVR(), name, y=y / y.std()).expected
        assert centre(svm.SVR(), name, y=1e4 * y / y.std()) == 1e4 * unit
        scaled = TransformedTargetRegressor(svm.SVR(), transformer=StandardScaler())
        assert centre(scaled, name, y=1e4 * y) == unit
    texts = [f"word{i} word{i % 7}" for i in range(60)]
    assert (
        0.2
        < centre(make_pipeline(TfidfVectorizer(), svm.SVC()), "gamma", texts).expected
        < 0.5
    )


def test_neighbours_stay_below_the_smallest_training_fold():
    search = BatchBOSearchCV(
        KNeighborsClassifier(), cv=TimeSeriesSplit(5), error_score="raise", n_iter=12
    )
    assert search.fit(X, y).param_distributions_["n_neighbors"].high <= 10


def test_an_unknown_estimator_is_told_how_to_write_a_space():
    with pytest.raises(
        ValueError, match=r"GaussianNB.*Real\(.*gaussiannb__var_smoothing"
    ):
        BatchBOSearchCV(make_pipeline(GaussianNB())).fit(X, y)


@pytest.mark.parametrize("strategy", ["auto", "hei"])
def test_the_untuned_estimator_comes_first_and_can_win(strategy, tmp_path):
    def scoring(model, X, y):
        return model.score(X, y) + (model.gamma == "scale")

    search = BatchBOSearchCV(
        svm.SVC(C=1e-9),
        n_iter=12,
        scoring=scoring,
        strategy=strategy,
        checkpoint=tmp_path / "db",
    )
    first = search.fit(X, y).cv_results_["params"]
    assert first[0] == search.best_params_ == {"C": 1e-9, "gamma": "scale"}
    assert search.param_distributions_.keys() == suggest_space(svm.SVC(), X, y).keys()
    assert search.to_study().best_value == search.best_score_
    assert search.fit(X, y).cv_results_["params"] == first and len(first) == 12


def test_every_booster_ships_starts():
    for name in (f.name for f in FAMILIES if "boost" in f.name or f.name == "lightgbm"):
        learned = json.loads(
            (files("skbatchbo.known") / f"learned/{name}.json").read_text()
        )
        positions = [
            p for starts in learned.values() for start in starts for p in start.values()
        ]
        assert positions and 0 <= min(positions) < max(positions) <= 1


SPACE = {
    "C": Log2(-3, 3),
    "gamma": Log2(-15, 3),
    "kernel": ["sigmoid", "rbf"],
    "tol": Real(1e-4, 1e-3),
}


def first_settings(n=4, space=SPACE, **options):
    search = BatchBOSearchCV(
        svm.SVC(), space, n_iter=16, cv=2, **{"random_state": 0} | options
    )
    return pd.DataFrame(search.fit(X, y).cv_results_["params"][:n])


def test_learned_starts_lead_only_a_suggested_space():
    def first(space="auto", **options):
        model = boosters.booster("lightgbm", "Classifier")
        search = BatchBOSearchCV(model, space, n_iter=10, cv=2, **options).fit(X, y)
        return np.array(boosters.column(search, "learning_rate"))

    one, other = first(random_state=0), first(random_state=1)
    assert (one == other)[:4].tolist() == [True, True, True, False]
    own = {"learning_rate": Real(0.01, 1), "n_estimators": [3]}
    assert not set(first(own, random_state=0)) & set(one[1:3])
    allowed = first(constraint=lambda p: p["learning_rate"] != one[1], random_state=0)
    assert one[1] not in allowed and one[2] in allowed


def test_a_dict_may_leave_parameters_out_and_be_rounded():
    space = SPACE | {"C": np.linspace(0.1, 1, 10)}
    given = [{"C": 0.3}, {"gamma": 8.000000001, "kernel": "rbf"}, {"C": 0.3}]
    first = first_settings(
        3, space, initial_params=given, constraint=lambda p: p["tol"] > 9e-4
    )
    assert first.C[0] == first.C[2] == space["C"][2] != 0.3 and first.gamma[1] == 8
    with pytest.raises(ValueError, match="initial_params: constraint forbids"):
        first_settings(
            3, space, initial_params=given, constraint=lambda p: p["C"] > 0.5
        )


OLD = [
    {
        "C": [1e-3, 1, 1000],
        "class_weight": [None, {0: 1, 1: 2}],
        "gamma": np.array([0.1]),
    },
    {"C": [2], "kernel": ["linear"]},
]


def by_c(model, X, y):
    return np.log(model.C) - (model.class_weight is not None) / 10


def through_csv(results, path, read, drop=()):
    pd.DataFrame(results).drop(columns=list(drop)).to_csv(path)
    with open(path) as file:
        return read(file)


@pytest.mark.parametrize(
    "form",
    [
        lambda search, _: search,
        lambda search, _: search.cv_results_,
        lambda search, path: through_csv(search.cv_results_, path, pd.read_csv),
        lambda search, path: through_csv(
            search.cv_results_, path, lambda f: list(csv.DictReader(f))
        ),
        lambda search, _: (
            BatchBOSearchCV(svm.SVC(), OLD, scoring=by_c).fit(X, y).to_study()
        ),
    ],
    ids=["search", "cv_results_", "read_csv", "DictReader", "study"],
)
def test_an_earlier_search_gives_its_best_distinct_settings(form, tmp_path):
    earlier = form(
        GridSearchCV(svm.SVC(), OLD, scoring=by_c).fit(X, y), tmp_path / "csv"
    )
    space = {
        "C": Real(0.5, 4),
        "class_weight": [{0: 1, 1: 2}, None],
        "gamma": Real(0, 1),
    }
    search = BatchBOSearchCV(svm.SVC(), space, n_iter=16, cv=2, initial_params=earlier)
    with pytest.warns(UserWarning, match="C, kernel are outside") as caught:
        first = (
            pickle.loads(pickle.dumps(clone(search))).fit(X, y).cv_results_["params"]
        )
    assert len(caught) == 1 and [params["C"] for params in first[:4]] == [4, 4, 2, 1]
    assert first[:2] == [
        {"C": 4, "class_weight": w, "gamma": 0.1} for w in (None, {0: 1, 1: 2})
    ]


def test_a_minimising_study_and_useless_earlier_searches():
    study = optuna.create_study()
    study.optimize(lambda trial: trial.suggest_float("C", 1, 2), n_trials=9)
    assert first_settings(initial_params=study).C[0] == study.best_value
    for earlier, message in (
        (GridSearchCV(svm.SVC(), OLD), "not a fitted search"),
        (optuna.create_study(), "no successful result"),
        (
            {"params": [{"svc__C": 1}], "mean_test_score": [1.0]},
            "none of which is in the space",
        ),
    ):
        with pytest.raises(ValueError, match=message):
            first_settings(initial_params=earlier)
