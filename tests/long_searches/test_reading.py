"""`read_checkpoint`, against the ``cv_results_`` of the search that wrote the file."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose
from sklearn import clone
from sklearn.datasets import make_friedman1
from sklearn.linear_model import Ridge
from sklearn.pipeline import Pipeline
from sklearn.svm import SVR

from skbatchbo import BatchBOSearchCV, Estimators, Integer, Real, read_checkpoint
from tests.helpers import ROOT, Toy, X, finish, start_script, toy_search, y

FIXTURES = sorted(ROOT.glob("tests/fixtures/checkpoint-*.db"))
FRIEDMAN = make_friedman1(1500, noise=1, random_state=0)


def assert_same_table(read, expected):
    assert read.keys() == expected.keys()
    assert read["params"] == expected["params"]
    for name in (name for name in expected if not name.startswith("param")):
        assert_allclose(read[name], expected[name], err_msg=name)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"baseline": True},
        {"return_train_score": True, "return_predictions": True},
        {"scoring": {"b": Toy.score, "a": lambda *_: 1.0}, "refit": "b"},
        {"toy": Toy(trouble="raise")},
        {"space": [{"a": Real(0, 1)}, {"a": [0.1], "b": ["x", None, 3]}]},
    ],
    ids=["baseline", "train scores", "metrics", "failures", "branches"],
)
def test_it_gives_the_searchs_own_table(options, tmp_path):
    search = toy_search(checkpoint=tmp_path / "a #1?.db", **options).fit(X, y)
    assert_same_table(read_checkpoint(search.checkpoint), search.cv_results_)


@pytest.mark.parametrize(
    "model", [SVR(), LGBMRegressor(n_jobs=1, verbose=-1)], ids=["svm", "read rounds"]
)
def test_with_scouts_and_pruning(model, tmp_path):
    options = {"n_iter": 10, "cv": 3, "prune": True, "random_state": 0}
    search = BatchBOSearchCV(model, checkpoint=tmp_path / "db", **options)
    assert search.fit(*FRIEDMAN).cv_results_["pruned"].any()
    assert_same_table(read_checkpoint(tmp_path / "db"), search.cv_results_)


def test_objects_are_given_by_their_names(tmp_path):
    choices = {"linear": (Ridge(), {}), "toy": (Ridge(2), {"tol": [0.1]})}
    path = tmp_path / "db"
    model = Pipeline([("m", Ridge())])
    BatchBOSearchCV(model, {"m": Estimators(choices)}, cv=2, checkpoint=path).fit(X, y)
    with pytest.warns(UserWarning):
        toy_search(space={"b": [(1, 2), np.log, SVR(C=2)]}, checkpoint=path).fit(X, y)
    assert set(read_checkpoint(path, 0)["param_m"]) == {"linear", "toy"}
    assert set(read_checkpoint(path)["param_b"]) == {"(1, 2)", "log", "SVR(C=2)"}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_a_booster_that_failed_to_read_its_rounds_has_its_row(tmp_path):
    model = LGBMRegressor(early_stopping_rounds=5, n_jobs=1, verbose=-1)
    search = BatchBOSearchCV(model, {"num_leaves": [1, 4]}, checkpoint=tmp_path / "db")
    expected = search.fit(*make_friedman1(200)).cv_results_
    read = read_checkpoint(tmp_path / "db")
    assert read["params"] == expected["params"]
    assert_allclose(read["mean_test_score"], expected["mean_test_score"])


@pytest.mark.filterwarnings("ignore:.*other searches")
@pytest.mark.parametrize("ceilings", [(8, 60), (60, 8)])
def test_searches_that_differ_only_in_their_rounds_keep_their_own(ceilings, tmp_path):
    model = LGBMRegressor(early_stopping_rounds=9, num_leaves=4, n_jobs=1, verbose=-1)
    options = {"n_iter": 3, "cv": 3, "random_state": 0, "checkpoint": tmp_path / "db"}
    tables = []
    for ceiling in ceilings:
        space = {"learning_rate": Real(0.05, 0.3), "n_estimators": Integer(2, ceiling)}
        search = BatchBOSearchCV(model, space, **options)
        tables.append(search.fit(*make_friedman1(200, random_state=0)).cv_results_)
    assert tables[0]["params"] != tables[1]["params"]
    for number, table in enumerate(tables):
        assert_same_table(read_checkpoint(tmp_path / "db", number), table)


@pytest.mark.filterwarnings("error:initial_params")
def test_a_comparison_goes_on_from_its_table(tmp_path):
    space = {"m": Estimators({"linear": Ridge(), "svm": SVR()})}
    options = {"n_iter": 8, "cv": 2, "checkpoint": tmp_path / "db"}
    search = BatchBOSearchCV(Pipeline([("m", Ridge())]), space, **options)
    data = make_friedman1(100, random_state=0)
    best = search.set_params(random_state=0).fit(*data).best_params_
    search.set_params(initial_params=read_checkpoint(tmp_path / "db"), random_state=1)
    assert best in search.fit(*data).cv_results_["params"][:3]


def test_a_running_search_shows_only_its_finished_candidates(tmp_path):
    path, n_rows = tmp_path / "db", []

    def scorer(model, X, y):
        n_rows.append(len(pd.DataFrame(read_checkpoint(path))))
        return model.score(X, y)

    toy_search(checkpoint=path, scoring=scorer, n_iter=3, cv=3).fit(X, y)
    assert n_rows == [0, 0, 0, 1, 1, 1, 2, 2, 2]


def test_a_commit_that_was_killed_is_passed_over_and_left_as_it_is(tmp_path):
    search = toy_search(checkpoint=tmp_path / "db").fit(X, y)
    script = """
import os, sqlite3
db = sqlite3.connect("db")
db.execute("PRAGMA cache_size = 1")
db.execute("UPDATE results SET scores = zeroblob(100000)")
os._exit(0)
"""
    finish(start_script(script, cwd=tmp_path))
    before = {path: path.read_bytes() for path in tmp_path.glob("db*")}
    assert len(before) == 2
    assert_same_table(read_checkpoint(tmp_path / "db"), search.cv_results_)
    assert {path: path.read_bytes() for path in tmp_path.glob("db*")} == before


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
def test_every_released_format_is_read_and_left_as_it_is(fixture, tmp_path):
    path = shutil.copy(fixture, tmp_path / "db")
    table = pd.DataFrame(read_checkpoint(path))
    assert path.read_bytes() == fixture.read_bytes()
    query = "SELECT batch FROM candidates ORDER BY number"
    if "-v1" not in fixture.name:
        query = """SELECT batch FROM proposals WHERE share = 1
            AND plan = (SELECT max(id) FROM plans) ORDER BY number"""
    with closing(sqlite3.connect(path)) as db:
        assert list(table["batch"]) == [batch for (batch,) in db.execute(query)]
    assert table.filter(like="mean_test").notna().any(axis=None)


def test_format_1_passes_no_index_off_as_a_value():
    table = read_checkpoint(ROOT / "tests/fixtures/checkpoint-v1.db")
    assert table["params"][0]["svc__C"] == pytest.approx(13.2861056)
    assert table["params"][0]["svc__kernel"] == "<1, or choice 1>"
    assert table["split1_test_score"][0] == pytest.approx(1 / 3)


def test_bad_input_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "db"
    with pytest.raises(FileNotFoundError, match="no checkpoint"):
        read_checkpoint(path)
    assert not path.exists()
    toy_search(checkpoint=path).fit(X, y)
    with pytest.raises(IndexError, match="holds 1 search"):
        read_checkpoint(path, 1)
    with pytest.raises(TypeError, match="must be a number"):
        read_checkpoint(path, "last")
    for contents in path.read_bytes()[:5000], b"a,b\n1,2\n":
        path.write_bytes(contents)
        with pytest.raises(ValueError, match="damaged"):
            read_checkpoint(path)
        assert path.read_bytes() == contents


def test_a_file_with_no_search_yet_says_so(tmp_path):
    (tmp_path / "db").touch()
    with pytest.raises(IndexError, match="holds no search yet"):
        read_checkpoint(tmp_path / "db")


def test_a_search_that_was_killed_at_once_gets_no_other_searchs_row(
    tmp_path, monkeypatch
):
    def interrupt(*_):
        raise KeyboardInterrupt

    search = BatchBOSearchCV(Ridge(), checkpoint=tmp_path / "db", random_state=0)
    search.set_params(param_distributions={"alpha": [2], "max_iter": [5]}).fit(X, y)
    monkeypatch.setattr("skbatchbo.cv.fold.fit_and_score", interrupt)
    with pytest.raises(KeyboardInterrupt):
        search.set_params(param_distributions={"alpha": [2]}).fit(X, y)
    assert read_checkpoint(tmp_path / "db")["params"] == []


@pytest.mark.parametrize("whole", [False, True])
def test_a_comparison_that_goes_on_keeps_each_estimators_best(whole, tmp_path):
    ranges = {"alpha": Real(1e-3, 1, log=True)}, {"C": Real(1e-3, 0.1, log=True)}
    choices = {"linear": (Ridge(), ranges[0]), "svm": (SVR(C=1e-3), ranges[1])}
    search = BatchBOSearchCV(
        Pipeline([("m", Ridge())]),
        {"m": Estimators(choices)},
        n_iter=16,
        checkpoint=tmp_path / "db",
        random_state=0,
    )
    data = make_friedman1(100, random_state=0)
    before = search.fit(*data).summary().to_dict()["leaderboard"]
    old = read_checkpoint(tmp_path / "db")
    search.set_params(initial_params=old["params"] if whole else old, random_state=1)
    search.set_params(n_iter=20 if whole else 8).fit(*data)
    names = [row["name"] for row in before]
    bests = [row["params"] | {"m": choices[row["name"]][0]} for row in before]
    assert names == ["linear", "svm"]
    assert all(best in search.cv_results_["params"] for best in bests)


def test_each_of_many_estimators_begins_with_its_best():
    choices = [(Ridge(tol=1 / n), {"alpha": Real(n, n + 1)}) for n in range(2, 10)]
    space = {"m": Estimators(choices)}
    search = BatchBOSearchCV(Pipeline([("m", Ridge())]), space, n_iter=32, cv=2)
    data = make_friedman1(40, noise=30, random_state=0)
    before = search.set_params(random_state=0).fit(*data).summary().to_dict()
    again = clone(search).set_params(initial_params=search, random_state=1).fit(*data)
    bests = {row["params"]["m__alpha"] for row in before["leaderboard"]}
    assert len(bests) == 8 and bests <= set(again.cv_results_["param_m__alpha"])


@pytest.mark.filterwarnings("error:initial_params")
@pytest.mark.parametrize("whole", [False, True])
def test_objects_that_were_given_as_text_are_tried_again(whole, tmp_path):
    choices = [(1, 2), np.log, SVR(C=2)]
    space = {"a": Real(0, 1), "b": choices}
    first = toy_search(space=space, n_iter=6, checkpoint=tmp_path / "db").fit(X, y)
    old = read_checkpoint(tmp_path / "db")
    starts = old["params"] if whole else old
    again = toy_search(space=space, n_iter=8, initial_params=starts).fit(X, y)
    expected = first.cv_results_["params"] if whole else [first.best_params_]
    assert again.cv_results_["params"][: len(expected)] == expected
