"""That each line of the summary is true, where it is hard to be."""

import re
from collections import Counter

import pytest
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from skbatchbo import BatchBOSearchCV
from tests.comparison.toys import Bowl
from tests.ensembles.toys import noisy_copies, of_columns
from tests.helpers import Toy, X, logged_fits, toy_search, y


def line(search, label):
    text = re.search(rf"^{label} +(.*?)(?=^\w|\Z)", str(search.summary()), re.S | re.M)
    return " ".join(text[1].split())


def test_a_long_estimator_is_named_by_its_classes():
    model = make_pipeline(SimpleImputer(), StandardScaler(), Ridge(max_iter=5000))
    search = BatchBOSearchCV(Pipeline([("m", DummyRegressor())]), {"m": [model]}, cv=2)
    expected = "m=Pipeline(SimpleImputer, StandardScaler, Ridge)"
    assert line(search.fit(X, y), "Winner") == expected


@pytest.mark.parametrize("refit", [False, True])
def test_the_cost_has_the_time_of_an_unfinished_candidate_and_the_refit(
    refit, monkeypatch
):
    monkeypatch.setattr(Bowl, "now", 0.0)
    monkeypatch.setattr(Bowl, "fits", Counter())
    monkeypatch.setattr("time.perf_counter", lambda: Bowl.now)

    class SlowLater(Bowl):
        def fit(self, X, y=None):
            Bowl.now += 1 if self.a == 0 else 4
            return super().fit(X, y)

    starts = [{"a": 0.0}, {"a": 0.5}]
    options = {"initial_params": starts, "timeout": 14, "refit": refit}
    search = BatchBOSearchCV(SlowLater(), {"a": [0.0, 0.5]}, **options).fit(X, y)
    cost = search.summary().to_dict()["cost"]
    assert (cost["n_candidates"], cost["n_unfinished"]) == (1, 1)
    assert cost["seconds"] + (cost["refit_seconds"] or 0) == Bowl.now > 6
    assert cost["n_fits"] + cost["n_refits"] == Bowl.fits.total()
    assert "Unfinished: 1 more candidate" in line(search, "Cost")
    assert f"{'the refit' if refit else 'fits'} in {Bowl.now:g} s" in line(
        search, "Cost"
    )


def test_the_cost_has_every_fit_of_a_resumed_search(tmp_path):
    log = tmp_path / "log"
    search = toy_search(Toy(log=log), checkpoint=tmp_path / "db", baseline=True)
    n_before = 0
    for n_iter in 4, 8:
        cost = search.set_params(n_iter=n_iter).fit(X, y).summary().to_dict()["cost"]
        n_fits = len(logged_fits(log)) - n_before
        assert cost["n_fits"] + cost["n_rechecks"] + cost["n_refits"] == n_fits
        assert not cost["n_unfinished"]
        n_before += n_fits
    assert cost["n_rechecks"]


def test_the_cost_has_each_members_refit():
    search = of_columns(3).fit(*noisy_copies([1, 1, 1]))
    assert "and 3 refits in" in line(search, "Cost")
