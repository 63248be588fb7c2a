"""Fit parameters reach the choices that can take them, and no others."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from lightgbm import LGBMClassifier
from sklearn import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_classification
from sklearn.ensemble import BaggingClassifier, VotingClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import make_scorer, recall_score
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from xgboost import XGBClassifier

from skbatchbo import BatchBOSearchCV, Estimators
from tests.comparison.toys import board

X, y = make_classification(200, 6, weights=[0.7], flip_y=0.2, random_state=0)
WEIGHTS = 1.0 + 9 * y
TREE = DecisionTreeClassifier(max_depth=2, random_state=0)
SCALED = make_pipeline(StandardScaler(), SVC())


def search_of(choices, **options):
    space = {"m": Estimators({name: (each, {}) for name, each in choices.items()})}
    model = Pipeline([("m", next(iter(choices.values())))])
    return BatchBOSearchCV(model, space, cv=3, random_state=0, **options)


def plain_score(estimator, X=X, y=y, scoring=None, **params):
    return cross_val_score(estimator, X, y, cv=3, scoring=scoring, params=params).mean()


@pytest.mark.filterwarnings("ignore:Since Pipeline does not appear")
@pytest.mark.parametrize(
    ("choice", "keywords"),
    [
        (SCALED, ["svc__sample_weight"]),
        (Pipeline([("inner", SCALED)]), ["inner__svc__sample_weight"]),
        (CalibratedClassifierCV(SVC(), cv=2), ["sample_weight"]),
        (CalibratedClassifierCV(SCALED, cv=2), ["sample_weight", "svc__sample_weight"]),
        (BaggingClassifier(KNeighborsClassifier(), random_state=0), ["sample_weight"]),
        (VotingClassifier([("a", TREE), ("b", SVC())]), ["sample_weight"]),
    ],
)
def test_weights_reach_the_model_wherever_it_is(choice, keywords):
    search = search_of({"tree": TREE, "other": choice})
    rows = board(search.fit(X, y, m__sample_weight=WEIGHTS))
    expected = plain_score(choice, **dict.fromkeys(keywords, WEIGHTS))
    assert rows["other"]["score"] == expected != plain_score(choice)
    assert rows["tree"]["score"] == plain_score(TREE, sample_weight=WEIGHTS)


def test_weights_pass_through_a_transformed_target():
    wrapped = TransformedTargetRegressor(make_pipeline(StandardScaler(), Ridge()))
    search = search_of({"ridge": Ridge(), "wrapped": wrapped})
    rows = board(search.fit(X, y, m__sample_weight=WEIGHTS))
    assert rows["wrapped"]["score"] == plain_score(
        wrapped, ridge__sample_weight=WEIGHTS
    )


def test_the_refit_a_resumed_search_and_the_advice_have_the_weights(tmp_path):
    def choose_the_svm(results):
        return [params["m"] is SCALED for params in results["params"]].index(True)

    options = {"checkpoint": tmp_path / "db", "refit": choose_the_svm}
    search = search_of({"tree": TREE, "svm": SCALED}, **options)
    expected = clone(SCALED).fit(X, y, svc__sample_weight=WEIGHTS).decision_function(X)
    for n_fits in 6, 0:
        search.fit(X, y, m__sample_weight=WEIGHTS)
        assert search.summary().to_dict()["cost"]["n_fits"] == n_fits
        assert (search.decision_function(X) == expected).all()
    del search.best_estimator_
    scope = {"search": search, "X": X, "y": y, "sample_weight": WEIGHTS}
    exec(search.summary().to_dict()["notices"][0]["code"], scope)
    assert (scope["model"].decision_function(X) == expected).all()


@pytest.mark.parametrize(
    "choice",
    [
        KNeighborsClassifier(),
        make_pipeline(StandardScaler(), KNeighborsClassifier()),
        CalibratedClassifierCV(KNeighborsClassifier()),
        VotingClassifier([("a", TREE), ("b", KNeighborsClassifier())]),
    ],
)
def test_a_choice_that_cannot_take_the_weights_is_never_scored(choice):
    search = search_of({"tree": TREE, "other": choice})
    with pytest.warns(UserWarning, match="other is left out.*m__sample_weight"):
        row = board(search.fit(X, y, m__sample_weight=WEIGHTS))["other"]
    assert row["n_candidates"] == 0 and "cannot take the weights" in row["reason"]
    assert board(search.fit(X, y, m__sample_weight=None))["other"]["score"]


@pytest.mark.filterwarnings("ignore")
def test_nor_is_such_a_step_within_a_choice_or_such_a_baseline():
    steps = {"last": [KNeighborsClassifier(), TREE]}
    choice = Pipeline([("last", KNeighborsClassifier())])
    space = {"m": Estimators([(choice, steps)])}
    model = Pipeline([("m", KNeighborsClassifier())])
    search = BatchBOSearchCV(model, space, cv=3, baseline=True)
    scores = search.fit(X, y, m__sample_weight=WEIGHTS).cv_results_["mean_test_score"]
    assert scores[~np.isnan(scores)].tolist() == [
        plain_score(TREE, sample_weight=WEIGHTS)
    ]
    assert search.summary().to_dict()["gain"]["untuned_score"] is None


@pytest.mark.parametrize(
    "name", ["m__sample_wieght", "m__nothing__sample_weight", "n__sample_weight"]
)
def test_a_parameter_that_no_choice_takes_is_refused_by_name(name):
    with pytest.raises(TypeError, match=f"No choice.*'{name}'"):
        search_of({"tree": TREE, "svm": SCALED}).fit(X, y, **{name: WEIGHTS})


def test_three_boosters_meet_on_categorical_columns():
    catboost = pytest.importorskip("catboost")
    frame = pd.DataFrame({"town": pd.Categorical(list("abcd") * 50), "size": X[:, 0]})
    quiet = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
    choices = {
        "light": LGBMClassifier(n_estimators=5, verbose=-1, n_jobs=1),
        "x": XGBClassifier(n_estimators=5, enable_categorical=True, n_jobs=1),
        "cat": catboost.CatBoostClassifier(iterations=5, **quiet),
    }
    rows = board(search_of(choices).fit(frame, y, m__cat_features=["town"]))
    for name, choice in choices.items():
        own = {"cat_features": ["town"]} if name == "cat" else {}
        assert rows[name]["score"] == plain_score(choice, frame, **own)


def test_with_routing_each_choice_gets_what_it_requests():
    with sklearn.config_context(enable_metadata_routing=True):
        choices = {
            str(wanted): LogisticRegression().set_fit_request(sample_weight=wanted)
            for wanted in (False, True)
        }
        recall = make_scorer(recall_score).set_score_request(sample_weight=False)
        search = search_of(choices | {"knn": KNeighborsClassifier()}, scoring=recall)
        with pytest.warns(UserWarning, match="knn is left out"):
            rows = board(search.fit(X, y, sample_weight=WEIGHTS))
    plain = LogisticRegression()
    assert rows["False"]["score"] == plain_score(plain, scoring="recall")
    weighted = plain_score(plain, scoring="recall", sample_weight=WEIGHTS)
    assert rows["True"]["score"] == weighted > rows["False"]["score"]


def test_a_weighted_scaler_does_not_stand_in_for_a_weighted_model():
    scaled = make_pipeline(StandardScaler(), KNeighborsClassifier())
    both = dict.fromkeys(
        ["m__sample_weight", "m__standardscaler__sample_weight"], WEIGHTS
    )
    with pytest.warns(UserWarning, match="^knn is left out"):
        search_of({"tree": TREE, "knn": scaled}).fit(X, y, **both)


@pytest.mark.parametrize("name", ["sample_weight", "alias"])
def test_nor_does_it_with_routing(name):
    with sklearn.config_context(enable_metadata_routing=True):
        request = {"sample_weight": name == "sample_weight" or name}
        linear = LogisticRegression().set_fit_request(**request)
        model = Pipeline(
            [("s", StandardScaler().set_fit_request(**request)), ("m", linear)]
        )
        recall = make_scorer(recall_score).set_score_request(sample_weight=False)
        search = search_of(
            {"linear": linear, "knn": KNeighborsClassifier()}, scoring=recall
        )
        with pytest.warns(UserWarning, match=f"^knn is left out.*{name}"):
            search.set_params(estimator=model).fit(X, y, **{name: WEIGHTS})
