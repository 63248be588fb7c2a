"""An OpenML set as numbers. scikit-learn finds, downloads, checks and caches it."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any
from urllib.parse import quote

import numpy as np
from scipy import sparse
from sklearn.datasets import fetch_openml
from sklearn.impute import SimpleImputer

from skbatchbo._compat.openml import arff, overriding


def load_openml(
    source: int | str, data_home: Any, open_url: Callable[..., Any]
) -> tuple[Any, np.ndarray]:
    """X and y of the set with this id or name. `open_url` wraps each request."""
    which = (
        {"data_id": source}
        if isinstance(source, int)
        else {"name": quote(source, safe="")}
    )
    texts: list[str] = []

    def describe(original: Callable[..., Any], *args: Any, **kwargs: Any) -> list[Any]:
        columns = original(*args, **kwargs)
        for column in (column for column in columns if column["data_type"] == "string"):
            column["data_type"] = "nominal"
            if "true" not in (
                column[k] for k in ("is_target", "is_ignore", "is_row_identifier")
            ):
                column["is_ignore"] = "true"
                texts.append(column["name"])
        return columns

    with overriding(open=open_url, describe=describe, parse=_parse):
        bunch = fetch_openml(
            **which, data_home=data_home, as_frame=False, parser="liac-arff"
        )
    if bunch.target is None:
        raise ValueError(
            f"OpenML's {source!r} does not have exactly one default target."
        )
    if not bunch.feature_names:
        raise ValueError(f"OpenML's {source!r} has no numeric or nominal feature.")
    if texts:
        warnings.warn(
            f"The free text in {texts} is left out. To have it, call "
            "sklearn.datasets.fetch_openml.",
            UserWarning,
            stacklevel=3,
        )
    X = _encoded(
        bunch.data, [bunch.categories.get(name) for name in bunch.feature_names]
    )
    X = SimpleImputer(strategy="median", keep_empty_features=True).fit_transform(X)
    try:
        y = bunch.target.astype(float)
    except ValueError:
        y = bunch.target.astype(str)
    return X.tocsr() if sparse.issparse(X) else X, y


def _parse(
    _: Any,
    file: Iterable[bytes],
    *,
    output_type: str,
    feature_names_to_select: list[str],
    target_names_to_select: list[str],
    **__: Any,
) -> tuple[Any, ...]:
    """Unlike scikit-learn's, this skips text, and takes an omitted target for zero."""
    is_sparse = output_type == "sparse"
    lines = (line.decode() for line in file)
    content = arff.load(lines, True, arff.LOD if is_sparse else arff.DENSE_GEN)
    positions = {name: i for i, (name, _) in enumerate(content["attributes"])}
    levels = {
        name: kind for name, kind in content["attributes"] if isinstance(kind, list)
    }
    columns = {positions[name]: j for j, name in enumerate(feature_names_to_select)}
    if len(target_names_to_select) != 1:
        return None, None, None, levels
    (target,) = target_names_to_select
    labels, numbers, indices, ends = [], [], [], [0]
    for row in content["data"]:
        labels.append(
            row.get(positions[target], 0) if is_sparse else row[positions[target]]
        )
        kept = sorted(row.keys() & columns.keys()) if is_sparse else columns
        numbers.append(np.array([row[i] for i in kept], dtype=float))
        if is_sparse:
            indices += [columns[i] for i in kept]
            ends.append(len(indices))
    shape = len(labels), len(columns)
    X = (
        sparse.csr_matrix((np.concatenate(numbers), indices, ends), shape)
        if is_sparse
        else np.array(numbers)
    )
    y = (
        np.array(levels[target], object)[labels]
        if target in levels
        else np.array(labels)
    )
    return X, y, None, levels


def _encoded(X: Any, levels: list[list[str] | None]) -> Any:
    if not sparse.issparse(X):
        return np.column_stack(
            [_numeric(*pair) for pair in zip(X.T, levels, strict=True)]
        )
    X, blocks, start = X.tocsc(), [], 0
    for j, names in enumerate(levels):
        if names is not None:  # an omitted value is the first level
            codes = X[:, [j]].toarray()[:, 0]
            block = _numeric(codes, names).reshape(len(codes), -1)
            blocks += [X[:, start:j], sparse.csc_matrix(block, dtype=float)]
            start = j + 1
    return sparse.hstack([*blocks, X[:, start:]], format="csr")


def _numeric(codes: np.ndarray, levels: list[str] | None) -> np.ndarray:
    """One feature as numbers; a nominal one arrives as indices into `levels`."""
    if levels is None:
        return codes
    try:
        numbers = np.array([*levels, "nan"], dtype=float)
    except ValueError:
        return codes[:, None] == np.arange(len(levels))
    return numbers[np.nan_to_num(codes, nan=-1).astype(int)]
