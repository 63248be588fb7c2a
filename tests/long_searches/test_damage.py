"""A checkpoint is called damaged if it is, by name, and only then."""

import json
import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeClassifier

from skbatchbo import BatchBOSearchCV, Integer
from skbatchbo.cv.checkpoint import database
from tests.helpers import X, y
from tests.long_searches.test_checkpoint import query, same_results

pytestmark = pytest.mark.filterwarnings("ignore")
ODD_CELLS = [None, -1, 99, 0.5, 1e999, b"\xff", "", "null", "[1]", "{}", '{"x": [2]}']
ODD_CELLS += ['{"x": 1}', "running"]


def run(path):
    np.random.seed(0)  # noqa: NPY002
    space = {"max_depth": Integer(1, 9), "class_weight": [{0: 1, 1: 2}]}
    options = {"n_iter": 2, "cv": KFold(2, shuffle=True), "random_state": 0}
    options |= {"scoring": ["accuracy", "recall"], "refit": "recall"}
    search = BatchBOSearchCV(DecisionTreeClassifier(), space, **options)
    return search.set_params(checkpoint=path, return_train_score=True).fit(X, y)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "sound.db"
    return path, run(path)


def finishes_or_names_the_file(path):
    try:
        assert str(run(path).summary())
    except ValueError as error:
        assert f"{path} is damaged" in str(error)


@pytest.mark.parametrize("table", ["problems", "plans", "proposals", "results"])
def test_after_damage_to_any_cell_it_finishes_or_names_the_file(table, sound, tmp_path):
    where = {"results": "WHERE (params, fold) = (SELECT min(params), 0 FROM results)"}
    for _, column, *_ in query(sound[0], f"PRAGMA table_info({table})"):
        for cell in ODD_CELLS:
            path = shutil.copy(sound[0], tmp_path / "run.db")
            update = f"UPDATE {table} SET {column} = ? {where.get(table, '')}"
            try:
                with closing(sqlite3.connect(path)) as db, db:
                    db.execute(update, [cell])
            except sqlite3.IntegrityError:
                continue
            finishes_or_names_the_file(path)


def places_in(value, path="$"):
    yield path
    if isinstance(value, dict):
        for key in value:
            yield from places_in(value[key], f"{path}.{key}")
    elif isinstance(value, list) and value:
        yield from places_in(value[0], f"{path}[0]")


def test_and_so_after_damage_anywhere_in_the_extras(sound, tmp_path):
    [(extras,)] = query(sound[0], "SELECT max(extras) FROM results WHERE fold = 0")
    places = [*places_in(json.loads(extras)), "$.warnings", "$.seeds", "$.generators.x"]
    assert "$.generators.numpy.state.pos" in places
    for place in places:
        for value in ["null", "-3", '"x"', "[3]", "{}"]:
            path = shutil.copy(sound[0], tmp_path / "run.db")
            damaged = f"json_set(extras, '{place}', json('{value}'))"
            query(path, f"UPDATE results SET extras = {damaged}")
            finishes_or_names_the_file(path)


@contextmanager
def read_only(folder):
    for place in (*folder.iterdir(), folder):
        place.chmod(0o555)
    is_root = os.geteuid() == 0  # for whom no folder is read-only
    if is_root:
        os.seteuid(65534)
    try:
        yield
    finally:
        if is_root:
            os.seteuid(0)
        folder.chmod(0o755)


@pytest.mark.skipif(not hasattr(os, "seteuid"), reason="needs POSIX permissions")
@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_a_killed_commit_in_a_read_only_folder_is_no_damage(journal, sound, tmp_path):
    with (
        tempfile.TemporaryDirectory() as name,
        closing(sqlite3.connect(shutil.copy(sound[0], tmp_path / "run.db"))) as db,
    ):
        db.execute(f"PRAGMA journal_mode = {journal}")
        db.execute("PRAGMA cache_size = 1")  # so that pages reach the file early
        db.execute("UPDATE results SET scores = zeroblob(100000)")
        folder = Path(name)
        for file in set(tmp_path.iterdir()) - {tmp_path / "run.db-shm"}:
            shutil.copy(file, folder)
        before = {file: file.read_bytes() for file in folder.iterdir()}
        assert len(before) == 2
        with read_only(folder), pytest.warns(UserWarning, match="Cannot write"):
            resumed = run(folder / "run.db")
        assert {file: file.read_bytes() for file in folder.iterdir()} == before
    same_results(resumed, sound[1])


@pytest.mark.parametrize("code", ["IOERR", "PERM", "PROTOCOL", "BUSY"])
def test_trouble_with_the_disk_is_no_damage(code, sound, monkeypatch):
    def fail(*_):
        error = sqlite3.OperationalError("trouble")
        error.sqlite_errorcode = getattr(sqlite3, f"SQLITE_{code}")
        raise error

    monkeypatch.setattr(database.Database, "execute", fail)
    with pytest.raises(OSError, match=r"sound\.db"):
        run(sound[0])
