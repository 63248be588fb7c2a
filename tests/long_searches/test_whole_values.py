"""An edit to any part of a parameter's value or choice changes its hash."""

import collections
import dataclasses
import enum
import functools
import operator
import re
import threading
import time
import types

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from scipy import interpolate, stats
from sklearn import clone
from sklearn.base import BaseEstimator
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, RepeatedKFold
from sklearn.svm import SVC

from skbatchbo import BatchBOSearchCV
from skbatchbo.cv.checkpoint.identity.fingerprint import close_fingerprint, fingerprint
from tests.helpers import X, finish, start_script, y
from tests.long_searches import format3_searches
from tests.long_searches.test_checkpoint import same_results


@dataclasses.dataclass
class Config:
    name: str = "a"
    rate: object = 0
    layers: list = dataclasses.field(default_factory=list)

    def label(self):
        self.layers.append(self.name)


class Private:
    __slots__ = ("_rate", "lock")

    def __init__(self, rate):
        self._rate, self.lock = rate, threading.Lock()


class Holder(BaseEstimator):
    def __init__(self, value=None):
        self.value, self.made_at = value, time.perf_counter_ns()

    def fit(self, X, y):
        return self


def tagged(base, content, tag):
    return with_tag(type("Tagged", (base,), {})(content), tag)


def with_tag(value, tag):
    value.tag = tag
    return value


def with_attrs(n):
    frame = pd.DataFrame({"a": [1]})
    frame.attrs["rate"] = n
    return frame


def spline(n):
    return interpolate.CubicSpline([0, 1, 2], [0, n, 0])


def calling(function):
    return lambda x: function(x)


def long_array(n):
    return np.insert(np.zeros(2000), 1000, n)


def frozen(model, n):
    return FrozenEstimator(model.fit(X, y * n))


VALUES = {
    "a field that no method names": lambda n: Config(rate=n),
    "a field that a method appends to": lambda n: Config(layers=[n]),
    "a nested field": lambda n: Config(rate={"a": [Config(rate=n)]}),
    "a private slot": Private,
    "a namespace's private field": lambda n: types.SimpleNamespace(a=1, _b=n),
    "a class's constant": lambda n: type("Small", (), {"_rate": n}),
    "an enum's value": lambda n: enum.Enum("Size", {"SMALL": Config(rate=n)}).SMALL,
    "a long pattern": lambda n: re.compile("a" * 300 + str(n)),
    "a getter": lambda n: operator.itemgetter(long_array(n)),
    "a caller": lambda n: operator.methodcaller("dot", long_array(n)),
    "a slice": lambda n: slice(long_array(n)),
    "a partial": lambda n: functools.partial(lambda c: c.name, c=Config(rate=n)),
    "a closure": lambda n: (lambda c: lambda f: f(c))(Config(rate=n)),
    "a library's object in a closure": lambda n: calling(spline(n)),
    "the same, in a list": lambda n: calling(calling([spline(n)])),
    "a function's attribute": lambda n: with_tag(lambda: None, n),
    "a partial's attribute": lambda n: with_tag(functools.partial(abs), n),
    "a ufunc": lambda n: np.frompyfunc(lambda x: n * x, 1, 1),
    "a table's attrs": with_attrs,
    "a dict's attribute": lambda n: tagged(dict, {"a": 1}, n),
    "a list's attribute": lambda n: tagged(list, [1], n),
    "a string's attribute": lambda n: tagged(str, "a", n),
    "a dict's order": lambda n: dict.fromkeys([n, 3 - n]),
    "a dict's default": lambda n: collections.defaultdict([int, list][n - 1]),
    "a spline": spline,
    "a histogram": lambda n: stats.rv_histogram(([1, n], [0, 1, 2])),
    "a splitter": lambda n: RepeatedKFold(n_splits=n + 1),
    "a nanosecond": lambda n: [pd.Timestamp(10**18 + n)] * 1001,
    "the shape of a cell": lambda n: [None] * 1001 + [np.zeros((n, 3 - n))],
    "an intercept": lambda n: FrozenEstimator(Ridge().fit(0 * X, 0 * y + n)),
    "a booster": lambda n: frozen(LGBMRegressor(verbose=-1), n),
    "private trees": lambda n: frozen(HistGradientBoostingRegressor(random_state=0), n),
    # Importing imbalanced-learn adds a field to the default scorer of scikit-learn 1.6.
    "a search": lambda n: frozen(GridSearchCV(Ridge(), {}, scoring="r2", cv=2), n),
}


def digest(kind, n):
    return fingerprint(Holder(VALUES[kind](n)))


@pytest.mark.parametrize("kind", VALUES)
def test_an_edit_is_seen(kind):
    assert digest(kind, 1) == digest(kind, 1) != digest(kind, 2)


def test_an_unedited_value_has_its_hash_in_another_process():
    script = f"from {__name__} import *; print([digest(kind, 1) for kind in VALUES])"
    assert finish(start_script(script)) == f"{[digest(k, 1) for k in VALUES]}\n"


def test_the_order_of_a_librarys_lookup_table_is_not_seen():
    weights = {"a": 1, "b": 2}, {"b": 2, "a": 1}, {"b": 1, "a": 2}
    first, reordered, other = (fingerprint(SVC(class_weight=w)) for w in weights)
    assert first == reordered != other


def test_the_global_generator_inside_a_distribution_is_not_seen():
    before = fingerprint(clone(stats.norm(), safe=False))
    stats.norm.rvs()
    assert fingerprint(clone(stats.norm(), safe=False)) == before


def test_a_closer_look_sees_generators_and_trusts_nothing_unreadable():
    seeded = [close_fingerprint(np.random.RandomState(seed)) for seed in (0, 0, 1)]
    assert seeded[0] == seeded[1] != seeded[2]
    assert close_fingerprint(Private(1)) != close_fingerprint(Private(1))


@pytest.mark.filterwarnings("ignore:.*infer_string")
def test_text_hashes_alike_as_pandas_2_and_3_read_it():
    def frame(text):
        table = pd.DataFrame({"town": pd.Series(["a", np.nan], dtype=text)})
        return table.assign(kind=table["town"].astype("category"))

    if int(pd.__version__.partition(".")[0]) < 3:
        pytest.skip("needs the string type of pandas 3")
    with pd.option_context("future.infer_string", False):
        old = frame(object)
    assert fingerprint(frame("str")) == fingerprint(old) != fingerprint(frame("string"))


@pytest.mark.filterwarnings("error")
def test_only_the_edited_choice_is_fitted_again(tmp_path):
    format3_searches.configs(tmp_path / "run.db")
    edited = 1.0, 30.0, 0.01, 900.0
    search = format3_searches.configs(tmp_path / "run.db", edited)
    same_results(search, format3_searches.configs(None, edited))
    assert search.summary().to_dict()["cost"]["n_resumed"] == 3 * 2


def test_a_fit_parameter_is_hashed_whole(tmp_path):
    class Takes(Holder):
        def fit(self, X, y, config):
            return self

    def fit(rate):
        options = {"scoring": lambda *_: 0.0, "cv": 2, "checkpoint": tmp_path / "db"}
        search = BatchBOSearchCV(Takes(), {"value": [1]}, **options)
        search.fit(X, y, config=Config(rate=rate))

    fit(1)
    with pytest.warns(UserWarning, match="different set of fit parameters"):
        fit(2)
