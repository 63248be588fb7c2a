"""Settings, scores, splits and predictions as the file holds them."""

import io
import json
import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
from sklearn import clone

from skbatchbo._typing import Params, Splits
from skbatchbo.cv.rounds.state import Unread
from skbatchbo.engine.record import UNNAMED
from skbatchbo.space.same_value import same_value

_TWIN = "'"


class Codec:
    """Writes settings by value. What JSON cannot hold is known by its `fingerprint`.

    Reading such a value back needs the object, which must be among `choices`. Twins,
    which are different choices with one fingerprint, get a `closer_look`. If that
    cannot tell them apart either, their order does.
    """

    def __init__(
        self,
        choices: Sequence[Any],
        fingerprint: Callable[[Any], str],
        closer_look: Callable[[Any], str],
    ) -> None:
        self._fingerprint = fingerprint
        # Each value is kept beside its token, so that its id is not used again.
        self._tokens: dict[int, tuple[Any, str]] = {}
        self._objects: dict[str, Any] = {}
        for choice in choices:
            self.plain(choice)
        if any(token.endswith(_TWIN) for token in self._objects):
            self._look_closer_at_twins(closer_look)

    def _look_closer_at_twins(self, closer_look: Callable[[Any], str]) -> None:
        """Name twins by more than their order, which a replaced one would inherit."""
        shared = {t.rstrip(_TWIN) for t in self._objects if t.endswith(_TWIN)}
        named = list(self._tokens.values())
        self._objects = {}
        for value, token in named:
            if token.rstrip(_TWIN) in shared:
                token = closer_look(clone(value, safe=False))
            self._name(value, token)

    def _name(self, value: Any, token: str) -> None:
        while not same_value(self._objects.setdefault(token, value), value):
            token += _TWIN
        self._tokens[id(value)] = value, token

    def plain(self, value: Any) -> Any:
        """Return a value that JSON can hold."""
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        if type(value) in (bool, int, float, str, type(None)):
            return value
        if isinstance(value, Unread):
            return {"unread": astuple(value)}
        if id(value) not in self._tokens:
            self._name(value, self._fingerprint(clone(value, safe=False)))
        return {"fingerprint": self._tokens[id(value)][1]}

    def dump(self, params: Params) -> str:
        """Return text that is equal for equal settings."""
        return json.dumps({name: self.plain(params[name]) for name in sorted(params)})

    def load(self, text: str) -> Params:
        """The inverse of `dump`. Raises `LookupError` for an object not at hand."""
        params = {k: load_unread(v) for k, v in dict(json.loads(text)).items()}
        for name, value in params.items():
            if isinstance(value, dict):
                params[name] = self._objects[value["fingerprint"]]
        return params


def load_unread(value: Any) -> Any:
    """Rounds that are still to be read, if a stored value is that, or else itself."""
    is_unread = isinstance(value, dict) and "unread" in value
    return Unread(*value["unread"]) if is_unread else value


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


def pack_predictions(predictions: dict[str, Any]) -> bytes:
    """An ``npz`` archive. Raises `ValueError` for what only a pickle could hold."""
    arrays: dict[str, Any] = {}

    def describe(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value and list(map(describe, value))
        name, is_object = str(len(arrays)), value.dtype == object
        arrays[name] = np.array(value.tolist()) if is_object else value
        return {"array": name, "is_object": is_object}

    contents = json.dumps({k: describe(value) for k, value in predictions.items()})
    if any(array.dtype == object for array in arrays.values()):
        raise ValueError("the predictions are neither numbers nor text")
    np.savez(file := io.BytesIO(), contents=contents, **arrays)
    return file.getvalue()


def unpack_predictions(packed: bytes) -> dict[str, Any]:
    """The inverse of `pack_predictions`."""
    archive = np.load(io.BytesIO(packed), allow_pickle=False)

    def load(entry: Any) -> Any:
        if not isinstance(entry, dict):
            return entry and list(map(load, entry))
        array = archive[entry["array"]]
        return array.astype(object) if entry["is_object"] else array

    contents = dict(json.loads(archive["contents"].item()))
    return {name: load(entry) for name, entry in contents.items()}
