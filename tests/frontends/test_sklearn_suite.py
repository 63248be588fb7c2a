"""scikit-learn's own tests of its searches. docs/migrating.md gives each difference.

in_place_of_sklearn.py waives single assertions. The few tests that cannot run at all
are restated here, with all else that they check.
"""

import re

import numpy as np
import pytest
import sklearn
from sklearn.datasets import make_classification
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import make_scorer
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import Pipeline
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from skbatchbo import BatchBOSearchCV
from tests.helpers import Toy, start_script

X, y = make_classification(60, 5, flip_y=0.2, random_state=0)
RESTATED = {
    "grid_search_cv_splits_consistency",  # a repeated choice is tried once
    "unsupported_sample_weight_scorer",  # every score fails
    "search_cv_results_none_param",  # every score fails
    "searchcv_raise_warning_with_non_finite_score",  # such a score is a failure
    "search_with_2d_array",  # a seed draws other candidates
}
SCRIPT = """
import os, pytest
os.environ["IN_PLACE_OF_SKLEARN"] = ""
pytest.main(["-q", "--tb=no", "-p", "tests.frontends.in_place_of_sklearn",
             "--pyargs", "sklearn.model_selection.tests.test_search"])
"""


@pytest.mark.skipif(
    not sklearn.__version__.startswith("1.9."), reason="lists those of 1.9"
)
def test_only_the_documented_differences_fail(tmp_path):
    output = start_script(SCRIPT, cwd=tmp_path).communicate(timeout=400)[0]
    failed = set(re.findall(r"^(?:FAILED|ERROR) \S*::test_(\w+)", output, re.MULTILINE))
    assert failed == RESTATED


class SplitsOnce:
    def __init__(self, splitter):
        self.get_n_splits, self.splits = splitter.get_n_splits, splitter.split(X)

    def split(self, X, y=None, groups=None):
        return self.splits


def scores_of(search):
    results = search.cv_results_
    return {key: results[key] for key in results if key.endswith("_score")}


@pytest.mark.parametrize(
    "form",
    [lambda cv: cv, lambda cv: cv.split(X), SplitsOnce],
    ids=["splitter", "generator", "splits once"],
)
def test_splits_that_can_be_read_once_serve_every_candidate(form):
    model, grid = LogisticRegression(), {"C": [0.01, 0.1, 1.0]}
    cv = KFold(4, shuffle=True, random_state=0)
    ours = BatchBOSearchCV(model, grid, cv=form(cv), return_train_score=True)
    theirs = GridSearchCV(model, grid, cv=cv, return_train_score=True)
    np.testing.assert_equal(scores_of(ours.fit(X, y)), scores_of(theirs.fit(X, y)))
    assert ours.cv_results_["params"] == theirs.cv_results_["params"]


def test_an_unseeded_shuffle_is_drawn_once_and_a_repeated_choice_fitted_once():
    search = BatchBOSearchCV(
        Toy(),
        {"a": [0.1, 0.1, 0.2, 0.2]},
        scoring=lambda _, X, y: X.sum(),
        cv=KFold(4, shuffle=True),
        return_train_score=True,
    )
    assert search.fit(X, y).cv_results_["params"] == [{"a": 0.1}, {"a": 0.2}]
    assert all(one == other for one, other in scores_of(search).values())


def unweighted(truth, predicted):
    return np.mean(truth == predicted)


@pytest.mark.skipif(
    sklearn.__version__.startswith("1.6."), reason="1.6 gives no scorer the weights"
)
@pytest.mark.parametrize(
    ("scoring", "named"),
    [
        (lambda model, X, y: model.score(X, y), "lambda"),
        (make_scorer(unweighted), "unweighted"),
        ({"plain": make_scorer(unweighted), "weighted": "accuracy"}, "plain="),
    ],
    ids=["function", "scorer", "one of two"],
)
def test_a_scorer_that_takes_no_weights_is_named_in_a_warning(scoring, named):
    def scores(kind):
        grid = {"tol": [1e-4, 0.1]}
        search = kind(LogisticRegression(), grid, scoring=scoring, refit=False)
        with pytest.warns(UserWarning, match="not support sample_weight") as caught:
            search.fit(X, y, sample_weight=np.linspace(0.1, 2, len(y)))
        assert len(caught) == 1 and named in str(caught[0].message)
        return scores_of(search)

    np.testing.assert_equal(scores(BatchBOSearchCV), scores(GridSearchCV))


@pytest.mark.parametrize("tree", [DecisionTreeClassifier(), DecisionTreeRegressor()])
def test_none_is_a_value_in_its_column_and_not_a_gap(tree):
    search = BatchBOSearchCV(tree, {"max_depth": [2, None]}).fit(X, y)
    column = search.cv_results_["param_max_depth"]
    assert column.data.tolist() == [2, None] and not column.mask.any()


@pytest.mark.filterwarnings("ignore:R\\^2 score is not well-defined")
@pytest.mark.parametrize(
    ("options", "cause"),
    [({"cv": KFold(60)}, "non-finite"), ({"scoring": unweighted}, "TypeError")],
)
def test_it_is_an_error_if_every_score_fails(options, cause):
    search = BatchBOSearchCV(DecisionTreeRegressor(), {"max_depth": [1]}, **options)
    with pytest.raises(ValueError, match=f"(?s)All the .* fits failed.*{cause}"):
        search.fit(X, y)


@pytest.mark.parametrize("train", [False, True])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_non_finite_scores_warn_once_a_kind_and_tie_for_last(bad, train):
    def scoring(toy, rows):
        on_test, has_first_row = len(rows) == 20, (rows[0] == X[0]).all()
        spoilt = toy.a in ((2, 4) if on_test else (3,))
        return bad if spoilt and has_first_row else toy.a

    search = BatchBOSearchCV(
        Toy(), {"a": [1, 2, 3, 4]}, scoring=scoring, cv=3, return_train_score=train
    )
    with pytest.warns((UserWarning, FitFailedWarning)) as caught:
        results = search.fit(X).cv_results_
    messages = {warning.category: str(warning.message) for warning in caught}
    assert len(caught) == 1 + train
    assert re.search("(?s)2 fits failed.*test.*non-finite", messages[FitFailedWarning])
    assert not train or "train scores are non-finite" in messages[UserWarning]
    np.testing.assert_equal(results["mean_test_score"], [1, np.nan, 3, np.nan])
    assert results["rank_test_score"].tolist() == [2, 3, 1, 3]


def test_pairs_as_choices_make_a_flat_column_of_pairs():
    pairs = (1, 1), (1, 2)
    search = BatchBOSearchCV(
        Pipeline([("words", CountVectorizer()), ("bayes", MultinomialNB())]),
        {"words__ngram_range": pairs, "words__binary": (False, True)},
        n_iter=3,
        cv=2,
        n_jobs=2,
        verbose=1,
        random_state=0,
    )
    search.fit(["red fox", "blue sea", "red hen", "blue sky"], [0, 1, 0, 1])
    column = search.cv_results_["param_words__ngram_range"]
    assert column.shape == (3,) and column.dtype == object and set(column) == {*pairs}
    assert column.tolist() == [
        params["words__ngram_range"] for params in search.cv_results_["params"]
    ]
