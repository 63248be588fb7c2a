"""What `Estimators` stands for, and that it works with the other features."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn import clone
from sklearn.base import is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.ensemble import BaggingClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge, SGDClassifier
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from skbatchbo import BatchBOSearchCV, Estimators, Optimizer, Real, suggest_space
from skbatchbo.plotting import plot_convergence
from tests.comparison.toys import UNIT, Bowl, X, board, compare, n_fits, tops, y
from tests.estimators import boosters
from tests.sharing.test_steps import Logged, calls

WINE = load_wine(return_X_y=True)
MODEL = Pipeline([("scale", StandardScaler()), ("m", SVC())])
TREE = DecisionTreeClassifier(random_state=0)


def search_of(*choices, model=MODEL, beside=None, **options):
    space = {"m": Estimators(list(choices))} | (beside or {})
    options = {"n_iter": 8, "cv": 3, "random_state": 0} | options
    return BatchBOSearchCV(model, space, **options)


def settings(search):
    return [repr(params) for params in search.cv_results_["params"]]


def test_the_results_are_those_of_a_grid_search_over_the_same_rows():
    choices = TREE, make_pipeline(StandardScaler(), SVC()), LogisticRegression()
    search = search_of(*choices, beside={"scale__with_mean": [True]}).fit(*WINE)
    rows = search.cv_results_["params"]
    grids = [{name: [value] for name, value in params.items()} for params in rows]
    grid = GridSearchCV(MODEL, grids, cv=3).fit(*WINE)
    for column, expected in grid.cv_results_.items():
        if "time" not in column:
            assert list(search.cv_results_[column]) == list(expected), column
    assert [params["m"] for params in rows[:3]] == [choices[2], TREE, choices[1]]
    refitted = clone(MODEL).set_params(**clone(search.best_params_, safe=False))
    assert cross_val_score(refitted, *WINE, cv=3).mean() == search.best_score_
    assert not hasattr(TREE, "tree_") and TREE.get_params()["ccp_alpha"] == 0


def test_each_choice_gets_the_space_and_first_setting_that_it_would_get_alone():
    plain = Pipeline([("m", SVC())])
    scaled = make_pipeline(StandardScaler(), SVC())
    search = search_of(SVC(), scaled, model=plain, n_iter=6).fit(*WINE)
    for branch, choice in zip(
        search.param_distributions_, (SVC(), scaled), strict=True
    ):
        model = Pipeline([("m", choice)])
        (chosen,) = branch["m"]
        assert branch == {"m": [chosen]} | suggest_space(model, *WINE)
        alone = BatchBOSearchCV(model, n_iter=4, cv=3, n_initial=4).fit(*WINE)
        own = [p for p in search.cv_results_["params"] if p["m"] is chosen]
        assert own[0] == {"m": chosen} | alone.cv_results_["params"][0]
    assert set(board(search)) == {"SVC", "StandardScaler + SVC"}


def test_choices_of_one_class_are_told_apart():
    low, high = (SVC(), {"C": Real(0.01, 0.1)}), (SVC(), {"C": Real(0.05, 9)})
    search = search_of(low, high, SVC(kernel="poly"), n_iter=9).fit(*WINE)
    rows = board(search)
    assert set(rows) == {"SVC() #1", "SVC() #2", "SVC(kernel='poly')"}
    assert [row["n_candidates"] for row in rows.values()] == [3, 3, 3]


def test_a_name_holds_the_final_estimator_behind_wrappers_and_pipelines():
    def calibrated(*steps, C=1.0):
        return CalibratedClassifierCV(make_pipeline(*steps, SVC(C=C)), cv=2), {}

    choices = (
        calibrated(),
        calibrated(C=2),
        calibrated(PCA()),
        (BaggingClassifier(TREE), {}),
    )
    assert set(board(search_of(*choices).fit(*WINE))) == {
        "CalibratedClassifierCV(SVC())",
        "CalibratedClassifierCV(SVC(C=2))",
        "CalibratedClassifierCV(PCA + SVC)",
        "BaggingClassifier(DecisionTreeClassifier)",
    }


def test_the_keys_of_a_dict_name_its_choices_and_change_nothing_else(tmp_path):
    choices = {"svm": SVC(), "<a> tree": (TREE, {"max_depth": [1, 2]})}
    listed = search_of(*choices.values(), checkpoint=tmp_path / "db").fit(*WINE)
    named = clone(listed).set_params(param_distributions={"m": Estimators(choices)})
    named = pickle.loads(pickle.dumps(named.fit(*WINE)))
    assert settings(named) == settings(listed)
    assert list(board(named)) == ["svm", "<a> tree"]
    assert named.summary().to_dict()["cost"]["n_fits"] == 0
    assert "over the untuned svm, " in str(named.summary())
    legend = plot_convergence(named).get_legend()
    assert "svm" in [text.get_text() for text in legend.texts]


def test_unknown_estimators_compete_as_they_are_with_one_warning():
    with pytest.warns(UserWarning, match="known for GaussianNB, which") as caught:
        search = search_of(GaussianNB(), GaussianNB(priors=[0.3, 0.3, 0.4]), SVC())
        search.fit(*WINE)
    assert len(caught) == 1
    assert board(search)["GaussianNB()"]["n_candidates"] == 1


def test_other_steps_stay_in_their_ranges_and_are_shared(tmp_path):
    model = Pipeline([("log", Logged(tmp_path / "log")), ("pca", PCA()), ("m", SVC())])
    beside = {"pca__n_components": [2, 3]}
    search = search_of(SVC(), TREE, model=model, beside=beside, refit=False).fit(*WINE)
    assert set(search.cv_results_["param_pca__n_components"]) == {2, 3}
    assert calls(tmp_path / "log") <= 3 + 2  # the folds, a check and the preview


def test_several_steps_lists_of_dicts_and_wrappers():
    steps = {"scale": Estimators(["passthrough", (StandardScaler(), {})])}
    search = search_of(SVC(), TREE, beside=steps, n_iter=4).fit(*WINE)
    assert len(board(search)) == 4 and "SVC + passthrough" in board(search)
    kernels = SVC(), [{"kernel": ["linear"]}, {"gamma": [0.1, 0.2]}]
    space = [{"m": Estimators([kernels])}, {"m": [TREE, GaussianNB()]}]
    search = BatchBOSearchCV(MODEL, space, cv=2).fit(*WINE)
    tried = {name: row["n_candidates"] for name, row in board(search).items()}
    assert tried == {"SVC": 4, "DecisionTreeClassifier": 1, "GaussianNB": 1}
    bagging = BaggingClassifier(n_estimators=2, random_state=0)
    space = {"estimator": Estimators([TREE, KNeighborsClassifier()])}
    search = BatchBOSearchCV(bagging, space, n_iter=2, cv=2).fit(*WINE)
    assert "estimator__n_neighbors" in search.param_distributions_[1]


def test_a_placeholder_step_gets_the_folds_and_the_score_of_its_choices():
    search = search_of(SVC(), TREE, model=Pipeline([("m", "passthrough")]), n_iter=2)
    search.fit(*WINE)
    assert search.best_score_ == cross_val_score(TREE, *WINE, cv=3).mean()
    assert search.summary().to_dict()["metric"] == "accuracy"
    assert search.score(*WINE) == 1
    assert is_classifier(clone(search))  # or nested folds would not be stratified


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ({"m": Estimators([])}, "'m': the list is empty"),
        ({"m": Estimators({})}, "'m': the dict is empty"),
        ({"m": Estimators({SVC(): {}})}, "keys must be strings"),
        ({"m": Estimators(SVC())}, "expected a list"),
        (
            {"model": Estimators([SVC()])},
            r"'model', which is no step.*\['scale', 'm'\]",
        ),
        ({"m__C": Estimators([SVC()])}, "'m__C', which is no step"),
        ({"m": Estimators([SVC(), Ridge()])}, "Ridge is a regressor, but SVC"),
        ({"m": Estimators([SVC(), PCA()])}, "PCA cannot predict"),
        ({"m": Estimators([SVC])}, r"Write SVC\(\)"),
        ({"m": Estimators([("svm", SVC())])}, r"or \(estimator, space\)"),
        ({"m": Estimators([(SVC(), {"gama": [1]})])}, "Did you mean 'gamma'"),
        ({"m": Estimators([(SVC(), {"C": Real(2, 1)})])}, "'C'.*Swap"),
        ({"m": Estimators([SVC(), TREE]), "m__C": [1]}, "'m__C' cannot be set"),
        (Estimators([SVC()]), "belongs in a dict"),
    ],
)
def test_bad_input_is_refused_before_any_fit(space, message):
    def scoring(*_):
        pytest.fail("something was fitted")

    with pytest.raises((TypeError, ValueError), match=message):
        BatchBOSearchCV(MODEL, space, scoring=scoring).fit(*WINE)


def test_it_needs_a_pipeline_and_a_search():
    with pytest.raises(ValueError, match=r"Pass Pipeline\(\[\('m', estimator\)\]\)"):
        search_of(SVC(), model=SVC()).fit(*WINE)
    with pytest.raises(TypeError, match="only in BatchBOSearchCV"):
        Optimizer({"m": Estimators([SVC()])})


def test_a_fixed_choice_can_give_the_method_that_the_default_lacks():
    sgd = SGDClassifier(random_state=0), {"loss": ["log_loss"]}
    with pytest.warns(FitFailedWarning):
        search = search_of(sgd, TREE, scoring="neg_log_loss", n_iter=4).fit(*WINE)
    assert board(search)["SGDClassifier"]["params"]["m__loss"] == "log_loss"


def test_the_leaderboard_agrees_with_the_results_and_survives_a_pickle():
    search = search_of(SVC(), TREE).fit(*WINE)
    results = search.cv_results_
    folds = np.array([results[f"split{k}_test_score"] for k in range(3)]).T
    trees = np.flatnonzero([params["m"] is TREE for params in results["params"]])
    best = trees[results["mean_test_score"][trees].argmax()]
    differences = folds[best] - folds[search.best_index_]
    winner, tree = board(search).values()
    assert winner["index"] == search.best_index_ and winner["difference"] == 0
    assert tree["index"] == best and tree["n_candidates"] == len(trees)
    assert tree["difference"] == pytest.approx(differences.mean())
    error = np.sqrt((1 / 3 + 1 / 2) * differences.var(ddof=1))
    assert tree["standard_error"] == pytest.approx(error, rel=1e-3)
    assert tree["is_real"] == (-differences.mean() > stats.t.ppf(0.975, 2) * error)
    untuned = cross_val_score(clone(MODEL).set_params(m=TREE), *WINE, cv=3).mean()
    assert tree["untuned_score"] == pytest.approx(untuned)
    seconds = 3 * results["mean_fit_time"][trees].sum()
    assert tree["fit_seconds"] == pytest.approx(seconds)
    loaded = pickle.loads(pickle.dumps(search))
    assert json.dumps(board(loaded)) == json.dumps(board(search))


@pytest.mark.parametrize(
    ("options", "verdicts"),
    [
        ({}, "The gap to the winner could be chance: B. Clearly behind the winner: C."),
        (
            {"refit": lambda _: 2},
            "Clearly ahead of the winner: the best A, the best B.",
        ),
        (
            {"cv": [(np.arange(250), np.arange(250, 253))]},
            "One fold cannot tell the gap to the winner from chance: B, C.",
        ),
    ],
    ids=["best", "refit", "one fold"],
)
def test_the_leaderboard_says_which_differences_are_clear(options, verdicts):
    class Scripted(Bowl):
        def score(self, X, y=None):
            return self.by_fold[int(X[0, 0]) // 250]

    # B trails A by 1.2 corrected standard errors, and C by over 20; 3.2 are needed.
    scores = {"A": [5, 6, 5, 6], "B": [5, 5, 5, 5.5], "C": [1, 2.1, 1, 2]}
    choices = [(type(k, (Scripted,), {"by_fold": v})(), {}) for k, v in scores.items()]
    search = compare(*choices, **{"cv": 4} | options).fit(X, y)
    assert f"Each estimator at its best. {verdicts} " in " ".join(
        str(search.summary()).split()
    )


def test_the_gain_names_the_estimator_that_it_is_measured_from():
    search = search_of(TREE, SVC()).fit(*WINE)
    assert "over the untuned SVC, " in str(search.summary())
    search = search_of(TREE, baseline=True).fit(*WINE)
    assert "over the untuned estimator, " in str(search.summary())


def test_names_stay_text_and_the_plot_has_a_colour_for_each():
    choices = (Bowl(error="<b>$x$"), {"a": [0.5, 0.6]}), (Bowl(0.5), UNIT)
    with pytest.warns(FitFailedWarning):
        search = compare(*choices, n_iter=8).fit(X, y)
    html = search.summary()._repr_html_()
    assert "<b>" not in html and "&lt;b&gt;" in html
    ax = plot_convergence(search)
    dots = [each for each in ax.collections if each.get_label() == "candidates"]
    assert [len(each.get_offsets()) for each in dots] == [2, 5]
    assert len({tuple(each.get_facecolor()[0]) for each in dots}) == 2
    assert "Bowl(top=0.5)" in [text.get_text() for text in ax.get_legend().texts]


def test_what_matters_and_the_advice_are_about_the_winners_family():
    winner = Bowl(2.0), {"a": Real(0, 0.5)}
    loser = Bowl(1.0), {"depth": Real(0, 1)}
    search = compare(loser, winner).fit(X, y)
    summary = search.summary().to_dict()
    assert summary["importances"]["shares"] == {"m__a": 1}
    scope = {"search": search, "X": X, "y": y}
    exec(summary["notices"][0]["code"], scope)
    assert scope["search"].best_score_ > search.best_score_


def test_the_advice_to_keep_a_placeholders_first_choice_runs():
    model = Pipeline([("m", "passthrough")])
    search = search_of((TREE, {}), (SVC(), {}), model=model).fit(*WINE)
    scope = {"search": search, "X": WINE[0], "y": WINE[1]}
    exec(search.summary().to_dict()["notices"][0]["code"], scope)
    assert scope["model"].score(*WINE) == 1


def test_a_seed_repeats_whatever_the_workers():
    choices = Bowl(1.0), Bowl(1.1, depth=3)
    one, two = (compare(*choices, n_iter=12, n_jobs=n).fit(X, y) for n in (1, 2))
    assert settings(one) == settings(two)


def test_a_checkpoint_resumes_as_if_nothing_had_happened(tmp_path):
    twins = (Bowl(1.0), UNIT), (Bowl(1.0), {"a": Real(0.4, 2)})
    choices = *twins, Bowl(1.1, depth=3)
    whole = compare(*choices, n_iter=20, n_initial=4).fit(X, y)
    options = {"n_initial": 4, "checkpoint": tmp_path / "db"}
    compare(*choices, n_iter=15, **options).fit(X, y)
    Bowl.fits.clear()
    resumed = compare(*choices, n_iter=20, **options).fit(X, y)
    assert settings(resumed)[:15] == settings(whole)[:15]
    assert Bowl.fits.total() <= 2 * 5 + 3
    Bowl.fits.clear()
    again = compare(*choices, n_iter=20, timeout=100, **options).fit(X, y)
    assert settings(again) == settings(resumed) and Bowl.fits.total() <= 3


def test_boosters_read_their_rounds_and_resume(tmp_path):
    stopped = boosters.booster("xgboost", n_estimators=20, early_stopping_rounds=3)
    choices = boosters.booster("lightgbm"), (stopped, boosters.RATES), Ridge()
    model = Pipeline([("m", Ridge())])
    search = search_of(*choices, model=model, cv=2, checkpoint=tmp_path / "db")
    search.set_params(error_score="raise").fit(boosters.X, boosters.y)
    boosters.assert_rows_are_plain(search)
    assert all(row["untuned_score"] for row in board(search).values())
    resumed = clone(search).fit(boosters.X, boosters.y)
    assert resumed.summary().to_dict()["cost"]["n_fits"] == 0
    assert resumed.best_score_ == search.best_score_
    for row in board(resumed).values():
        assert row["untuned_score"] == board(search)[row["name"]]["untuned_score"]


def test_a_constraint_holds_for_every_family_and_may_forbid_one():
    def constraint(params):
        return params["m"].top < 2 and params["m__a"] > 0.3

    search = compare(Bowl(1.0), Bowl(2.0), n_iter=6, constraint=constraint).fit(X, y)
    assert all(map(constraint, search.cv_results_["params"])) and n_fits(2.0) == 0
    assert "constraint allows none" in board(search)["Bowl(top=2.0)"]["reason"]
    with pytest.raises(ValueError, match="constraint allows none"):
        compare(Bowl(2.0), constraint=constraint).fit(X, y)


def test_warm_starts_go_to_their_families():
    choices = Bowl(1.0), Bowl(2.0)
    first = compare(*choices, n_iter=12).fit(X, y)
    for earlier in first, first.cv_results_, first.to_study():
        second = compare(*choices, n_iter=3, initial_params=earlier).fit(X, y)
        assert second.best_score_ == first.best_score_
    others = compare(Bowl(3.0), Bowl(4.0), n_iter=6)
    cold = settings(others.fit(X, y))
    with pytest.warns(UserWarning, match="not among these choices"):
        assert settings(others.set_params(initial_params=first).fit(X, y)) == cold
    starts = [{"m": Bowl(2.0), "m__a": 0.25}]
    search = compare(*choices, n_iter=3, initial_params=starts).fit(X, y)
    assert (tops(search)[1], search.cv_results_["param_m__a"][1]) == (2.0, 0.25)
    plain = compare(*choices, n_iter=4, initial_params=[]).fit(X, y)
    assert 0 not in plain.cv_results_["param_m__a"]


def test_a_study_and_several_metrics():
    scoring = ["accuracy", "f1_macro"]
    search = search_of(SVC(), TREE, scoring=scoring, refit="f1_macro").fit(*WINE)
    assert search.to_study().best_value == search.best_score_
    assert next(iter(board(search).values()))["score"] == search.best_score_
