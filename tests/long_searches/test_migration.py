"""Format 1 with failures, time-outs and training scores, and what becomes of its rows.

The fixture is `troubled(path, 0.2)`, as commit 8b9dabb ran it.
"""

import shutil

import numpy as np
import pytest
from joblib import parallel_config

from tests.helpers import ROOT, Toy, X, toy_search, y

pytestmark = pytest.mark.filterwarnings("ignore")
FIXTURE = ROOT / "tests/fixtures/checkpoint-v1-troubled.db"


def troubled(path, fit_timeout, **options):
    space = {"a": [0.9], "trouble": [None, "raise", "slow"]}
    options = {"return_train_score": True, "refit": False} | options
    search = toy_search(
        Toy(), space, checkpoint=path, fit_timeout=fit_timeout, **options
    )
    with parallel_config("sequential"):
        return search.fit(X, y).cv_results_


@pytest.fixture
def path(tmp_path):
    return shutil.copy(FIXTURE, tmp_path / "run.db")


@pytest.fixture
def fits(monkeypatch):
    """The trouble of each fit that runs. It is noted outside the estimator's code."""
    seen = []

    def fit(estimator, X, y, *_):
        seen.append(str(estimator.trouble))
        estimator.fit(X, y)

    monkeypatch.setattr("skbatchbo.cv.callbacks.fit", fit)
    return seen


@pytest.mark.parametrize(("limit", "n_slow"), [(0.2, 0), (0.25, 1), (None, 2)])
def test_failures_are_retried_and_time_outs_under_a_higher_limit(
    limit, n_slow, path, fits
):
    results = troubled(path, limit)
    assert sorted(fits) == ["None"] + ["raise"] * 2 + ["slow"] * n_slow
    sound = results["params"].index({"a": 0.9, "trouble": None})
    assert results["mean_train_score"][sound] == pytest.approx(
        -0.36 + 1e-6 * X.sum() / 2
    )
    assert np.isnan(results["mean_test_score"]).sum() == (2 if limit else 1)


def test_old_rows_join_their_problem_and_serve_other_searches(path, fits):
    troubled(path, 0.2, random_state=1)
    assert fits.count("None") == 2
    troubled(path, 0.2)
    fits.clear()
    troubled(path, 0.2, random_state=2)
    assert sorted(fits) == ["None", "raise", "raise"]


def test_an_edit_that_format_1_missed_does_not_get_its_rows(path, fits, monkeypatch):
    troubled(path, 0.2)
    fits.clear()
    monkeypatch.setattr(Toy, "edited", 1, raising=False)
    troubled(path, 0.2)
    assert sorted(fits) == ["None"] * 2 + ["raise"] * 2 + ["slow"]
