"""What a fingerprint sees, and what it rightly does not."""

import functools
import sqlite3
import threading
import types

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.ensemble import RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.metrics import fbeta_score, make_scorer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeRegressor

from skbatchbo.cv.checkpoint.fingerprint2.fingerprint import fingerprint
from skbatchbo.cv.checkpoint.fingerprint2.objects import (
    UnidentifiableError,
    without_idle_settings,
)
from tests.helpers import X, finish, start_script, y


class Private(BaseEstimator):
    def fit(self, value):
        self._learnt = value
        return self


class Guarded:
    def __init__(self, value):
        self.lock, self.value = threading.Lock(), value

    def get(self):
        return self.value


def samples():
    frame = pd.DataFrame(
        {"n": [1, 2], "s": ["a", None], "c": pd.Categorical(["u", "v"])}
    )
    days = pd.Series(pd.date_range("2020", periods=2))

    def scaled(factor):
        return lambda x: factor * x

    with sklearn.config_context(enable_metadata_routing=True):
        requests = [SVC().set_fit_request(sample_weight=w) for w in (True, False, "w")]
    return [
        *(
            1,
            1.0,
            True,
            "1",
            b"1",
            None,
            {"a", "b", "c"},
            {0: 1},
            [1, 2],
            (1, 2),
            [1.0, 2],
        ),
        *(
            X,
            X.T,
            X.astype(np.float32),
            np.ma.masked_less(X, 3),
            np.ma.masked_less(X, 4),
        ),
        *(
            frame,
            frame.rename(columns={"n": "m"}),
            frame.assign(s=["a", "b"]),
            frame["n"],
        ),
        *(frame.set_axis([5, 6]), frame.rename_axis("id"), frame["n"].set_axis([1, 0])),
        frame.assign(c=frame["c"].cat.as_ordered()),
        frame.assign(c=frame["c"].cat.add_categories("w")),
        *(days, days.dt.tz_localize("UTC")),
        *(sparse.csr_matrix(X), sparse.csc_matrix(X + 1)),
        *map(np.random.RandomState, (0, 1)),
        *(scaled(1), scaled(2), lambda x: x + 1, lambda x: x - 1, np.log, np.exp),
        *(lambda x, k=1: x, lambda x, k=2: x, {"a": 1}.get, {"a": 2}.get),
        *(functools.partial(max, n) for n in (1, 2)),
        *(make_scorer(fbeta_score, beta=beta) for beta in (1, 2)),
        *(make_pipeline(StandardScaler(), SVC(C=C)) for C in (1.0, 2.0)),
        *(
            StandardScaler(),
            StandardScaler().set_output(transform="pandas"),
            SVC(),
            *requests,
        ),
        *(FrozenEstimator(Ridge().fit(X, target)) for target in (y, 1 - y)),
        *(
            FrozenEstimator(DecisionTreeRegressor(random_state=0).fit(X, t))
            for t in (y, 1 - y)
        ),
        *(FrozenEstimator(Private().fit(value)) for value in (1, 2)),
        *(Guarded(1), Guarded(2), Guarded(1).get, Guarded(2).get),
    ]


def test_fingerprints_are_distinct_and_the_same_in_another_process():
    here = [fingerprint(sample) for sample in samples()]
    script = f"from {__name__} import *; print([*map(fingerprint, samples())])"
    assert len(set(here)) == len(here)
    assert finish(start_script(script)) == f"{here}\n"


SOURCE = """
import functools, sklearn.base
LIMIT, calls, count = {limit}, [], 0
def helper(x):
    return x * {factor}
def decorate(function):
    @functools.wraps(function)
    def wrapper(x):
        return function(x) + {offset}
    return wrapper
@decorate
@functools.cache
def cached(x):
    return {cached}
class Base(sklearn.base.TransformerMixin, sklearn.base.BaseEstimator):
    constant = {constant}
    @property
    def half(self):
        return {half}
    @staticmethod
    def static():
        return {static}
class Step(Base):
    def transform(self, X):
        "{docstring}"
        global count
        count += 1
        calls.append(X)
        return [helper(x) + cached(x) + config.scale for x in X if x < LIMIT]
"""
EDITS = ["limit", "factor", "offset", "cached", "constant", "half", "static", "scale"]


def step(**edits):
    values = dict.fromkeys([*EDITS, "docstring", "unread"], 1) | edits
    config = types.ModuleType("config")
    config.scale, config.unread = values["scale"], values["unread"]
    namespace = {"__name__": "script", "config": config}
    exec(SOURCE.format(**values), namespace)
    return namespace["Step"]()


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_anywhere_in_reach_of_a_class_is_seen(edit):
    assert fingerprint(step(**{edit: 2})) != fingerprint(step())


def test_docstrings_logs_and_counters_are_not_seen():
    used = step(docstring="other", unread=2)
    used.transform([0])
    assert fingerprint(used) == fingerprint(step())


def test_a_module_imported_inside_a_function_is_seen(tmp_path, monkeypatch):
    def function():
        import own_features

        return own_features

    monkeypatch.syspath_prepend(tmp_path)
    seen = set()
    for version in "12":
        (tmp_path / "own_features.py").write_text(version)
        seen.add(fingerprint(function))
    assert len(seen) == 2


def test_settings_that_cannot_change_a_score_are_not_seen():
    def model(memory=None, **options):
        return make_pipeline(
            StandardScaler(), RandomForestRegressor(**options), memory=memory
        )

    assert fingerprint(model("cache", n_jobs=2, verbose=1)) == fingerprint(model())
    assert fingerprint(X.copy(order="F")) == fingerprint(X)
    assert without_idle_settings({"memory": 3, "a__verbose": 1}) == {"memory": 3}


def test_a_callback_is_known_by_its_arguments_alone():
    class Stopper:
        def __init__(self, patience):
            self.patience, self.best = patience, None

    def key(callback):
        return fingerprint(without_idle_settings({"model__callbacks": [callback]}))

    used = Stopper(3)
    used.best = 0.5
    assert key(used) == key(Stopper(3)) != key(Stopper(4))


def test_a_parameter_added_by_an_upgrade_keeps_the_fingerprint():
    def before(self, a=1):
        self.a = a

    def after(self, a=1, added="default"):
        self.a, self.added = a, added

    old, new = (
        type("Model", (BaseEstimator,), {"__init__": init, "__module__": "sklearn"})
        for init in (before, after)
    )
    assert (
        fingerprint(old(a=2)) == fingerprint(new(a=2)) != fingerprint(new(a=2, added=0))
    )


def test_what_cannot_be_seen_has_no_fingerprint():
    with open(__file__) as file:
        for hidden in (sqlite3.connect(":memory:"), (x for x in "ab"), file):
            with pytest.raises(UnidentifiableError):
                fingerprint(Guarded(hidden))
