"""How a search ends, what it shows, and what it does when parts of it fail."""

import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats
from sklearn.ensemble import VotingClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit
from sklearn.svm import SVC

from skbatchbo import BatchBOSearchCV, Categorical, Log2, Optimizer, Real
from skbatchbo.search.source import SearchSource
from skbatchbo.strategies import Auto
from tests.helpers import Toy, X, toy_search, tried, wait_until, y


def test_a_dead_fold_does_not_blind_the_search():
    def scoring(toy, X, y):
        return toy.score(X) if X[0, 0] > 6 else 1 / 0

    with pytest.warns(FitFailedWarning, match="Fold 0 .* failed for every candidate"):
        search = toy_search(n_iter=20, cv=TimeSeriesSplit(3), scoring=scoring).fit(X, y)
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.003)
    assert np.isnan(search.best_score_)


@pytest.mark.parametrize("trouble", [lambda: np.nan, lambda: 1 / 0])
def test_a_training_score_that_fails_leaves_the_test_score(trouble):
    def scoring(toy, X, y):
        return trouble() if len(X) > 4 else toy.score(X)

    search = toy_search(cv=3, scoring=scoring, return_train_score=True)
    with pytest.warns(UserWarning, match="train scores are non-finite") as caught:
        results = search.fit(X, y).cv_results_
    assert len(caught) == 1 and np.isnan(results["mean_train_score"]).all()
    assert search.best_score_ == toy_search(cv=3).fit(X, y).best_score_


@pytest.mark.parametrize("n_fits", [0, 24])
def test_a_fit_that_swallows_ctrl_c_is_not_kept_and_no_old_result_stays(n_fits):
    class Stubborn(Toy):
        def fit(self, X, y=None):
            if next(counter) == n_fits:
                with suppress(KeyboardInterrupt):
                    signal.raise_signal(signal.SIGINT)
            return super().fit(X, y)

    counter, search = iter(range(99)), toy_search().fit(X, y)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            search.set_params(estimator=Stubborn()).fit(X, y)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not hasattr(search, "best_estimator_") and not hasattr(search, "refit_time_")
    assert (
        hasattr(search, "cv_results_")
        == hasattr(search, "best_params_")
        == bool(n_fits)
    )


@pytest.mark.parametrize(
    "options", [{}, {"timeout": 600}], ids=["in order", "by the model"]
)
def test_a_tie_goes_to_the_setting_listed_first(options):
    grid = [
        {"limit": range(9, 6, -1), "b": ["v", "u"], "a": [0.9, 0.5, 0.1]},
        {"a": [0.5]},
    ]

    def scoring(toy, *_):
        return float(toy.a < 0.6)

    expected = GridSearchCV(Toy(), grid, scoring=scoring, cv=2).fit(X, y).best_params_
    for seed in range(3):
        search = toy_search(
            space=grid, scoring=scoring, n_iter=19, random_state=seed, **options
        )
        assert (
            search.fit(X, y).best_params_
            == expected
            == {"a": 0.5, "b": "v", "limit": 9}
        )


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_plateau_is_counted_from_the_end_of_the_design(asynchronous):
    def n_tried(scores, **options):
        draws = iter(np.repeat([*scores, *[0.0] * 50], 2))
        search = toy_search(
            n_iter=40, n_iter_no_change=5, scoring=lambda *_: next(draws), **options
        )
        return len(tried(search.set_params(asynchronous=asynchronous).fit(X, y)))

    rising = [0.0] * 9 + [1.0, 1.0, 1.05]
    assert [n_tried([]), n_tried(rising), n_tried(rising, tol=0.1)] == [13, 17, 15]


def test_a_late_gain_ends_the_plateau_of_an_asynchronous_search(monkeypatch, tmp_path):
    ask = SearchSource.ask

    def noting_a_refusal(source, n):
        proposals = ask(source, n)
        if not proposals:
            (tmp_path / "plateau").touch()
        return proposals

    def scoring(toy, *_):
        if toy.a == 0.5:
            wait_until(Path(toy.b).exists)
        return float(toy.a == 0.5)

    monkeypatch.setattr(SearchSource, "ask", noting_a_refusal)
    search = toy_search(
        Toy(b=str(tmp_path / "plateau")),
        checkpoint=tmp_path / "run.db",
        n_iter=40,
        n_initial=2,
        n_iter_no_change=4,
        initial_params=[{"a": 0.5}],
        cv=[([0], [1])],
        scoring=scoring,
        asynchronous=True,
        n_jobs=2,
    )
    with parallel_config("threading"):
        search.fit(X, y)
    # Six with no gain, the late one, four more, and perhaps one that ran beside those.
    assert search.best_score_ == 1 and len(tried(search)) in (11, 12)
    first = tried(search).tolist()
    with parallel_config("threading"):
        assert tried(search.fit(X, y)).tolist() == first


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"n_iter_no_change": 2, "tol": 1}, "no gain in n_iter_no_change"),
        ({"space": {"a": [1, 2, 3]}}, "every allowed setting"),
        ({"strategy": Auto(min_improvement=9)}, "min_improvement"),
        ({"timeout": 0.5, "toy": Toy(sleep=0.05)}, "at its timeout"),
    ],
)
def test_verbose_fills_the_bar_and_says_why_it_ended(options, reason, capsys):
    n = len(tried(toy_search(n_iter=40, verbose=1, **options).fit(X, y)))
    output = capsys.readouterr()
    assert reason in " ".join(output.out.split()) and "100%|██████████|" in output.err
    assert (f"candidates={n}" if "timeout" in options else f"{n}/{n}") in output.err


def test_verbose_shows_training_scores(capsys):
    toy_search(space={"a": [0.8]}, verbose=3, return_train_score=True).fit(X, y)
    assert (
        "[CV 2/2] END a=0.8; score=(train=-0.250, test=-0.250)"
        in capsys.readouterr().out
    )


def test_a_splitter_that_miscounts_is_refused():
    class Miscounting(KFold):
        def get_n_splits(self, *_, **__):
            return 9

    with pytest.raises(ValueError, match="Expected 9 splits, got 2"):
        toy_search(cv=Miscounting(2)).fit(X, y)


def test_members_can_be_choices_and_a_distribution_can_pin_a_value(iris):
    members = [[("svc", SVC())], [("svc", SVC()), ("other", SVC())]]
    space = {"estimators": members, "svc__C": stats.uniform(2, 0)}
    search = BatchBOSearchCV(VotingClassifier([("old", SVC())]), space, cv=2).fit(*iris)
    assert tried(search, "svc__C").tolist() == [2, 2]


@pytest.mark.parametrize(
    ("dimension", "fix"),
    [
        ((1e-3, 1e3, "log"), r"Real\(0.001, 1000.0, log=True\)"),
        ([1, 100, "log_uniform"], r"Integer\(1, 100, log=True\)"),
        ((0.1, 0.9, "linear"), r"Real\(0.1, 0.9\)"),
        (Log2(0.001, 1000), r"Real\(0.001, 1000, log=True\)"),
        (Log2(1, 512), r"Real\(1, 512, log=True\)"),
        (["scale", Real(0, 1)], "list of dicts"),
        (Categorical([stats.uniform()]), "list of dicts"),
    ],
)
def test_a_range_that_is_nearly_right_is_told_the_fix(dimension, fix):
    with pytest.warns(UserWarning, match=f"'C'.*{fix}"):
        Optimizer({"C": dimension})


@pytest.mark.filterwarnings("error")
def test_ordinary_dimensions_get_no_such_warning():
    lists = [0.1, 1, "scale"], [0.5, 1.0, "log2"], [1, 2, None], (1, 9, "log-uniform")
    for dimension in (*lists, Log2(0, 20), Log2(1, 10)):
        assert len(Optimizer({"C": dimension}).ask(2)) == 2


@pytest.mark.parametrize("values", [{0: 7.0, 1: 5.0}, {7.0, 5.0}, "75"])
def test_tell_refuses_values_that_have_no_order(values):
    optimizer = Optimizer({"x": Real(0, 1)})
    with pytest.raises(TypeError, match="list in the order"):
        optimizer.tell(optimizer.ask(2), values)
