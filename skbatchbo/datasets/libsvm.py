"""Reading LIBSVM files: each line is checked and tidied for scikit-learn's reader."""

import os
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.datasets import load_svmlight_files

from skbatchbo._checks import check_count, check_option
from skbatchbo.datasets.text import read_lines

_LARGEST_INDEX = 10**9
_NUMBER = rb"[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+"
_LINE = re.compile(
    rb"%s(?:\s++qid:\d{1,18}+)?+((?:\s++\d{1,18}+:%s)*+)" % (_NUMBER, _NUMBER)
)
_INDEX = re.compile(rb"\s(\d++):")


def load_libsvm(
    path: str | os.PathLike[str],
    *more_paths: str | os.PathLike[str],
    n_features: int | None = None,
    zero_based: bool | str = "auto",
    max_bytes: int | None = None,
) -> tuple[Any, ...]:
    """Read a file in LIBSVM's format, ``label index:value index:value ...``.

    Byte-order marks, UTF-16, any line ending, tabs, blank lines, ``#`` comments in any
    code page, unsorted indices, and gzip, bzip2 or xz compression are all taken.
    Indices go up to 10⁹.

    Parameters
    ----------
    path : str or path-like
        The file.
    *more_paths : str or path-like
        Further files, such as a test set, to load with the same columns.
    n_features : int, optional
        The number of columns. By default, as many as the largest index needs.
    zero_based : bool or "auto", default="auto"
        Whether indices count from 0, and not from 1. "auto" takes them to count from 0
        if any of the files has that index.
    max_bytes : int, optional
        The most text to accept from one file after decompression. The default is 16
        GiB, or 256 MiB for a file that expands more than 200-fold.

    Returns
    -------
    X : sparse CSR matrix of shape (n_samples, n_features)
        The features.
    y : ndarray of shape (n_samples,)
        The labels. Each further file adds its own X and y to the tuple.

    Raises
    ------
    ValueError
        With the line number and the cause, for anything ambiguous or broken.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skbatchbo.datasets import load_libsvm
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "train.libsvm")
    ...     _ = path.write_text("+1 3:0.5 1:2")
    ...     X, y = load_libsvm(path)
    >>> X.toarray(), y
    (array([[2. , 0. , 0.5]]), array([1.]))
    """
    for name, count in (("n_features", n_features), ("max_bytes", max_bytes)):
        if count is not None:
            check_count(name, count)
    check_option("zero_based", zero_based, (True, False, "auto"))
    if not isinstance(zero_based, str):
        zero_based = bool(zero_based)  # scikit-learn asks whether it `is` False
    paths = [Path(p).expanduser() for p in (path, *more_paths)]
    files = [_Tidied(p, max_bytes, first_index=int(not zero_based)) for p in paths]
    arrays = load_svmlight_files(files, n_features=n_features, zero_based=zero_based)
    for file, X, y in zip(files, arrays[::2], arrays[1::2], strict=True):
        rows = np.searchsorted(X.indptr, np.flatnonzero(np.isinf(X.data)), "right") - 1
        if overflowed := [*rows[:1], *np.flatnonzero(np.isinf(y))[:1]]:
            line = file.line_numbers[min(overflowed)]
            raise ValueError(
                f"{file.path}, line {line}: a number is too large for a float."
            )
    arrays[::2] = map(with_32_bit_indices, arrays[::2])
    return tuple(arrays)


def with_32_bit_indices(X: Any) -> Any:
    """Narrow a CSR matrix's indices in place, if they fit. SVMs take no others."""
    if max(X.nnz, *X.shape) <= np.iinfo(np.int32).max:
        X.indices = X.indices.astype(np.int32, copy=False)
        X.indptr = X.indptr.astype(np.int32, copy=False)
    return X


class _Tidied:
    """A file's lines as scikit-learn wants them, never all in memory at once."""

    def __init__(self, path: Path, max_bytes: int | None, first_index: int) -> None:
        self.path, self.max_bytes, self.first_index = path, max_bytes, first_index
        self.line_numbers = array("q")  # for each row

    def read(self) -> bytes:
        """scikit-learn knows an open file by this method, and then iterates over it."""
        return b"\n".join(self)

    def __iter__(self) -> Iterator[bytes]:
        has_features = False
        for number, raw in enumerate(read_lines(self.path, self.max_bytes), 1):
            if not (line := raw.partition(b"#")[0].strip()):
                continue
            try:
                tidy = _tidy_line(line, self.first_index)
            except ValueError as error:
                raise ValueError(f"{self.path}, line {number}: {error}.") from None
            self.line_numbers.append(number)
            has_features = has_features or b":" in line
            yield tidy
        if not has_features:
            raise ValueError(
                f"{self.path} holds no data: no line has an index:value pair."
            )


def _tidy_line(line: bytes, first_index: int) -> bytes:
    if not (match := _LINE.fullmatch(line)):
        raise ValueError(_diagnose(line))
    indices = list(map(int, _INDEX.findall(line)))
    ordered = sorted(set(indices))
    if len(ordered) < len(indices):
        raise ValueError(f"index {Counter(indices).most_common(1)[0][0]} is repeated")
    if ordered and ordered[0] < first_index:
        raise ValueError("index 0 occurs, but zero_based=False. Pass zero_based=True")
    if ordered and ordered[-1] > _LARGEST_INDEX:
        raise ValueError(
            f"index {ordered[-1]} is above the limit of {_LARGEST_INDEX:,}"
        )
    if ordered == indices:
        return line
    pairs = sorted(zip(indices, match[1].split(), strict=True))
    return b" ".join([line[: match.start(1)], *(pair for _, pair in pairs)])


def _diagnose(line: bytes) -> str:
    """Why a line does not match, in terms of what its author probably did."""
    label, *fields = line.split()

    def shown(field: bytes) -> str:
        return repr(field[:40].decode(errors="replace"))

    if b"\0" in line:
        return "this is binary data, not text"
    if b":" not in line and (b"," in line or b";" in line):
        return (
            f"{shown(line)} looks like CSV, but the format is 'label index:value ...'"
        )
    if not re.fullmatch(_NUMBER, label):
        if re.fullmatch(rb"[+-]?\d+(,\d+)+", label):
            return f"the label {shown(label)} has a decimal comma, or is several labels"
        if re.fullmatch(rb"\d+:" + _NUMBER, label):
            return f"the label is missing before {shown(label)}"
        return f"{shown(label)} is not a numeric label. Put # before a title line"
    field = next(
        (f for f in fields if not re.fullmatch(rb"(\d{1,18}|qid):" + _NUMBER, f)), line
    )
    index, colon, value = field.partition(b":")
    if not colon:
        return f"{shown(field)} is not an index:value pair. Is this a plain table?"
    if not index.isdigit():
        return f"the index in {shown(field)} is not a whole number from 0 up"
    if len(index) > 18:
        return f"the index in {shown(field)} is above the limit of {_LARGEST_INDEX:,}"
    if re.fullmatch(rb"[+-]?[\d.]*,[\d.]+([eE][+-]?\d+)?", value):
        return f"{shown(field)} has a decimal comma. Write numbers as 1234.5"
    return f"the value in {shown(field)} is not a finite number"
