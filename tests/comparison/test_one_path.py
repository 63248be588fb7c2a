"""A plain search and a comparison follow the same rules."""

import functools
import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import sklearn
from sklearn import clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.datasets import load_diabetes
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from skbatchbo import BatchBOSearchCV, Estimators, Real
from skbatchbo.space.same_value import same_value
from skbatchbo.strategies import ConstantLiar
from tests.comparison.toys import UNIT, Bowl, X, board, compare, tops, y


def values(search):
    return search.cv_results_["param_m__a"].tolist()


@pytest.mark.parametrize(
    "options", [{}, {"prune": True, "cv": 4}, {"n_iter_no_change": 2, "tol": 1}]
)
def test_a_comparison_of_one_is_the_plain_search(options):
    model = Pipeline([("m", Ridge())])
    options = {"n_iter": 14, "cv": 2, "random_state": 0, "initial_params": []} | options
    plain = BatchBOSearchCV(model, {"m": [Bowl()], "m__a": UNIT["a"]}, **options)
    one = clone(plain).set_params(
        param_distributions={"m": Estimators([(Bowl(), UNIT)])}
    )
    for search in plain, one:
        search.set_params(estimator=Pipeline([("m", Bowl())])).fit(X, y)
    assert values(plain) == values(one)
    assert (len(board(plain)), len(board(one))) == (0, 1)


def test_a_plateau_waits_for_the_users_starts():
    starts = [{"m": Bowl(1.0), "m__a": a / 100} for a in range(20, 8, -1)]
    options = {"initial_params": starts, "n_iter": 40, "n_iter_no_change": 2}
    search = compare(Bowl(1.0), Bowl(5.0), **options).fit(X, y)
    assert {start["m__a"] for start in starts} <= set(values(search))


def test_grids_come_in_their_listed_order():
    choices = (Bowl(1.0), {"a": [0.0, 0.3, 0.1]}), (Bowl(2.0), {"a": [0.0, 0.9, 0.2]})
    search = compare(*choices).fit(X, y)
    second = [
        a for a, top in zip(values(search), tops(search), strict=True) if top == 2
    ]
    assert second == [0.0, 0.9, 0.2]


def test_eqi_passes_over_a_lucky_candidate_in_a_comparison_too():
    class Lucky(Bowl):
        def score(self, X, y=None):
            noise = np.random.default_rng(int(1e6 * self.a)).normal(0, 0.05)
            return super().score(X, y) + noise

    choices = (Lucky(100.0), UNIT), (Lucky(1.0, depth=1e-3), UNIT)
    searches = [
        compare(*choices, strategy=ConstantLiar(criterion="eqi"), random_state=seed)
        for seed in range(4)
    ]
    highest = [s.fit(X, y).cv_results_["mean_test_score"].max() for s in searches]
    assert all(search.best_params_["m"].top == 100 for search in searches)
    assert any(s.best_score_ < top for s, top in zip(searches, highest, strict=True))


def test_a_checkpoint_keeps_the_arm_of_a_setting_that_two_could_hold(tmp_path):
    twins = (Bowl(), {"a": Real(0, 1)}), (Bowl(), {"a": Real(0, 0.99)})
    first, again = (
        compare(*twins, n_iter=12, checkpoint=tmp_path / "db").fit(X, y) for _ in "12"
    )
    counts = [
        {k: r["n_candidates"] for k, r in board(s).items()} for s in (first, again)
    ]
    with closing(sqlite3.connect(tmp_path / "db")) as db:
        stored = db.execute("SELECT count(*) FROM proposals GROUP BY arm").fetchall()
    assert counts[0] == counts[1]
    assert stored == [(counts[0]["Bowl() #1"],), (counts[0]["Bowl() #2"],)]


@pytest.mark.parametrize("compared", [False, True])
def test_a_warm_start_begins_at_a_winner_beyond_the_suggested_range(compared):
    rows = np.random.default_rng(0).uniform(-1, 1, size=(200, 1))
    waves = sum(np.sin(frequency * rows[:, 0]) for frequency in (5, 30, 45, 60))
    kernel = KernelRidge(kernel="rbf")
    space = {"m": Estimators([Ridge(), kernel])} if compared else "auto"
    old = BatchBOSearchCV(Pipeline([("m", kernel)]), space, cv=2, random_state=0)
    cold = clone(old).set_params(n_iter=1).fit(rows, waves).param_distributions_
    top = (cold[1] if compared else cold)["m__gamma"].high
    assert old.fit(rows, waves).best_params_["m__gamma"] > top
    for earlier in old, old.cv_results_:
        new = clone(old).set_params(initial_params=earlier, n_iter=2)
        assert new.fit(rows, waves).best_score_ == old.best_score_


@pytest.mark.parametrize(
    "step",
    [
        make_column_transformer((StandardScaler(), make_column_selector("s"))),
        SelectKBest(functools.partial(f_regression, center=False), k=5),
    ],
)
def test_a_warm_start_knows_a_choice_again_whatever_it_holds(step):
    data = load_diabetes(return_X_y=True, as_frame=True)
    choice = make_pipeline(step, Ridge(random_state=np.random.RandomState(0)))
    own = {"ridge__alpha": Real(1e-3, 1e3, log=True)}
    space = {"m": Estimators([(Ridge(1e9), {}), (choice, own)])}
    old = BatchBOSearchCV(Pipeline([("m", Ridge())]), space, n_iter=8, random_state=0)
    earlier = pickle.loads(pickle.dumps(old.fit(*data)))
    new = clone(old).set_params(initial_params=earlier, n_iter=2, random_state=1)
    assert new.fit(*data).best_score_ == old.best_score_


def test_choices_differ_in_all_that_a_clone_keeps():
    def selecting(pattern):
        return make_column_transformer(
            (StandardScaler(), make_column_selector(pattern))
        )

    with sklearn.config_context(enable_metadata_routing=True):
        choices = [
            *(Ridge().set_fit_request(sample_weight=w) for w in (True, False, "alias")),
            Ridge(),
            StandardScaler(),
            StandardScaler().set_output(transform="pandas"),
            *map(selecting, "ab"),
        ]
    is_same = [[same_value(a, clone(b)) for b in choices] for a in choices]
    assert is_same == np.eye(len(choices), dtype=bool).tolist()


def test_a_warm_start_begins_at_a_winner_that_was_untuned():
    choices = Bowl(1.0), Bowl(2.0), (Bowl(9.0), {})
    earlier = compare(*choices, n_iter=12).fit(X, y)
    again = compare(*choices, n_iter=1, initial_params=earlier).fit(X, y)
    assert tops(again) == [9.0] and again.best_score_ == earlier.best_score_
