"""Sparse data cost a search memory by their values, and not by their width."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer
from sklearn.svm import SVC

from skbatchbo import BatchBOSearchCV, Real, suggest_space
from skbatchbo.known.sparse_columns import occupied_columns, take_columns

WIDTH = 10**8
y = np.arange(1000) % 2


def spread_over(width):
    """The same values, in 200 columns that lie far apart."""
    rng = np.random.default_rng(0)
    table = (rng.random((len(y), 200)) < 0.2) * (1 + y[:, None] / 9)
    narrow = sparse.csr_matrix(table)
    parts = narrow.data, narrow.indices * (width // 200), narrow.indptr
    return sparse.csr_matrix(parts, shape=(len(y), width))


def peak_bytes(function, *args):
    tracemalloc.start()
    try:
        function(*args)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("model", "space", "options"),
    [
        (SVC(gamma=0.01), {"C": [1, 2]}, {"cache_size": 0}),
        (SVC(gamma=0.01), {"C": Real(1, 2)}, {"prune": True, "checkpoint": "run.db"}),
        (make_pipeline(Normalizer(), SVC(gamma=1.0)), "auto", {}),
    ],
    ids=["plain", "shared kernel", "automatic"],
)
def test_a_search_takes_less_than_a_byte_for_each_column(
    model, space, options, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    X = spread_over(WIDTH)
    search = BatchBOSearchCV(model, space, n_iter=2, cv=2, random_state=0, **options)
    assert peak_bytes(search.fit, X, y) < WIDTH / 2
    plain = cross_val_score(search.best_estimator_, X, y, cv=2)
    assert search.best_score_ == plain.mean()


@pytest.mark.parametrize("scale", [1, 0])
@pytest.mark.parametrize("model", [Ridge(), Lasso(), KernelRidge()], ids=repr)
def test_so_does_a_suggested_space(model, scale):
    assert peak_bytes(suggest_space, model, scale * spread_over(WIDTH), y) < WIDTH / 2


@pytest.mark.parametrize("model", [SVC(), Ridge(), Lasso()], ids=repr)
def test_empty_columns_count_as_they_do_in_dense_data(model):
    X = spread_over(1000)
    assert suggest_space(model, X, y) == suggest_space(model, X.toarray(), y)


def test_taking_columns_is_indexing():
    X = sparse.random(30, 50, density=0.05, format="csr", random_state=0)
    columns = occupied_columns(X[:15])
    assert columns.tolist() == np.flatnonzero(X[:15].toarray().any(axis=0)).tolist()
    assert (take_columns(X, columns).toarray() == X.toarray()[:, columns]).all()
