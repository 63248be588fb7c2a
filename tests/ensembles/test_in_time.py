"""An ensemble within `timeout`. Time passes only in the toys' fits."""

import numpy as np
import pytest

from skbatchbo import BatchBOSearchCV, Ensemble, Integer
from tests.comparison.conftest import made_up_time  # noqa: F401
from tests.comparison.toys import Bowl
from tests.ensembles.toys import MSE, Column, noisy_copies, told

pytestmark = pytest.mark.usefixtures("made_up_time")
X, Y = noisy_copies([1] * 200, n_rows=1000)
HOLD_OUT = [(np.arange(800), np.arange(800, 1000))]


class Slow(Column):
    """Takes a second for 1,000 rows, or `refit_seconds` for them all."""

    refit_seconds = 1

    def fit(self, X, y):
        Bowl.now += self.refit_seconds if len(X) == len(Y) else len(X) / 1000
        return super().fit(X, y)


def timed(timeout, **options):
    options |= {"scoring": MSE, "refit": Ensemble(), "n_iter": None, "random_state": 0}
    space = {"column": Integer(0, 199)}
    return BatchBOSearchCV(Slow(), space, timeout=timeout, **options)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize(
    ("cv", "timeout", "fewest"), [(5, 60, 7), (HOLD_OUT, 40, 7), (HOLD_OUT, 12, 3)]
)
def test_the_refits_are_within_the_timeout(cv, timeout, fewest, asynchronous):
    search = timed(timeout, cv=cv, asynchronous=asynchronous).fit(X, Y)
    assert 0.8 * timeout <= Bowl.now <= 1.05 * timeout
    assert np.count_nonzero(search.ensemble_weights_) >= fewest
    assert told(search)["was_short_of_time"] == (fewest < 7)


def test_refits_that_prove_slow_are_given_up(monkeypatch):
    monkeypatch.setattr(Slow, "refit_seconds", 3)
    search = timed(60).fit(X, Y)
    assert Bowl.now <= 1.1 * 60
    assert 1 < np.count_nonzero(search.ensemble_weights_) < 8
    assert search.ensemble_weights_.sum() == pytest.approx(1)
    assert told(search)["left_out"][0]["reason"] == "no time for the refit"


def test_with_no_time_left_there_is_still_a_model(tmp_path):
    first = timed(20, checkpoint=tmp_path / "run.db").fit(X, Y)
    search = timed(0.001, checkpoint=tmp_path / "run.db").fit(X, Y)
    assert search.ensemble_weights_[first.best_index_] == 1
    assert np.array_equal(search.predict(X), X[:, first.best_params_["column"]])
