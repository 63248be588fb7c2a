"""Settings, scores and splits as the file holds them."""

import json
import math
import uuid
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn import clone

from skbatchbo._typing import Params, Splits
from skbatchbo.cv.checkpoint.fingerprint2.fingerprint import Identifier
from skbatchbo.cv.checkpoint.fingerprint2.objects import UnidentifiableError
from skbatchbo.engine.record import UNNAMED


class Codec:
    """Writes settings by value. What JSON cannot hold is known by its fingerprint.

    Reading such a value back needs the object, which must be among `choices`.
    """

    def __init__(self, choices: Iterable[Any]) -> None:
        self.unidentified: list[str] = []
        self._identify = Identifier()
        self._tokens: dict[int, str] = {}
        self._objects: dict[str, Any] = {}
        self._kept: list[Any] = []  # so that no id is used again
        for choice in choices:
            self.plain(choice)

    def plain(self, value: Any) -> Any:
        """A value that JSON can hold."""
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        if type(value) in (bool, int, float, str, type(None)):
            return value
        if id(value) not in self._tokens:
            try:
                token = self._identify(clone(value, safe=False)).digest.hex()
            except UnidentifiableError as error:
                token = uuid.uuid4().hex
                self.unidentified.append(str(error))
            self._tokens[id(value)] = token
            self._objects.setdefault(token, value)
            self._kept.append(value)
        return {"fingerprint": self._tokens[id(value)]}

    def dump(self, params: Params) -> str:
        """Text that is equal for equal settings."""
        return json.dumps({name: self.plain(params[name]) for name in sorted(params)})

    def load(self, text: str) -> Params:
        """The inverse of `dump`. Raises `LookupError` for an object not at hand."""
        return {
            name: self._objects[value["fingerprint"]]
            if isinstance(value, dict)
            else value
            for name, value in dict(json.loads(text)).items()
        }


def dump_scores(scores: dict[str, float]) -> str:
    """A JSON object, with null for NaN."""
    return json.dumps({k: None if math.isnan(s) else s for k, s in scores.items()})


def load_scores(text: str) -> dict[str, float]:
    """The inverse of `dump_scores`. Format 1 has a single score without a name."""
    scores = json.loads(text)
    named = scores if isinstance(scores, dict) else {UNNAMED: scores}
    return {name: math.nan if s is None else float(s) for name, s in named.items()}


def pack_splits(splits: Splits) -> bytes:
    """The number of index arrays, their lengths and the arrays, compressed."""
    parts = [np.asarray(rows) for split in splits for rows in split]
    numbers = np.concatenate([[len(parts)], [len(rows) for rows in parts], *parts])
    return zlib.compress(numbers.astype("<i8").tobytes(), 1)


def unpack_splits(packed: bytes) -> Splits:
    """The inverse of `pack_splits`."""
    numbers = np.frombuffer(zlib.decompress(packed), "<i8").astype(np.intp)
    lengths, rows = np.split(numbers[1:], [numbers[0]])
    parts = np.split(rows, np.cumsum(lengths)[:-1])
    return list(zip(parts[::2], parts[1::2], strict=True))
