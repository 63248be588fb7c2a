import bz2
import gzip
import lzma

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file, load_svmlight_file
from sklearn.model_selection import cross_val_score
from sklearn.svm import SVC

from benchmarks import data
from skbatchbo import BatchBOSearchCV
from skbatchbo.datasets import load_libsvm
from tests.helpers import SVM_SPACE

CLEAN = "1 1:0.5 3:-2e1\n-1\n-1 2:7\n"
FORMS = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(" ", "\t").encode(),
    "blank lines": ("\n \n" + CLEAN.replace("\n", " \n\n").strip()).encode(),
    "comments": ("# größe…\n" + CLEAN.replace("\n", " # é 9:9\n")).encode("cp1252"),
    "plus": f"+{CLEAN}".encode(),
    "typography": CLEAN.replace("-", "\u2212").replace(" ", "\xa0").encode(),
    "unsorted": b"1 qid:4 3:-20 1:.5\n-1\n-1.0 2:7.\n",
    "from zero": b"1 0:0.5 2:-20\n-1\n-1 1:7\n",
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_arrays(form, saved):
    X, y = load_libsvm(saved(FORMS[form]))
    assert sparse.issparse(X)
    assert X.toarray().tolist() == [[0.5, 0, -20], [0, 0, 0], [0, 7, 0]]
    assert y.tolist() == [1, -1, -1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 1:0,5", "decimal comma"),
        ("0,5 1:1", "decimal comma"),
        ("1,0.5,2", "CSV"),
        ("1;0,5;2", "CSV"),
        ("1 0.5 2", "plain table"),
        ("Heart data, 2024: final", "title"),
        ("1:1 2:2", "label is missing"),
        ("1 2:1 1:1 2:3", "index 2 is repeated"),
        ("1 -1:1", "whole number"),
        ("1 1:", "not a finite number"),
        ("1 1:nan", "not a finite number"),
        ("1 1:1_000", "not a finite number"),
        ("1 1:1e999", "too large"),
        ("1 2000000000:1", "limit"),
        ("1 " + "9" * 5000 + ":1", "limit"),
        ("1 \0\0\0", "binary"),
    ],
    ids=lambda text: repr(text[:20]),
)
def test_a_broken_line_is_named_with_its_cause(line, cause, saved):
    with pytest.raises(ValueError, match=f"line 4: .*{cause}"):
        load_libsvm(saved(f"# header\r\n1 1:1\r\n\r\n{line}\r\n1 1:1".encode()))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no data"),
        (b"1\n2\n", "no data"),
        (b"PK\x03\x04", "zip archive"),
        (FORMS["gzip"][:-12], "cut short"),
        (FORMS["xz"][:-30], "cut short"),
    ],
)
def test_a_broken_file_is_refused(content, cause, saved):
    with pytest.raises(ValueError, match=cause):
        load_libsvm(saved(content))


def test_a_decompression_bomb_is_refused(saved):
    with pytest.raises(ValueError, match=r"268,435,456 bytes.*max_bytes"):
        load_libsvm(saved(gzip.compress(bytes(2**24)) * 1000))
    with pytest.raises(ValueError, match="limit of 5 bytes"):
        load_libsvm(saved(FORMS["clean"]), max_bytes=5)


def test_train_and_test_get_the_same_columns(saved):
    train, test = saved(b"1 0:1 4:1", "train"), saved(b"2 1:3", "test")
    X_train, _, X_test, y_test = load_libsvm(train, test)
    assert (
        X_train.shape == X_test.shape == (1, 5) and X_test[0, 1] == 3 and y_test == [2]
    )
    assert load_libsvm(test, n_features=9)[0].shape == (1, 9)


def test_wide_data_stays_sparse(saved):
    X, _ = load_libsvm(saved(b"1 1000000000:1\n"))
    assert (X.shape, X.nnz) == ((1, 10**9), 1)


@pytest.mark.skipif(not data.FOLDER.is_dir(), reason="the five LIBSVM sets are absent")
@pytest.mark.parametrize("name", data.SVM_BOXES)
def test_real_files_read_as_with_scikit_learn(name):
    path = data.FOLDER / f"{name}.libsvm"
    (X, y), (expected_X, expected_y) = load_libsvm(path), load_svmlight_file(str(path))
    assert (expected_X != X).nnz == 0 and np.array_equal(y, expected_y)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("block", [4, 5, 7])
def test_the_ends_of_blocks_split_no_line_break_or_character(
    block, encoding, tmp_path, monkeypatch
):
    monkeypatch.setattr("skbatchbo.datasets.text._BLOCK", block)
    path, text = tmp_path / "data", "1 1:\u22122\r\n\r\n2\xa02:3\r3 1:1\r\n"
    path.write_bytes(text.encode(encoding))
    assert load_libsvm(path)[0].toarray().tolist() == [[-2, 0], [0, 3], [1, 0]]
    path.write_bytes(f"{text}oops".encode(encoding))
    with pytest.raises(ValueError, match="line 5"):
        load_libsvm(path)


@pytest.mark.parametrize(
    ("zero_based", "expected"),
    [(True, [0, 5, 6]), (False, [5, 6]), (np.False_, [5, 6]), ("auto", [5, 6])],
)
def test_zero_based_says_where_indices_begin(zero_based, expected, saved):
    X, _ = load_libsvm(saved(b"1 1:5 2:6"), zero_based=zero_based)
    assert X.toarray().tolist() == [expected]


def test_a_wrong_zero_based_is_refused(saved):
    with pytest.raises(ValueError, match=r"line 2: index 0 .*zero_based=True"):
        load_libsvm(saved(b"1 1:1\n1 2:1 0:1"), zero_based=False)
    with pytest.raises(ValueError, match="zero_based must be one of"):
        load_libsvm(saved(b"1 1:1"), zero_based="yes")


@pytest.mark.parametrize(
    "strategy", ["accelerated_ego", "hei", "optim_mice", "constant_liar"]
)
def test_each_method_tunes_a_bare_svm_on_a_file_on_two_workers(
    strategy, iris, tmp_path
):
    path = data.FOLDER / "glass_scale.libsvm"
    if not path.exists():
        dump_svmlight_file(*iris, path := str(tmp_path / "iris"))
    X, y = load_libsvm(path)
    options = {"n_iter": 16, "cv": 3, "n_jobs": 2, "random_state": 0}
    search = BatchBOSearchCV(SVC(), SVM_SPACE, strategy=strategy, **options).fit(X, y)
    plain = SVC(**search.best_params_)
    assert search.best_score_ == cross_val_score(plain, X, y, cv=3).mean() > 0.55
    assert search.predict(X).tolist() == plain.fit(X, y).predict(X).tolist()
