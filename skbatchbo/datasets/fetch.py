"""Downloading data sets, from OpenML or else from the LIBSVM collection."""

import os
import shutil
import socket
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import URLError
from urllib.parse import quote
from urllib.request import urlopen

import numpy as np
from scipy import sparse
from sklearn.datasets import fetch_openml, get_data_home
from sklearn.impute import SimpleImputer

from skbatchbo._checks import is_integer
from skbatchbo.datasets.libsvm import load_libsvm

_LIBSVM_COLLECTION = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/"
_SECONDS_TO_ANSWER = 10
_NETWORK_ERRORS = URLError, TimeoutError, ConnectionError, HTTPException
_RETRY_WARNING = "A network error occurred"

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

    Nominal features are one-hot encoded, unless their values are numbers, and a
    missing value becomes its column's median.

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
        The default target.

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
    with _failing_fast(name):
        if isinstance(source, str):
            X, y = _from_libsvm_collection(source, data_home)
        else:
            X, y = _from_openml(
                source or (int(name) if name.isdecimal() else name), data_home
            )
    if shape is not None and (found := (*X.shape, len(np.unique(y)))) != shape:
        raise ValueError(
            f"{name!r} should have {shape} rows, features and classes, but has "
            f"{found}. Its source has changed, or its copy in "
            f"{get_data_home(data_home)} is damaged."
        )
    return X, y


@contextmanager
def _failing_fast(name: str) -> Iterator[None]:
    """scikit-learn retries and has no time limit; this gives up at once instead."""
    previous = socket.getdefaulttimeout()
    socket.setdefaulttimeout(previous or _SECONDS_TO_ANSWER)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", _RETRY_WARNING)
            warnings.filterwarnings("ignore", "Invalid cache")
            yield
    except (*_NETWORK_ERRORS, UserWarning) as error:
        if isinstance(error, UserWarning) and _RETRY_WARNING not in str(error):
            raise
        cause = error.__context__ if isinstance(error, UserWarning) else error
        raise ConnectionError(
            f"Could not download {name!r} ({cause}). Without a network, read a local "
            "file with skbatchbo.datasets.load_libsvm(path)."
        ) from error
    finally:
        socket.setdefaulttimeout(previous)


def _from_libsvm_collection(source: str, data_home: Any) -> tuple[Any, np.ndarray]:
    cached = Path(get_data_home(data_home), "libsvm", Path(source).name)
    if not cached.exists():
        cached.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cached.parent) as folder:
            download = Path(folder, cached.name)
            with (
                urlopen(_LIBSVM_COLLECTION + source) as response,
                download.open("wb") as file,
            ):
                shutil.copyfileobj(response, file)
                if response.length:
                    raise ConnectionError("the download was cut short")
            load_libsvm(download)  # an error page must not enter the cache
            download.replace(cached)
    X, y = load_libsvm(cached)
    return X.toarray(), y


def _from_openml(source: int | str, data_home: Any) -> tuple[Any, np.ndarray]:
    which = (
        {"data_id": source}
        if isinstance(source, int)
        else {"name": quote(source, safe="")}
    )
    bunch = fetch_openml(
        **which, data_home=data_home, as_frame=False, parser="liac-arff"
    )
    if bunch.target is None or bunch.target.ndim != 1:
        raise ValueError(
            f"OpenML's {source!r} does not have exactly one default target."
        )
    X = bunch.data
    if not sparse.issparse(X):
        levels = [(bunch.categories or {}).get(name) for name in bunch.feature_names]
        X = np.column_stack([_numeric(*pair) for pair in zip(X.T, levels, strict=True)])
    X = SimpleImputer(strategy="median", keep_empty_features=True).fit_transform(X)
    try:
        y = bunch.target.astype(float)
    except ValueError:
        y = bunch.target.astype(str)
    return X.tocsr() if sparse.issparse(X) else X, y


def _numeric(codes: np.ndarray, levels: list[str] | None) -> np.ndarray:
    """One feature as numbers; a nominal one arrives as indices into `levels`."""
    if levels is None:
        return codes
    try:
        numbers = np.array([*levels, "nan"], dtype=float)
    except ValueError:
        return codes[:, None] == np.arange(len(levels))
    return numbers[np.nan_to_num(codes, nan=-1).astype(int)]
