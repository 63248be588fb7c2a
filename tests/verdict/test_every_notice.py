"""Each notice's code runs, and does what it says, after each kind of search."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
from lightgbm import LGBMClassifier
from sklearn import clone
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.metrics import f1_score, log_loss
from sklearn.pipeline import Pipeline

from skbatchbo import BatchBOSearchCV, Estimators, Real
from tests.comparison.conftest import made_up_time  # noqa: F401
from tests.comparison.toys import Bowl
from tests.verdict.test_summary import follow, notices

pytestmark = pytest.mark.filterwarnings("ignore")

rng = np.random.default_rng(0)
y = (np.arange(600) % 6 == 0).astype(int)
X = rng.normal(size=(600, 2)) + np.outer(y, [3, 0])


class Lens(TransformerMixin, BaseEstimator):
    """Mixes a column of signal with one of noise. A `focus` of 1 is all signal."""

    is_armed = True

    def __init__(self, focus=1.0, unused=0.0, trouble=None):
        self.focus, self.unused, self.trouble = focus, unused, trouble

    def fit(self, X, y=None):
        if self.trouble == "fails" and self.focus < 0.5:
            raise ArithmeticError("blurred")
        if self.trouble == "warns":
            warnings.warn("blurred", stacklevel=1)
        if self.trouble == "is slow" and self.focus < 0.5:
            Bowl.now += 100
        if self.trouble == "is interrupted" and len(X) == 600 and Lens.is_armed:
            Lens.is_armed = False
            raise KeyboardInterrupt
        return self

    def transform(self, X):
        return X @ [[self.focus], [1 - self.focus]]


@pytest.fixture(params=["plain", "comparison", "booster", "resumed"])
def run(request, tmp_path):
    """Makes a search of one kind, for the parameters of a `Lens`."""
    kind = request.param
    model = LinearDiscriminantAnalysis()
    if kind == "booster":
        model = LGBMClassifier(
            n_estimators=30, num_leaves=3, early_stopping_rounds=3, verbose=-1, n_jobs=1
        )

    def run(
        focus,
        trouble=None,
        starts=None,
        name="lens__focus",
        twins=False,
        untuned=1.0,
        **options,
    ):
        pipeline = Pipeline(
            [("lens", Lens(untuned, trouble=trouble)), ("model", model)]
        )
        space, beside = {name: focus}, {}
        if kind == "comparison":
            other = clone(model) if twins else DummyClassifier()
            space["model"] = Estimators({"one": (model, {}), "other": (other, {})})
            beside = {"model": model}
        if starts is not None:
            options["n_iter"] = len(starts) + (kind == "comparison")
            options["initial_params"] = [{name: a} | beside for a in starts]
        options = {"n_iter": 12, "scoring": "neg_log_loss", "random_state": 0} | options
        search = BatchBOSearchCV(pipeline, space, **options)
        if kind == "resumed":
            search.set_params(checkpoint=tmp_path / "db")
            clone(search).set_params(n_iter=1, refit=False).fit(X, y)
        Lens.is_armed = True
        with suppress(KeyboardInterrupt):
            search.fit(X, y)
        assert (kind == "resumed") == bool(
            search.summary().to_dict()["cost"]["n_resumed"]
        )
        return search

    return run


def test_on_a_bound(run):
    search = run(Real(0.1, 0.45), n_iter=16)
    wider = follow(search, "on_a_bound", X, y)["search"]
    assert wider.best_params_["lens__focus"] > 0.45
    assert wider.best_score_ > search.best_score_


def test_still_improving(run):
    search = run(Real(0, 1), starts=[*np.linspace(0.02, 0.2, 7), 0.6], untuned=0)
    longer = follow(search, "still_improving", X, y)["search"]
    assert len(longer.cv_results_["params"]) == 2 * search.n_iter
    assert longer.best_score_ > search.best_score_


def test_no_gain(run):
    search = run(Real(0.1, 0.3), baseline=True, n_iter=4)
    model = follow(search, "no_gain", X, y)["model"]
    assert log_loss(y, model.predict_proba(X)) < log_loss(y, search.predict_proba(X))


def test_all_tie(run):
    search = run(
        Real(0, 1), name="lens__unused", twins=True, n_iter=4, scoring="accuracy"
    )
    assert follow(search, "all_tie", X, y)["search"].best_score_ < 0


def test_many_failed(run):
    search = run(Real(0, 1), "fails", starts=[0.9, 0.1])
    with pytest.raises(ArithmeticError, match="blurred"):
        follow(search, "many_failed", X, y)


def test_many_warned(run):
    warnings.filterwarnings("always", "blurred")  # a fit heeds the filters
    search = run(Real(0, 1), "warns", n_iter=4)
    with pytest.warns(UserWarning, match="blurred"):
        assert follow(search, "many_warned", X, y)["model"].score(X, y) > 0.8


@pytest.mark.usefixtures("made_up_time")
def test_overran(run):
    search = run(Real(0, 1), "is slow", starts=[0.9, 0.1], timeout=60)
    again = follow(search, "overran", X, y)["search"]
    assert again.fit_timeout == 10 and again.best_params_["lens__focus"] >= 0.9


def test_fixed_threshold(run):
    search = run(Real(0.3, 0.5), scoring="f1", n_iter=4)
    model = follow(search, "fixed_threshold", X, y)["model"]
    assert model.best_threshold_ != 0.5 and f1_score(y, model.predict(X)) > 0.5


def test_no_model(run):
    search = run(Real(0.5, 1), "is interrupted", n_iter=4)
    assert "no_model" in notices(search)
    assert follow(search, "no_model", X, y)["model"].score(X, y) > 0.9
