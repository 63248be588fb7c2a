"""A pytest plug-in that puts our search in the place of scikit-learn's two.

Where a test trips on one documented difference, only that is waived, and the rest of
the test runs.
"""

import os
import re

import numpy as np
import pytest
from sklearn import model_selection

from skbatchbo import BatchBOSearchCV

SOME_FAILED = "5 fits failed.+total of 15.+error_score={}.+5 fits failed.+{}"
# The one choice, listed three times, is fitted on five folds once.
ALL_FAILED = "All the 5 fits failed.+5 fits failed.+{}"
CAUSE = "ValueError: Failing classifier failed as required"
# What our messages say, in place of each pattern that the test expects in turn.
WORDING = {
    "test_grid_search_bad_param_grid": [
        r"'C'.+got 1\b.+\[1\]",
        "'C'.+(empty|at least one)",
        "'C'.+got '1,2,3'",
    ],
    "test_grid_search_failing_classifier": [
        SOME_FAILED.format(r"0\.0", CAUSE),
        SOME_FAILED.format("nan", CAUSE),
    ],
    "test_callable_multimetric_error_failing_clf": [SOME_FAILED.format(r"0\.1", CAUSE)],
    "test_empty_cv_iterator_error": ["No fits were performed.+no splits"],
    "test_grid_search_classifier_all_fits_fail": [ALL_FAILED.format(CAUSE)],
    "test_callable_multimetric_clf_all_fits_fail": [ALL_FAILED.format(CAUSE)],
}
# These tests allow no column or fitted attribute that scikit-learn does not have.
NO_EXTRAS = [
    "test_grid_search_cv_results",
    "test_random_search_cv_results",
    "test_custom_run_search",
]


class GridSearchCV(BatchBOSearchCV):
    def __init__(
        self,
        estimator,
        param_grid,
        *,
        scoring=None,
        n_jobs=None,
        refit=True,
        cv=None,
        verbose=0,
        pre_dispatch="2*n_jobs",
        error_score=np.nan,
        return_train_score=False,
    ):
        arguments = {
            k: v for k, v in locals().items() if k not in ("self", "__class__")
        }
        self.param_grid = arguments.pop("param_grid")
        super().__init__(n_iter=1000, **arguments)

    param_distributions = property(lambda self: self.param_grid, lambda self, _: None)


@pytest.fixture
def our_wording(request, monkeypatch):
    patterns = list(WORDING[request.node.originalname])

    def reworded(expect):
        def expect_ours(kind, match=None):
            return expect(kind, match=match and re.compile(patterns.pop(0), re.DOTALL))

        return expect_ours

    monkeypatch.setattr(pytest, "raises", reworded(pytest.raises))
    monkeypatch.setattr(pytest, "warns", reworded(pytest.warns))
    yield
    assert not patterns


@pytest.fixture
def no_extras(monkeypatch):
    fit = BatchBOSearchCV.fit

    def fit_and_hide(self, *args, **params):
        fit(self, *args, **params)
        del self.cv_results_["batch"]
        del self.batch_size_, self.diagnostics_, self.param_distributions_
        return self

    monkeypatch.setattr(BatchBOSearchCV, "fit", fit_and_hide)
    monkeypatch.delattr(BatchBOSearchCV, "expected_score_")
    monkeypatch.delattr(BatchBOSearchCV, "splits_")


@pytest.fixture(autouse=True)
def waive(request):
    name = getattr(request.node, "originalname", None)
    if name in WORDING:
        request.getfixturevalue("our_wording")
    if name in NO_EXTRAS:
        request.getfixturevalue("no_extras")


if "IN_PLACE_OF_SKLEARN" in os.environ:  # and not when it is collected for doctests
    model_selection.GridSearchCV = GridSearchCV
    model_selection.RandomizedSearchCV = BatchBOSearchCV
