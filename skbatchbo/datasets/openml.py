"""An OpenML set as numbers. scikit-learn finds, downloads, checks and parses it."""

import re
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from scipy import sparse
from sklearn.datasets import fetch_openml
from sklearn.impute import SimpleImputer
from sklearn.utils import Bunch

from skbatchbo._compat import openml as cached
from skbatchbo._typing import Array
from skbatchbo._warnings import warn_user
from skbatchbo.datasets.download import download
from skbatchbo.datasets.libsvm import with_32_bit_indices

# `float` also takes "5_10", "nan" and "infinity".
_DECIMAL = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)
_LEFT_OUT = {"string": "free text", "date": "date"}

Levels = list[str] | None


def load_openml(source: int | str, data_home: Path) -> tuple[Any, np.ndarray]:
    """Return X and y of the set with this id or name."""
    # The target comes as one more feature, since scikit-learn would leave the values
    # that a sparse file omits from it uninitialised.
    table = _fetch(source, data_home, target=None)
    cache = data_home / "openml"
    columns = cached.column_descriptions(cache, table.details.get("id", source))
    declared = cached.declared_levels(cache, table.details)
    levels = {column["name"]: declared[int(column["index"])] for column in columns}
    kinds = {column["name"]: column["data_type"] for column in columns}

    targets = [column["name"] for column in columns if column["is_target"] == "true"]
    if len(targets) != 1:
        raise ValueError(
            f"OpenML's {source!r} does not have exactly one default target. Choose "
            "one with sklearn.datasets.fetch_openml."
        )
    (target,) = targets
    others = [name for name in table.feature_names if name != target]
    features = {name: levels[name] for name in others if kinds[name] not in _LEFT_OUT}
    if not features:
        raise ValueError(f"OpenML's {source!r} has no numeric or nominal feature.")
    _warn_of_columns_left_out({name: kinds[name] for name in others})

    if sparse.issparse(table.data):
        table.data.resize(cached.count_rows(cache, table.details), table.data.shape[1])
        X = _encode_sparse(table, features)
    else:
        X = _encode_frame(table.frame, features)
    if target in table.feature_names:
        values = _values_of(table, target, levels[target])
    else:  # it is also marked as a column to ignore
        values = _fetch(source, data_home, target).target
    y = _encode_target(np.asarray(values, object), kinds[target])

    X = SimpleImputer(strategy="median", keep_empty_features=True).fit_transform(X)
    return with_32_bit_indices(X.tocsr()) if sparse.issparse(X) else X, y


def _fetch(source: int | str, data_home: Path, target: str | None) -> Bunch:
    """Fetch a set as a frame or, if it is stored so, as a sparse matrix."""
    which: dict[str, Any] = {"data_id": source}
    if isinstance(source, str):
        which = {"name": quote(source, safe="")}

    def parse(**options: Any) -> Bunch:
        options |= {"data_home": data_home, "target_column": target}
        fetch = partial(fetch_openml, **which, **options)
        try:
            return download(source, fetch, data_home / "openml")
        except ValueError as error:
            raise ValueError(
                f"scikit-learn's fetch_openml cannot read {source!r} ({error}). You "
                "can save it as a LIBSVM file, and read that with load_libsvm."
            ) from error

    # Only liac-arff knows all of ARFF's quoting, and only pandas reads dates. Where a
    # parser fails, scikit-learn warns, and then deletes the file as if it were damaged.
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "", RuntimeWarning, r"sklearn\.datasets")
            return parse(parser="liac-arff")
    except RuntimeWarning:
        table = parse(read_csv_kwargs={"dtype": object})  # or it may read 1.10 as 1.1
    if table.frame is not None:
        table.frame = table.frame.apply(lambda texts: texts.str.strip().str.strip("'"))
    return table


def _warn_of_columns_left_out(kinds: dict[str, str]) -> None:
    for kind, words in _LEFT_OUT.items():
        if names := [name for name in kinds if kinds[name] == kind]:
            warn_user(
                f"The {words} in {names} is left out. To have it, call "
                "sklearn.datasets.fetch_openml."
            )


def _values_of(table: Bunch, name: str, levels: Levels) -> Any:
    """One column, with nominal values as they are written."""
    if not sparse.issparse(table.data):
        return table.frame[name].to_numpy(object, na_value=np.nan)
    numbers = table.data[:, [table.feature_names.index(name)]].toarray()[:, 0]
    if levels is None:
        return numbers
    return np.array([*levels, np.nan], object)[_as_codes(numbers)]


def _encode_frame(frame: Any, features: dict[str, Levels]) -> Array:
    blocks = []
    for name, levels in features.items():
        if levels is None:
            blocks.append(frame[name].to_numpy(float, na_value=np.nan))
            continue
        column = frame[name].astype("category")
        levels = list(dict.fromkeys([*levels, *column.cat.categories]))  # undeclared
        codes = column.cat.set_categories(levels).cat.codes.to_numpy()
        blocks.append(_encode_nominal(codes, levels))
    return np.column_stack(blocks)


def _encode_sparse(table: Bunch, features: dict[str, Levels]) -> Any:
    positions = [j for j, name in enumerate(table.feature_names) if name in features]
    X = sparse.csc_matrix(table.data)[:, positions]
    blocks, start = [], 0
    for j, levels in enumerate(features.values()):
        if levels is not None:  # an omitted value is the first level
            block = _encode_nominal(_as_codes(X[:, [j]].toarray()[:, 0]), levels)
            blocks += [X[:, start:j], sparse.csc_matrix(block, dtype=float)]
            start = j + 1
    return sparse.hstack([*blocks, X[:, start:]], format="csr")


def _as_codes(numbers: Array) -> np.ndarray:
    """Turn a sparse matrix's positions among the levels into integers, NaN into -1."""
    return np.nan_to_num(numbers, nan=-1).astype(int)


def _encode_nominal(codes: np.ndarray, levels: list[str]) -> Array:
    """One column of the levels' own numbers if they have any, or else one for each."""
    numbers = _as_numbers(levels)
    if numbers is None:
        return codes[:, None] == np.arange(len(levels))
    return np.append(numbers, np.nan)[codes, None]


def _encode_target(values: np.ndarray, kind: str) -> np.ndarray:
    """Return numbers, or else text. A classifier takes only whole numbers as labels."""
    if n_missing := np.count_nonzero(values != values):
        raise ValueError(
            f"The target has {n_missing} missing values. To drop those rows, load it "
            "with sklearn.datasets.fetch_openml(..., target_column=None)."
        )
    is_text = kind == "nominal" or kind in _LEFT_OUT
    if not is_text or not any(isinstance(value, str) for value in values):
        return values.astype(float)
    numbers = _as_numbers(set(values))
    if numbers is None or (kind == "nominal" and (numbers % 1).any()):
        return values.astype(str)
    return values.astype(float)


def _as_numbers(texts: Iterable[str]) -> Array | None:
    """Read texts as decimal numbers, if each is one, and no two are the same."""
    texts = list(texts)
    if not all(map(_DECIMAL.fullmatch, texts)):
        return None
    numbers = np.array([float(text) for text in texts])
    is_faithful = np.isfinite(numbers).all() and len(set(numbers)) == len(texts)
    return numbers if is_faithful else None
