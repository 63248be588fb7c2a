"""``cv="auto"``, ``splits_``, and the statistics of a single split."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import clone, config_context
from sklearn.datasets import make_classification, make_regression
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import PredefinedSplit, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skbatchbo import BatchBOSearchCV, Real
from skbatchbo.cv.splits import split_into_blocks
from skbatchbo.search.result import result_of
from tests.estimators.boosters import booster
from tests.helpers import ROOT

LARGE = 30_000


def auto(n_rows, classes=None, groups=None, **options):
    model = DummyRegressor() if classes is None else DummyClassifier()
    options = {"cv": "auto", "random_state": 0} | options
    search = BatchBOSearchCV(model, {"constant": [0]}, **options)
    y = np.arange(n_rows) if classes is None else classes
    return search.fit(np.zeros((n_rows, 1)), y, groups=groups)


def test_few_rows_get_five_shuffled_folds_and_many_get_one():
    folds = auto(100).splits_
    assert_array_equal(np.sort(np.concatenate([t for _, t in folds])), np.arange(100))
    assert len(folds) == 5 and np.ptp(folds[0][1]) > 50
    search = auto(LARGE)
    ((train, test),) = search.splits_
    assert_array_equal(np.union1d(train, test), np.arange(LARGE))
    assert (len(train), len(test), search.n_splits_) == (0.8 * LARGE, 0.2 * LARGE, 1)


@pytest.mark.parametrize("n_rows", [200, LARGE])
def test_classes_keep_their_shares_and_groups_stay_whole(n_rows):
    classes = np.where(np.arange(n_rows) < n_rows / 4, "rare", "common")
    for _, test in auto(n_rows, classes).splits_:
        assert np.mean(classes[test] == "rare") == 0.25
    groups = np.arange(n_rows) // 5
    for routed in False, True:
        with config_context(enable_metadata_routing=routed):
            for train, test in auto(n_rows, classes, groups).splits_:
                assert not np.intersect1d(groups[train], groups[test]).size


def test_a_rare_class_keeps_all_five_folds():
    assert auto(LARGE, np.arange(LARGE) < 100).n_splits_ == 5


def test_the_splits_follow_the_seed_and_not_the_time():
    def tested(**options):
        return auto(100, **options).splits_[0][1].tolist()

    assert tested() == tested(timeout=99) != tested(random_state=1)


def test_a_checkpoint_keeps_unseeded_splits(tmp_path):
    first, second = (
        auto(100, random_state=None, checkpoint=tmp_path / "db") for _ in range(2)
    )
    assert_array_equal(first.splits_[0][1], second.splits_[0][1])
    assert second.summary().to_dict()["cost"]["n_resumed"] == 5


def test_any_other_word_is_refused():
    with pytest.raises(ValueError, match=r"'cv' parameter .*'auto'"):
        auto(100, cv="automatic")


@pytest.mark.parametrize("cv", ["auto", ShuffleSplit(2)], ids=["auto", "unsorted"])
def test_splits_repeat_a_search_even_after_a_pickle(cv):
    X, y = make_regression(60, 3, noise=9, random_state=0)
    model = booster("classic", subsample=0.5, n_estimators=3)  # it minds the order
    search = BatchBOSearchCV(model, {"max_depth": [1]}, cv=cv).fit(X, y)
    splits = pickle.loads(pickle.dumps(search)).splits_
    again = cross_val_score(search.best_estimator_, X, y, cv=splits)
    assert again.mean() == search.best_score_
    with pytest.raises(AttributeError):
        search.splits_ = splits


def test_sorted_splits_take_about_a_bit_for_each_row():
    assert len(pickle.dumps(auto(400_000))) < 400_000 / 3


def test_a_search_with_no_splits_says_why():
    with pytest.raises(NotFittedError):
        BatchBOSearchCV(SVC()).splits_  # noqa: B018
    pytest.importorskip("numpy", "2", reason="NumPy 1 cannot read what NumPy 2 pickled")
    entries = pickle.loads((ROOT / "tests/fixtures/pickles-format1.pkl").read_bytes())
    searches = (pickle.loads(v[0]) for k, v in entries.items() if "search: " in k)
    fitted = next(search for search in searches if hasattr(search, "cv_results_"))
    with pytest.raises(AttributeError, match="an earlier release ran this search"):
        fitted.splits_  # noqa: B018


X, y = make_classification(500, 6, flip_y=0.2, random_state=0)
TRAIN, TEST = np.arange(300), np.arange(300, 500)
ONE_SPLIT = PredefinedSplit(np.repeat([-1, 0], [300, 200]))


def by_block(model, scoring=None, y=y, weights=None, stratified=True):
    """What a plain fit scores on each block."""
    given = {} if weights is None else {"sample_weight": weights[TRAIN]}
    model = clone(model).fit(X[TRAIN], y[TRAIN], **given)
    scorer = get_scorer(scoring) if scoring else type(model).score
    scores = []
    for block in split_into_blocks(TEST, y if stratified else None, None):
        rows = TEST[block]
        given = {} if weights is None else {"sample_weight": weights[rows]}
        scores.append(scorer(model, X[rows], y[rows], **given))
    return np.array(scores)


def error_of(search):
    return search.summary().to_dict()["winner"]["standard_error"]


@pytest.mark.parametrize(
    "scoring", [None, "roc_auc", "f1", lambda m, X, y: m.score(X, y)]
)
@pytest.mark.parametrize("final", [SVC(), LogisticRegression()], ids=["svc", "linear"])
def test_the_standard_error_is_that_of_the_blocks(final, scoring):
    model = make_pipeline(StandardScaler(), final)
    space = {f"{model.steps[-1][0]}__C": Real(0.1, 10, log=True)}
    search = BatchBOSearchCV(model, space, n_iter=6, cv=ONE_SPLIT, scoring=scoring)
    best = search.set_params(random_state=0).fit(X, y).best_estimator_
    assert error_of(search) == pytest.approx(stats.sem(by_block(best, scoring)))
    (whole,) = cross_val_score(best, X, y, cv=ONE_SPLIT, scoring=scoring)
    assert search.best_score_ == pytest.approx(whole)
    assert search.summary().to_dict()["winner"]["score"] == pytest.approx(whole)


def test_blocks_take_an_estimators_own_score_behind_shared_steps():
    model = make_pipeline(StandardScaler(), PoissonRegressor())
    space = {"poissonregressor__alpha": [0.1, 1, 10]}
    search = BatchBOSearchCV(model, space, cv=ONE_SPLIT).fit(X, y)
    scores = by_block(
        search.best_estimator_, lambda m, X, y: m.score(X, y), y, None, False
    )
    assert error_of(search) == pytest.approx(stats.sem(scores))


def test_blocks_take_weights_and_the_steering_metric():
    weights = np.random.default_rng(0).random(500)
    with config_context(enable_metadata_routing=True):
        scoring = {
            name: get_scorer(name).set_score_request(sample_weight=True)
            for name in ("r2", "neg_mean_absolute_error")
        }
        model = Ridge().set_fit_request(sample_weight=True)
        search = BatchBOSearchCV(
            model, {"alpha": [1, 99]}, cv=ONE_SPLIT, scoring=scoring
        )
        search.set_params(refit="neg_mean_absolute_error")
        search.fit(X, y, sample_weight=weights)
        scores = by_block(search.best_estimator_, search.refit, y, weights, False)
    assert error_of(search) == pytest.approx(stats.sem(scores))


def test_the_gain_and_the_expected_score_hold_each_block_out(tmp_path):
    search = BatchBOSearchCV(SVC(C=0.01), {"C": [0.5, 1, 2, 4, 8]}, cv=ONE_SPLIT)
    search.set_params(baseline=True, checkpoint=tmp_path / "db", random_state=0).fit(
        X, y
    )
    table = np.array([by_block(SVC(**p)) for p in search.cv_results_["params"]])
    held_out = []
    for block in range(5):
        others = np.delete(table, block, axis=1).mean(axis=1)
        held_out.append(table[np.isclose(others, others.max()), block].mean())
    gains = held_out - by_block(SVC(C=0.01))
    for each in search, clone(search).fit(X, y), pickle.loads(pickle.dumps(search)):
        gain = each.summary().to_dict()["gain"]
        assert each.expected_score_ == pytest.approx(np.mean(held_out))
        assert_allclose(
            [gain["low"], gain["high"]],
            stats.ttest_1samp(gains, 0).confidence_interval(),
        )
    text = " ".join(str(search.summary()).split())
    assert "over one split, in 5 blocks" in text and "on 5 held-out blocks" in text


def test_blocks_keep_groups_whole_and_need_no_further_prediction(monkeypatch):
    groups = np.arange(500) // 25
    blocks = split_into_blocks(TEST, y, groups)
    assert sum(len(set(groups[TEST[rows]])) for rows in blocks) == 8
    calls, predict = [], Ridge.predict
    monkeypatch.setattr(Ridge, "predict", lambda m, X: calls.append(1) or predict(m, X))
    search = BatchBOSearchCV(Ridge(), {"alpha": [1]}, cv=ONE_SPLIT).fit(X, y)
    assert len(calls) == 1 and error_of(search) > 0


@pytest.mark.filterwarnings("error")
def test_blocks_that_cannot_be_scored_cost_only_the_statistics():
    rare = np.isin(np.arange(500), [1, 2, 3, 498, 499])
    search = BatchBOSearchCV(SVC(), {"C": [1, 2]}, cv=ONE_SPLIT, scoring="roc_auc")
    assert np.isfinite(search.fit(X, rare).best_score_) and error_of(search) is None


def test_a_hopeless_booster_is_given_up_on_one_split():
    rows, targets = make_regression(1500, 5, noise=5, random_state=0)
    starts = [
        {"learning_rate": 0.3, "max_depth": 3},
        {"max_depth": 1, "learning_rate": 0.3},
    ]
    space = {"learning_rate": Real(0.1, 0.5), "max_depth": [1, 3]}
    model = booster("lightgbm", n_estimators=300, early_stopping_rounds=300)
    targets += 100 * rows[:, 0] * rows[:, 1]  # which stumps cannot learn
    search = BatchBOSearchCV(model, space, initial_params=starts, n_iter=2, prune=True)
    search.set_params(cv=ShuffleSplit(1, random_state=0), batch_size=1).fit(
        rows, targets
    )
    (reading,) = result_of(search).results[1]
    assert reading.params["n_estimators"] < 150
    alone = clone(model).set_params(**reading.params)
    assert cross_val_score(alone, rows, targets, cv=search.splits_) == reading.score()
