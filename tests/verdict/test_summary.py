"""What the summary says, and that its advice works when it is run."""

import json
import pickle
import warnings

import numpy as np
import pytest
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.datasets import load_diabetes
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.linear_model import Lasso, Ridge
from sklearn.metrics import make_scorer, mean_squared_error
from sklearn.model_selection import GroupKFold, ShuffleSplit
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.svm import SVC

from skbatchbo import BatchBOSearchCV, Integer, Log2, Real
from tests.helpers import Toy, X, logged_fits, toy_search, y
from tests.verdict.tables import search_table

DIABETES = load_diabetes(return_X_y=True)


def notices(search):
    return {each["kind"]: each for each in search.summary().to_dict()["notices"]}


def follow(search, kind, X=X, y=y, **others):
    """Run a notice's code, and return the variables that it leaves."""
    scope = {"search": search, "X": X, "y": y} | others
    exec(notices(search)[kind]["code"], scope)
    return scope


class Formula(BaseEstimator):
    def __init__(self, formula=None, a=0.5, b=0.5, c=0.5):
        self.formula, self.a, self.b, self.c = formula, a, b, c

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return self.formula(self.a, self.b, self.c) + 1e-5 * X.sum()


def formula_search(formula, space=None, **options):
    space = space or dict.fromkeys("abc", Real(0, 1))
    return toy_search(Formula(formula), space, **options).fit(X, y)


@pytest.mark.parametrize(
    ("model", "scoring", "name"),
    [
        (make_pipeline(Ridge()), None, "r2"),
        (Ridge(), "neg_mean_absolute_error", "neg_mean_absolute_error"),
        (
            Ridge(),
            make_scorer(mean_squared_error, greater_is_better=False),
            "neg_mean_squared_error",
        ),
        (Ridge(), lambda model, X, y: model.score(X, y), "score"),
        (SVC(), None, "accuracy"),
        (KNeighborsClassifier(), None, "accuracy"),
    ],
)
def test_the_metric_has_its_own_name(model, scoring, name, iris):
    search = BatchBOSearchCV(model, n_iter=2, cv=2, scoring=scoring).fit(*iris)
    summary = search.summary()
    assert summary.to_dict()["metric"] == name
    assert (f"Score      {name} " in str(summary)) == (name != "score")


def test_it_is_short_plain_and_the_same_after_pickling():
    space = [
        {"a": Real(0, 1), "b": [Ridge(), (1, 2), np.int64(3)]},
        {"a": Real(0, 0.1)},
    ]
    search = toy_search(space=space, baseline=True).fit(X, y)
    data = search.summary().to_dict()
    assert json.loads(json.dumps(data, allow_nan=False)) == data
    assert data["winner"]["score"] == search.best_score_
    assert data["expected_score"]["value"] == search.expected_score_
    assert data["cost"]["n_fits"] == 26 and data["cost"]["ending"] == "n_iter"
    assert len(str(search.summary()).splitlines()) <= 20
    assert pickle.loads(pickle.dumps(search)).summary().to_dict() == data


def test_names_and_values_stay_text_in_html():
    tag = "<img src=x onerror=alert(1)>"
    options = {"scoring": {tag: Toy.score}, "refit": tag, "n_iter": 4}
    search = toy_search(space={"a": Real(0, 1), "b": [tag]}, **options).fit(X, y)
    html = search.summary()._repr_html_()
    assert "<img" not in html and html.count("&lt;img") >= 3


def test_rivals_are_those_that_a_paired_test_cannot_tell_from_the_winner():
    folds = np.array([0.0, 1, 2, 3, 4])
    zigzag = np.array([1, -1, 1, -1, 0])
    table = [folds, folds - 0.01, folds - 0.1 + zigzag, folds - 50 + 100 * zigzag]
    assert stats.ttest_rel(table[0], table[3]).pvalue > 0.05  # but it is far behind
    search = search_table(table)
    rivals = search.summary().to_dict()["rivals"]
    assert [search.cv_results_["params"][i] for i in rivals["indices"]] == [
        {"column": 2}
    ]


def test_the_fastest_rival_is_named():
    space = {"sleep": [0.03, 0, 0.02]}
    with pytest.warns(UserWarning, match="tie on every fold"):
        search = toy_search(space=space).fit(X, y)
    assert search.summary().to_dict()["rivals"]["fastest"]["params"] == {"sleep": 0}


def test_a_slower_rival_is_not_offered():
    with pytest.warns(UserWarning, match="tie on every fold"):
        search = toy_search(space={"sleep": [0, 0.05, 0.06]}).fit(X, y)
    assert "told from the winner. None is faster." in str(search.summary())


def test_failures_are_not_among_the_results_behind_the_importances():
    with pytest.warns(FitFailedWarning):
        search = toy_search(Toy(trouble="raise", limit=0.5)).fit(X, y)
    n_successes = np.isfinite(search.cv_results_["mean_test_score"]).sum()
    assert search.summary().to_dict()["importances"]["n_results"] == n_successes < 12


def test_importances_are_shares_of_the_variance_along_each_parameter():
    search = formula_search(
        lambda a, b, c: -3 * (a - 0.5) ** 2 - (b - 0.5) ** 2, n_iter=40
    )
    shares = search.summary().to_dict()["importances"]["shares"]
    assert shares == pytest.approx({"a": 0.9, "b": 0.1, "c": 0}, abs=0.08)
    assert shares["c"] < 0.01


def test_a_diverged_score_hides_no_other_parameter():
    def formula(a, b, c):
        return -((b - 0.5) ** 2) - 1e30 * (a > 0.9)

    search = formula_search(formula, n_iter=32, n_initial=10)  # one has a > 0.9
    shares = search.summary().to_dict()["importances"]
    assert (
        min(shares["shares"]["a"], shares["shares"]["b"]) > 0.03 > shares["shares"]["c"]
    )


def test_a_parameter_that_matters_only_among_poor_settings_gets_little():
    def formula(a, b, c):
        return -((a - 0.2) ** 2) - 0.3 * (b - 0.5) ** 2 - (a > 0.7) * c

    shares = formula_search(formula, n_iter=48).summary().to_dict()["importances"]
    assert shares["shares"]["c"] < 0.03


@pytest.mark.parametrize(
    ("formula", "n_iter", "reason"),
    [
        (lambda a, b, c: a, 6, "too few results"),
        (lambda a, b, c: np.sin(1e6 * (a + b + c)), 30, "fits the 30 results poorly"),
    ],
    ids=["few", "noise"],
)
def test_it_says_why_it_cannot_tell_what_matters(formula, n_iter, reason):
    assert reason in str(formula_search(formula, n_iter=n_iter).summary())


@pytest.mark.parametrize(
    "alpha",
    [
        Real(1, 100, log=True),
        Log2(0, 7),
        [1, 10, 100],
        Integer(2, 50),
        stats.loguniform(1, 100),
    ],
    ids=["real", "log2", "list", "integer", "scipy"],
)
@pytest.mark.parametrize(
    "wrap", [dict, lambda space: [space]], ids=["dict", "branches"]
)
def test_a_wider_range_goes_on_from_the_winner(alpha, wrap):
    space = wrap({"alpha": alpha})
    search = BatchBOSearchCV(Ridge(), space, n_iter=8, cv=3, random_state=0)
    search.fit(*DIABETES)
    assert "bottom of alpha's range" in notices(search)["on_a_bound"]["message"]
    wider = follow(search, "on_a_bound", *DIABETES)["search"]
    assert search.best_params_ in wider.cv_results_["params"][:4]
    assert wider.best_score_ > search.best_score_


def test_the_advice_repeats_the_arguments_of_fit():
    given = {"groups": np.arange(442) % 4, "sample_weight": np.arange(442) % 3}
    search = BatchBOSearchCV(Ridge(), {"alpha": [1, 10, 100]}, cv=GroupKFold(2))
    search.fit(*DIABETES, **given)
    wider = follow(search, "on_a_bound", *DIABETES, **given)["search"]
    assert search.best_score_ in wider.cv_results_["mean_test_score"]


@pytest.mark.filterwarnings("ignore")
def test_the_advice_fits_none_of_the_users_own_choices():
    choice = Lasso(max_iter=1)
    space = {"m": [choice], "m__alpha": [0.01, 0.1]}
    search = BatchBOSearchCV(Pipeline([("m", Ridge())]), space, cv=2)
    with warnings.catch_warnings(action="always"):
        search.fit(*DIABETES)
    assert hasattr(follow(search, "many_warned", *DIABETES)["model"][-1], "coef_")
    assert not hasattr(choice, "coef_") and choice.alpha == 1


def test_going_on_with_a_checkpoint_fits_no_stored_fold_again(tmp_path, capsys):
    options = {"checkpoint": tmp_path / "db", "refit": False, "verbose": 1}
    search = toy_search(Toy(log=tmp_path / "log"), {"a": Real(0.5, 0.7)}, **options)
    search.fit(X, y)
    capsys.readouterr()
    wider = follow(search, "on_a_bound")["search"]
    said = capsys.readouterr().out
    assert "Resumed" not in said and "initial_params" in said
    cost = wider.summary().to_dict()["cost"]
    assert cost["n_resumed"] >= 8 and cost["n_resumed"] + cost["n_fits"] == 24
    n_checks = 3  # that the stored scores still hold
    assert len(logged_fits(tmp_path / "log")) <= 24 + cost["n_fits"] + n_checks


def test_pruning_never_drops_the_winner_that_a_search_goes_on_from():
    table = np.zeros((9, 5)) + 1e-3 * np.random.default_rng(0).normal(size=(9, 5))
    table[8] = [-1, 1, 1, 1, 1]
    starts = [{"column": k} for k in (8, 1, 2, 3)]
    search = search_table(table, 1, 250, prune=True, initial_params=starts)
    assert search.best_params_ == {"column": 8}


@pytest.mark.parametrize(
    ("formula", "space"),
    [
        (lambda a, b, c: a, {"a": Real(0.5, 1)}),
        (lambda a, b, c: -a, {"a": Real(0, 5)}),
        (lambda a, b, c: -a, {"a": Integer(1, 30)}),
        (lambda a, b, c: -((a - 3) ** 2), {"a": Real(2, 5), "b": [3, 4]}),
    ],
    ids=["a share", "zero", "a count", "flat"],
)
def test_a_natural_limit_or_a_flat_end_draws_no_notice(formula, space):
    assert "on_a_bound" not in notices(formula_search(formula, space, n_iter=16))


@pytest.mark.parametrize(("noise", "is_told"), [(0.001, True), (0.1, False)])
def test_a_rise_that_is_lost_in_the_noise_draws_no_notice(noise, is_told):
    folds = np.array([1, -1, 1, -1, 0])
    table = 0.02 * np.arange(8.0)[:, None] + noise * np.outer([1, -1] * 4, folds)
    assert ("on_a_bound" in notices(search_table(table))) == is_told


def test_a_count_is_not_widened_below_two():
    search = formula_search(lambda a, b, c: -a, {"a": Integer(4, 32, log=True)})
    assert "Integer(2, 32, log=True)" in notices(search)["on_a_bound"]["code"]


def test_a_wider_range_stays_within_what_the_estimator_takes():
    model = GradientBoostingRegressor(n_estimators=1, max_depth=1, random_state=0)
    space = {"learning_rate": Real(0.01, 0.1), "subsample": Real(0.9, 1, log=True)}
    search = BatchBOSearchCV(
        model, space, n_iter=12, cv=2, random_state=0, error_score="raise"
    )
    wider = follow(search.fit(*DIABETES), "on_a_bound", *DIABETES)["space"]
    assert wider["learning_rate"].high > 0.1 and wider["subsample"].high == 1


def test_a_misspelt_parameter_that_makes_all_tie_is_put_right():
    lightgbm = pytest.importorskip("lightgbm")
    model = lightgbm.LGBMRegressor(n_estimators=3, n_jobs=1, verbose=-1)
    search = BatchBOSearchCV(model, {"learnig_rate": Real(0.01, 0.3)}, n_iter=4, cv=2)
    with pytest.warns(UserWarning, match="All 4 candidates tie.*'learning_rate'"):
        search.fit(*DIABETES)
    assert "all_tie" not in notices(follow(search, "all_tie", *DIABETES)["search"])


def test_only_a_late_gain_means_that_it_was_still_improving():
    def search(order):
        starts = [{"a": a} for a in order]
        return formula_search(
            lambda a, b, c: -abs(a - 0.5),
            {"a": Real(0, 1)},
            n_iter=8,
            initial_params=starts,
        )

    rising = np.linspace(0.1, 0.45, 8).tolist()
    assert "still_improving" not in notices(search(rising[::-1]))
    longer = follow(search(rising), "still_improving")["search"]
    assert len(longer.cv_results_["params"]) == 16


@pytest.mark.filterwarnings("ignore")
def test_many_failures_lead_to_the_error():
    search = toy_search(Toy(trouble="raise", limit=0.5)).fit(X, y)
    assert "a is too large" in notices(search)["many_failed"]["message"]
    with pytest.raises(ArithmeticError):
        follow(search, "many_failed")


def test_after_ctrl_c_it_says_how_to_get_a_model(iris):
    calls = iter(range(100))

    def scorer(model, X, y):
        if next(calls) == 12:
            raise KeyboardInterrupt
        return model.score(X, y)

    search = BatchBOSearchCV(SVC(), scoring=scorer, cv=2, random_state=0)
    with pytest.raises(KeyboardInterrupt):
        search.fit(*iris)
    assert "It was interrupted" in " ".join(str(search.summary()).split())
    with pytest.raises(NotFittedError, match="interrupted") as error:
        search.predict(iris[0])
    assert notices(search)["no_model"]["code"] in str(error.value)
    assert follow(search, "no_model", *iris)["model"].score(*iris) > 0.9


def test_verbose_ends_with_the_short_form(capsys):
    toy_search(space={"a": Real(0.5, 0.7)}, verbose=1).fit(X, y)
    said = capsys.readouterr().out
    assert said.startswith("Winner     a=0.5") and "bottom of a's range" in said
    assert "Rivals" not in said and said.splitlines()[-1].startswith("Cost")


@pytest.mark.parametrize(("peak", "is_told"), [(0.5, False), (0.8, True)])
def test_a_score_that_peaks_at_a_bound_draws_no_notice(peak, is_told):
    values = np.linspace(0, 0.5, 26)
    zigzag = np.outer([1, -1] * 13, [1, -1, 1, -1, 0])
    table = 0.001 * zigzag - (values[:, None] - peak) ** 2
    assert ("on_a_bound" in notices(search_table(table))) == is_told


def test_a_gain_that_is_negative_by_chance_draws_no_advice():
    """Each fold has its own lucky candidate, and the untuned one is just behind all."""
    table = np.vstack([np.full(5, 0.1), np.eye(5)])
    search = search_table(table, first=1, baseline=True)
    assert search.summary().to_dict()["gain"]["value"] < 0
    assert "no_gain" not in notices(search)


def test_after_ctrl_c_the_advice_keeps_the_budget():
    scores = iter(range(18))

    def scorer(*_):
        for score in scores:
            return score // 2
        raise KeyboardInterrupt

    search = toy_search(n_iter=200, scoring=scorer)
    with pytest.raises(KeyboardInterrupt):
        search.fit(X, y)
    assert (
        "set_params(initial_params=search)"
        in notices(search)["still_improving"]["code"]
    )


def test_with_overlapping_splits_it_still_says_that_tuning_hurt():
    cv = ShuffleSplit(3, test_size=0.5, random_state=0)
    search = BatchBOSearchCV(Ridge(), {"alpha": [10, 100]}, cv=cv, baseline=True)
    search.fit(*DIABETES)
    assert "no_gain" in notices(search)
    assert "The untuned estimator scores 0.3" in " ".join(str(search.summary()).split())


def test_shares_from_few_results_are_called_rough():
    for n_iter, is_rough in (16, True), (32, False):
        search = formula_search(lambda a, b, c: a + b, n_iter=n_iter)
        assert ("rough" in str(search.summary())) == is_rough


def test_a_refit_functions_pick_is_shown_beside_the_best_score():
    search = search_table([[1, 1, 1], [5, 5, 5]], refit=lambda results: 0)
    assert "chosen by refit; the best score is 5" in str(search.summary())


def test_a_long_value_keeps_its_end():
    search = toy_search(space={"b": [f"start{'x' * 200}end"]}).fit(X, y)
    assert f"b=start{'x' * 35}...{'x' * 37}end\n" in str(search.summary())


def test_an_untuned_winner_gets_no_interval():
    search = toy_search(space={"a": [0.5, 0.9]}, baseline=True).fit(X, y)
    text = " ".join(str(search.summary()).split())
    assert "changed nothing on any held-out fold" in text and "interval" not in text
