"""What a fingerprint sees, and what it rightly does not."""

import functools
import importlib
import os
import sqlite3
import sys
import threading
import types
from contextlib import closing
from datetime import date
from decimal import Decimal
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from scipy.stats import norm
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_selector
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.metrics import fbeta_score, make_scorer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeRegressor

from skbatchbo.cv.checkpoint.identity.fingerprint import fingerprint
from skbatchbo.cv.checkpoint.identity.objects import without_idle_settings
from tests.helpers import X, finish, start_script, y


class Private(BaseEstimator):
    def predict(self, X):
        return self._learnt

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
        *(norm(0, 1), norm(0, 2), Path("a"), Path("b"), slice(1), slice(2)),
        *(make_column_selector(pattern) for pattern in "ab"),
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


def test_an_own_module_that_a_function_imports_is_seen_as_far_as_it_is_read(
    tmp_path, monkeypatch
):
    def digest(used=1, unused=1, comment=""):
        package = tmp_path / "own_project"
        package.mkdir(exist_ok=True)
        files = {
            "__init__": "",
            "steps": "def f(X):\n    from . import features\n    return features.g(X)",
            "features": "def g(X):\n    from .limits import USED\n    return X * USED",
            "limits": f"{comment}\nUSED = {used}\nUNUSED = {unused}",
        }
        for name, source in files.items():
            (package / f"{name}.py").write_text(source)
        with mock.patch.dict(sys.modules):
            return fingerprint(importlib.import_module("own_project.steps").f)

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    assert digest() == digest(unused=2, comment="# why") != digest(used=2)


CONFIGS = {
    "namespace": "CFG = argparse.Namespace(used={used}, unused={unused})",
    "class": "class CFG:\n    used = {used}\n    unused = {unused}",
    "named tuple": "CFG = collections.namedtuple('C', 'used unused')({used}, {unused})",
    "dataclass": "@dataclasses.dataclass(slots=True)\nclass C:\n    used: int = {used}"
    "\n    unused: int = {unused}\nCFG = C()",
    "bunch": "CFG = sklearn.utils.Bunch(used={used}, unused={unused})",
    "dict": "CFG = dict(used={used}, unused={unused})",
}
READERS = {
    "a global": "def part(X):\n    return X * CFG{read}",
    "a closure": "part = (lambda cfg: lambda X: X * cfg{read})(CFG)",
    "a default": "def part(X, cfg=CFG):\n    return X * cfg{read}",
}
PARAMETERS = {
    "a keyword": "part = functools.partial(lambda X, cfg: X * cfg{read}, cfg=CFG)",
    "kw_args": "import sklearn.preprocessing as p\n"
    "part = p.FunctionTransformer(lambda X, cfg: X * cfg{read}, kw_args=dict(cfg=CFG))",
    "a parameter": "class Step(sklearn.base.BaseEstimator):\n"
    "    def __init__(self, cfg):\n        self.cfg = cfg\n"
    "    def transform(self, X):\n        return X * self.cfg{read}\npart = Step(CFG)",
}


def part_of(source):
    namespace = {"__name__": "__main__"}
    imports = "import argparse, collections, dataclasses, functools, sklearn.base\n"
    exec(imports + source, namespace)
    return namespace["part"]


@pytest.mark.parametrize("reader", READERS | PARAMETERS)
@pytest.mark.parametrize("config", CONFIGS)
def test_a_config_object_is_seen_as_it_is_read_and_a_parameter_whole(config, reader):
    def digest(used=1, unused=1):
        read = "['used']" if config == "dict" else ".used"
        source = f"{CONFIGS[config]}\n{(READERS | PARAMETERS)[reader]}"
        return fingerprint(part_of(source.format(used=used, unused=unused, read=read)))

    assert digest() == digest() != digest(used=2)
    assert (digest() != digest(unused=2)) == (reader in PARAMETERS)


@pytest.mark.parametrize(
    "use",
    [
        "sum(vars(CFG).values()) + CFG.a",
        "(lambda given: given.b)(CFG) + CFG.a",
        "sum(TABLE.values()) + TABLE['a']",
        "TABLE[X] + TABLE['a']",
    ],
)
def test_a_field_that_is_read_in_a_roundabout_way_is_seen(use):
    source = "CFG = argparse.Namespace(a=1, b={0}); TABLE = dict(a=1, b={0})\n"
    source += f"part = lambda X: {use}"
    assert fingerprint(part_of(source.format(1))) != fingerprint(
        part_of(source.format(2))
    )


@pytest.mark.parametrize(
    ("state", "use"),
    [
        ("memo = {}", "memo[str(X) + 'a'] = memo.get(X)"),
        ("counts = collections.Counter()", "counts['fits'] += 1"),
        ("seen = []", "seen.append(len(seen))"),
        ("class Stats:\n    n = 0", "Stats.n += 1"),
        ("class Stats:\n    last = 0", "Stats.last = Stats.last or X"),
        (
            "class Best:\n    def __init__(self):\n        self.best = 0\n"
            "    def __call__(self, X):\n        self.best = max(self.best, X)\n"
            "track = Best()",
            "track(X)",
        ),
        ("model = None", "global model; model = model or X"),
        ("import numpy; rng = numpy.random.RandomState()", "rng.rand()"),
        ("import random; rng = random.Random()", "rng.random()"),
        ("from scipy.stats import norm", "norm.rvs()"),
    ],
)
def test_state_that_changes_as_fits_run_is_not_seen(state, use):
    part = part_of(f"{state}\ndef part(X):\n    {use}")
    before = fingerprint(part)
    part(1)
    assert fingerprint(part) == before


@pytest.mark.parametrize(
    "source",
    [
        "depth = {}\ndef part(model):\n    model.depth = depth",
        "class Step(sklearn.base.BaseEstimator):\n"
        "    def __init__(self, depth=0):\n        self.depth = depth\n"
        "    def fit(self, model):\n        model.depth += self.depth\npart = Step({})",
        "CFG = argparse.Namespace(depth={})\n"
        "def part(model):\n    model.depth = CFG.depth",
    ],
)
def test_a_value_is_seen_though_another_objects_field_of_its_name_is_set(source):
    assert fingerprint(part_of(source.format(1))) != fingerprint(
        part_of(source.format(2))
    )


def test_comments_layout_and_the_names_of_locals_are_not_seen():
    tidy = (
        'def part(X):\n    "Why."\n    # How.\n    total = (X +\n 1)\n    print(total)'
    )
    hasty = "def part(X):\n    t = X + 1; print(t)"
    assert fingerprint(part_of(tidy)) == fingerprint(part_of(hasty))


def test_an_address_inside_a_fitted_library_estimator_is_not_seen():
    def frozen(text):
        vectorizer = TfidfVectorizer(stop_words=["unseen"])
        return FrozenEstimator(vectorizer.fit([text, "two"]))

    first, second, other = frozen("one"), frozen("one"), frozen("three")
    assert fingerprint(first) == fingerprint(second) != fingerprint(other)


def columns_of_each_type(last):
    """Columns that differ from those of another `last` in their final row alone."""
    numbers = np.array([0, 1, last])
    days = pd.to_datetime(numbers, unit="D")
    typed = [
        *(days, days.tz_localize("UTC"), days.to_period("D"), days - days[0]),
        pd.cut(numbers, [-1, 1, 2, 3]),
        pd.IntervalIndex.from_breaks([-1, *numbers]),
    ]
    return [
        *typed,
        *(pd.Series(column).astype(object) for column in typed),
        *(days.date, days.to_pydatetime().tolist(), pd.to_datetime(numbers * 1e9).time),
        pd.array([None, 1, last], "Int64"),
        pd.array([None, True, last == 2], "boolean"),
        pd.array([None, "a", str(last)], "string"),
        pd.arrays.SparseArray(numbers),
        pd.Series([pd.Timestamp("9999-12-31"), *days[1:]], dtype=object),
        *(
            [None, None, cell]
            for cell in (
                *(Decimal(last), [last], {last}, {(1, 2): last}, bytes(last)),
                *(np.array([last]), [date(2000, 1, last)], Guarded(last)),
            )
        ),
    ]


def test_one_cell_of_any_type_of_column_is_seen():
    def digests(last):
        return [fingerprint(pd.DataFrame({"a": c})) for c in columns_of_each_type(last)]

    assert digests(2) == digests(2)
    assert not set(digests(2)) & set(digests(3))


def test_settings_that_cannot_change_a_score_are_not_seen():
    def model(memory=None, **options):
        return make_pipeline(
            StandardScaler(), RandomForestRegressor(**options), memory=memory
        )

    assert fingerprint(model("cache", n_jobs=2, verbose=1)) == fingerprint(model())
    assert fingerprint(X.copy(order="F")) == fingerprint(X)
    assert without_idle_settings({"memory": "a", "b__verbose": 1}) == {"memory": "a"}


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


def test_what_cannot_be_seen_is_known_by_its_type():
    def hidden(file):
        with closing(sqlite3.connect(":memory:")) as db:
            parts = db, (x for x in "ab"), file, os.environ
            return [fingerprint(Guarded(part)) for part in parts]

    with open(__file__) as first, open(pd.__file__) as second:
        assert hidden(first) == hidden(second) and len(set(hidden(first))) == 4
