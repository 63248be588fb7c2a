"""Downloading data sets, from OpenML or else from the LIBSVM collection."""

import os
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.datasets import fetch_file, get_data_home

from skbatchbo._checks import is_integer
from skbatchbo.datasets.download import download
from skbatchbo.datasets.libsvm import load_libsvm
from skbatchbo.datasets.openml import load_openml

_LIBSVM_COLLECTION = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/"

# The sets of Ning, Xiao and Xiong (2020): an OpenML id or a path in the LIBSVM
# collection, then rows, features and classes. Australian's first version, 292, is
# deactivated.
_PAPER_SETS: dict[str, tuple[int | str, tuple[int, int, int]]] = {
    "heart": (53, (270, 13, 2)),
    "australian": (40981, (690, 14, 2)),
    "german_numer": ("binary/german.numer", (1000, 24, 2)),
    "svmguide2": ("multiclass/svmguide2", (391, 20, 3)),
    "glass": (41, (214, 9, 6)),
}
_ALIASES = {
    "german.numer": "german_numer",
    "german.n": "german_numer",
    "glass_scale": "glass",
}


def fetch_dataset(
    name_or_id: str | int, *, data_home: str | os.PathLike[str] | None = None
) -> tuple[Any, np.ndarray]:
    """Download a data set once, and return it ready for an SVM but for scaling.

    Nominal features are one-hot encoded, unless their values are distinct numbers, and
    a missing value becomes its column's median. Free text and dates are left out, with
    a warning.

    Parameters
    ----------
    name_or_id : str or int
        An OpenML name or id, or one of "heart", "australian", "german_numer",
        "svmguide2" and "glass", whose shapes are checked.
    data_home : str or path-like, optional
        The cache. By default scikit-learn's, ``~/scikit_learn_data``.

    Returns
    -------
    X : ndarray or sparse matrix of shape (n_samples, n_features)
        Numeric features, sparse if OpenML stores them so.
    y : ndarray of shape (n_samples,)
        The default target. Classes are text, unless they are distinct whole numbers.

    Raises
    ------
    ConnectionError
        If the set is not cached and cannot be downloaded.

    Examples
    --------
    >>> from skbatchbo.datasets import fetch_dataset
    >>> X, y = fetch_dataset("heart")  # doctest: +SKIP
    """
    if not (is_integer(name_or_id) or (isinstance(name_or_id, str) and name_or_id)):
        raise ValueError(
            f"name_or_id must be a name or an integer id, got {name_or_id!r}."
        )
    name = str(name_or_id).lower()
    source, shape = _PAPER_SETS.get(_ALIASES.get(name, name), (None, None))
    cache = Path(get_data_home(data_home))
    if isinstance(source, str):
        X, y = _from_libsvm_collection(source, cache)
    else:
        X, y = load_openml(source or (int(name) if name.isdecimal() else name), cache)
    if shape is not None and (found := (*X.shape, len(np.unique(y)))) != shape:
        raise ValueError(
            f"{name!r} should have {shape} rows, features and classes, but has "
            f"{found}. Its source has changed, or its copy in {cache} is damaged."
        )
    return X, y


def _from_libsvm_collection(source: str, data_home: Path) -> tuple[Any, np.ndarray]:
    cached = data_home / "libsvm" / Path(source).name
    if not cached.exists():
        cached.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cached.parent) as folder:
            fetch = partial(fetch_file, _LIBSVM_COLLECTION + source, folder)
            path = download(cached.name, fetch, Path(folder))
            load_libsvm(path)  # an error page must not enter the cache
            path.replace(cached)
    X, y = load_libsvm(cached)
    return X.toarray(), y
