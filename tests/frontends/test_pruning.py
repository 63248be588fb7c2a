import numpy as np
import optuna
import pytest
from joblib import parallel_config
from sklearn.base import BaseEstimator
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from skbatchbo import BatchBOSampler, BatchBOSearchCV, Integer, Real, optimize_cv
from skbatchbo.cv.subsample import Subsampler
from skbatchbo.execution.budget import Clock
from skbatchbo.execution.pools.base import InlinePool
from skbatchbo.search.result import result_of

X, y = np.arange(4000.0)[:, None], np.arange(4000) % 2
FITS = []


class Noisy(BaseEstimator):
    """Best at a=0.3. Folds differ by much, and candidates on a fold by a little."""

    def __init__(self, a=0.5, fewest=0, ties_below=0):
        self.a, self.fewest, self.ties_below = a, fewest, ties_below

    def fit(self, X, y=None):
        FITS.append((self.a, len(X)))
        if len(X) < self.fewest:
            raise ValueError("too few rows")
        self.n_rows_ = len(X)
        return self

    def score(self, X, y=None):
        if self.n_rows_ < self.ties_below:
            return 0.0
        return (
            X[0, 0] / 4000
            - (self.a - 0.3) ** 2
            + 0.002 * np.sin(1e3 * self.a + X[0, 0])
        )


@pytest.fixture(autouse=True)
def forget_fits():
    FITS.clear()


def pruning(model=None, **options):
    options = {"n_iter": 16, "prune": True, "random_state": 0, "refit": False} | options
    return BatchBOSearchCV(model or Noisy(), {"a": Real(0, 1)}, **options)


def table(search):
    return {k: v for k, v in search.cv_results_.items() if not k.endswith("_time")}


@pytest.mark.filterwarnings("error")
def test_what_a_user_sees(capsys):
    search = pruning(n_initial=8, verbose=1, error_score=-7).fit(X, y)
    results, pruned = search.cv_results_, search.cv_results_["pruned"]
    folds = np.array([results[f"split{i}_test_score"] for i in range(5)]).T
    assert len(pruned) == 16 and 0 < pruned.sum() < 16
    is_far_off = abs(results["param_a"] - 0.3) > 0.08
    assert is_far_off.any() and pruned[is_far_off].all()
    assert (
        np.isfinite(folds).sum()
        == sum(n == 3200 for _, n in FITS)
        < 16 * 5 - pruned.sum()
    )
    assert np.isnan(folds).any(axis=1).tolist() == pruned.tolist()
    assert results["rank_test_score"][pruned].min() == (~pruned).sum() + 1
    assert (
        search.best_score_ == cross_val_score(Noisy(**search.best_params_), X, y).mean()
    )
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.05)
    assert f"scouted {sum(n == 400 for _, n in FITS)}" in capsys.readouterr().err
    states = [trial.state.name for trial in search.to_study().trials]
    assert states == ["PRUNED" if p else "COMPLETE" for p in pruned]


def test_a_callable_refit_never_gets_a_pruned_row():
    search = pruning(
        scoring=lambda model, X, y: model.score(X) - X[0, 0] / 4000,
        refit=lambda results: np.argmax(results["mean_test_score"]),
    )
    results = search.fit(X, y).cv_results_
    assert results["pruned"].any()  # so np.argmax of the whole table would pick one
    assert search.best_index_ == np.nanargmax(results["mean_test_score"])


@pytest.mark.parametrize(("backend", "n_jobs"), [("threading", 7), ("loky", 2)])
def test_a_seed_repeats_it_on_any_number_of_workers(backend, n_jobs):
    with parallel_config(backend):
        parallel = pruning(n_jobs=n_jobs).fit(X, y)
    np.testing.assert_equal(table(parallel), table(pruning().fit(X, y)))


@pytest.mark.parametrize("n_fits", [7, 52, 70])
def test_an_interrupted_search_resumes_to_the_same_result(
    n_fits, tmp_path, monkeypatch
):
    def interrupt(model, *args, fit=Noisy.fit):
        if len(FITS) == n_fits:
            raise KeyboardInterrupt
        return fit(model, *args)

    expected = table(pruning().fit(X, y))
    total, search = len(FITS), pruning(checkpoint=tmp_path / "run.db")
    FITS.clear()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            "skbatchbo.cv.callbacks.fit",
            lambda model, X, y, *_: interrupt(model, X, y),
        )
        search.fit(X, y)
    np.testing.assert_equal(table(search.fit(X, y)), expected)
    assert total + 2 <= len(FITS) <= total + 3  # the checks


@pytest.mark.parametrize(
    "options",
    [
        {"asynchronous": True, "n_jobs": 2, "fit_timeout": 60},
        {"timeout": 600},
        {
            "scoring": {"own": Noisy.score, "minus": lambda *a: -Noisy.score(*a)},
            "refit": "own",
        },
    ],
    ids=["asynchronous", "timeout", "metrics"],
)
def test_it_works_with_other_features(options):
    search = pruning(**options).fit(X, y)
    assert search.cv_results_["pruned"].any()
    assert (
        search.best_score_ == cross_val_score(Noisy(**search.best_params_), X, y).mean()
    )
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.06)


def test_on_small_data_it_holds_back():
    held_back, plain = (
        table(pruning(prune=p).fit(X[:700], y[:700])) for p in (True, False)
    )
    assert not held_back.pop("pruned").any()
    np.testing.assert_equal(held_back, plain)


@pytest.mark.parametrize(
    ("n_rows", "fitted_on"), [(4000, {2000}), (64_000, {4000, 32_000})]
)
def test_a_forest_is_scouted_only_on_many_rows(monkeypatch, n_rows, fitted_on):
    sizes, fit = set(), RandomForestRegressor.fit

    def counted_fit(self, X, y):
        sizes.add(len(X))
        return fit(self, X, y)

    monkeypatch.setattr(RandomForestRegressor, "fit", counted_fit)
    forest = RandomForestRegressor(1, max_depth=2, random_state=0)
    space = {"max_samples": Real(0.1, 0.5)}
    rows = np.random.default_rng(0).random((n_rows, 1))
    BatchBOSearchCV(forest, space, n_iter=4, cv=2, prune=True, refit=False).fit(
        rows, rows[:, 0]
    )
    assert sizes == fitted_on


def test_two_splits_are_scouted_and_not_raced():
    search = pruning(cv=2).fit(X, y)
    assert not search.cv_results_["pruned"].any() and {n for _, n in FITS} == {
        250,
        2000,
    }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", [Noisy(fewest=500), Noisy(ties_below=500)])
def test_a_sample_that_fails_or_ties_gives_way_to_a_larger(model):
    search = pruning(model, error_score="raise").fit(X, y)
    assert [n for _, n in FITS[:9]] == [400] * 8 + [800]
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.05)


def test_a_setting_too_large_for_the_sample_can_still_win():
    space = {"n_neighbors": Integer(1, 900)}
    search = BatchBOSearchCV(
        KNeighborsClassifier(),
        space,
        n_iter=12,
        cv=3,
        prune=True,
        random_state=0,
        initial_params=[],
    )
    search.set_params(
        scoring=lambda model, X, y: model.predict(X[:1]).size * model.n_neighbors
    )
    assert search.fit(X, y).best_params_["n_neighbors"] > 800


def test_racing_goes_on_around_a_dead_fold():
    with pytest.warns(FitFailedWarning, match="Fold 0 .* every candidate"):
        search = pruning(Noisy(fewest=700), cv=TimeSeriesSplit(5)).fit(X, y)
    assert (
        search.cv_results_["pruned"].any()
        and not search.cv_results_["pruned"][search.best_index_]
    )
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.06)


def test_a_precomputed_kernel_and_weights_are_cut_with_their_rows():
    data, labels = make_classification(2600, 5, random_state=0)
    search = BatchBOSearchCV(
        SVC(kernel="precomputed"), {"C": [1e-4, 1e-3, 1e-2]}, prune=True, refit=False
    )
    search.fit(data @ data.T, labels, sample_weight=np.linspace(0.5, 1, 2600))
    assert len(result_of(search).scouted_at) == 3


def test_samples_keep_every_class_whole_groups_and_the_order_of_time():
    labels = np.where(np.arange(4000) % 500 == 0, 2, y)
    splits = list(KFold(4, shuffle=True, random_state=0).split(X))
    sample = Subsampler(splits, labels).draw(1 / 8)
    train = splits[sample.fold][0]
    assert set(sample.rows) <= set(train) and (np.diff(sample.rows) > 0).all()
    assert np.bincount(labels[sample.rows]) == pytest.approx(
        [186, 188, (labels[train] == 2).sum()], abs=5
    )

    groups = np.arange(4000) // 20
    sample = Subsampler(list(GroupKFold(4).split(X, y, groups)), labels, groups).draw(
        1 / 8
    )
    assert set(np.bincount(groups[sample.rows])) == {0, 20} and set(
        labels[sample.rows]
    ) == {0, 1, 2}
    assert 375 <= len(sample.rows) < 560

    sample = Subsampler(list(TimeSeriesSplit(3).split(X))).draw(1 / 8)
    assert (sample.fold, sample.rows.tolist()) == (2, list(range(2625, 3000)))


@pytest.mark.parametrize(
    "sampler", [BatchBOSampler(seed=0), optuna.samplers.TPESampler(seed=0)]
)
def test_optimize_cv_races_with_any_sampler(sampler):
    study = optuna.create_study(direction="maximize", sampler=sampler)
    optimize_cv(
        study,
        lambda trial: Noisy(trial.suggest_float("a", 0, 1)),
        X,
        y,
        n_trials=24,
        prune=True,
    )
    pruned = [trial for trial in study.trials if trial.state.name == "PRUNED"]
    assert len(pruned) > 4 and len(FITS) < 24 * 5 - 2 * len(pruned)
    assert all(None in trial.user_attrs["test_scores"] for trial in pruned)
    assert study.best_params["a"] == pytest.approx(0.3, abs=0.08)
    assert study.best_value == cross_val_score(Noisy(**study.best_params), X, y).mean()


def test_an_infeasible_trial_does_not_lead_the_race():
    sampler = BatchBOSampler(constraints_func=lambda trial: [0.5 - trial.params["a"]])
    study = optuna.create_study(direction="maximize", sampler=sampler)
    for a in (0.3, 0.8, 0.6, 0.9):
        study.enqueue_trial({"a": a})
    optimize_cv(
        study, lambda t: Noisy(t.suggest_float("a", 0, 1)), X, y, n_trials=4, prune=True
    )
    assert study.best_params == {"a": 0.6}


def test_workers_that_are_slow_to_start_cost_no_scouts(monkeypatch):
    now, submit = [0.0], InlinePool.submit

    def after_a_slow_start(pool, job):
        now[0] = 50.0
        submit(pool, job)

    monkeypatch.setattr(Clock, "__call__", lambda _: now[0])
    monkeypatch.setattr(InlinePool, "submit", after_a_slow_start)
    assert len(result_of(pruning(timeout=100).fit(X, y)).scouted_at) == 24


def test_scouts_stop_once_their_fits_have_taken_a_tenth_of_the_timeout(monkeypatch):
    monkeypatch.setattr("time.perf_counter", lambda: float(len(FITS)))
    assert len(result_of(pruning(timeout=100).fit(X, y)).scouted_at) == 10


def test_workers_that_restart_between_scouts_do_not_use_up_the_timeout(monkeypatch):
    monkeypatch.setattr(Clock, "__call__", lambda _: 4.0 * len(FITS))
    search = pruning(timeout=100).fit(X, y)
    assert len(result_of(search).scouted_at) == 3 and hasattr(search, "best_params_")


class BetterOnAllRows(BaseEstimator):
    """A subsample shows only a low peak at a=0.1. All the rows show a ridge at 0.8."""

    def __init__(self, a=0.5):
        self.a = a

    def fit(self, X, y=None):
        self.n_rows_ = len(X)
        return self

    def score(self, X, y=None):
        ridge = self.n_rows_ > 3000 and self.a > 0.5
        return 1 - (self.a - 0.8) ** 2 if ridge else -((self.a - 0.1) ** 2)


@pytest.mark.parametrize("seed", range(3))
def test_misled_scouts_do_not_keep_the_search_from_the_rest_of_the_space(seed):
    search = pruning(BetterOnAllRows(), n_iter=8, random_state=seed).fit(X, y)
    assert search.cv_results_["params"][0]["a"] == pytest.approx(0.1, abs=0.05)
    assert search.best_params_["a"] > 0.5
