"""Facts that `fetch_openml` downloads but does not return, looked up in its cache."""

import ast
import gzip
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import dropwhile, takewhile
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_NOMINAL = re.compile(rf"@attribute\s+(?:{_QUOTED}|[^\s{{]+)\s*\{{(.*)\}}", re.I)
_LEVEL = re.compile(rf"({_QUOTED})|([^\s,][^,]*)")


def column_descriptions(cache: Path, data_id: int | str) -> list[dict[str, Any]]:
    """Return what OpenML says of each column: its name, type and role."""
    for path in cache.rglob(f"{data_id}.gz"):
        with suppress(KeyError, ValueError), gzip.open(path) as file:
            if file.peek(1).lstrip().startswith(b"{"):
                return json.load(file)["data_features"]["feature"]
    raise FileNotFoundError(f"{cache} lacks the columns of OpenML's set {data_id}.")


def declared_levels(cache: Path, details: dict[str, Any]) -> list[list[str] | None]:
    """Return each column's nominal values in the file's order, or None if it has none.

    A frame's categories are sorted, and lack the values that no row has.
    """
    header = takewhile(_is_before_the_data, _lines(cache, details))
    columns = (line for line in header if line.lower().startswith("@attribute"))
    return [_levels(line) for line in columns]


def count_rows(cache: Path, details: dict[str, Any]) -> int:
    """Count the file's rows. A sparse matrix lacks any at its end that are empty."""
    return sum(1 for _ in dropwhile(_is_before_the_data, _lines(cache, details))) - 1


def _lines(cache: Path, details: dict[str, Any]) -> Iterator[str]:
    """Yield the lines of a set's file, but for blank ones and comments."""
    path = cache / f"openml.org{urlsplit(details['url']).path}.gz"
    if not path.exists():  # scikit-learn 1.6 has an address of its own
        path = cache / f"openml.org/data/v1/download/{details['file_id']}.gz"
    with gzip.open(path, "rt", encoding="utf-8") as file:
        yield from (line for line in map(str.strip, file) if line[:1] not in "%")


def _is_before_the_data(line: str) -> bool:
    return not line.lower().startswith("@data")


def _levels(attribute: str) -> list[str] | None:
    match = _NOMINAL.match(attribute)
    if match is None:
        return None
    # ARFF's escapes are Python's, and one for the sign that begins a comment.
    levels = _LEVEL.findall(match[1].replace(r"\%", "%"))
    return [
        ast.literal_eval(quoted) if quoted else bare.rstrip() for quoted, bare in levels
    ]
