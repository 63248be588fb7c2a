"""Handing objects to local workers, with large arrays shared through mapped files."""

import io
import mmap
import pickle
import shutil
import sys
import types
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from skbatchbo._compat.joblib import cloudpickle, resource_tracker, temporary_folder


class ShippingError(pickle.PicklingError):
    """Something cannot be pickled here, or unpickled in a worker."""


class _Pickler(cloudpickle.Pickler):
    """Notes what the main script defines, which travels by value."""

    def __init__(self, file: Any, shipment: "Shipment | None") -> None:
        super().__init__(file, protocol=pickle.HIGHEST_PROTOCOL)
        self.shipment = shipment
        self.from_main: dict[str, Any] = {}

    def reducer_override(self, obj: Any) -> Any:
        if self.shipment and type(obj) in (np.ndarray, np.memmap):
            return _on_disk(obj) or self.shipment.store(obj) or NotImplemented
        if isinstance(obj, type | types.FunctionType) and obj.__module__ == "__main__":
            name = obj.__name__
            if getattr(sys.modules["__main__"], name, None) is obj:
                self.from_main[name] = obj
        return super().reducer_override(obj)


def dumps(value: Any, shipment: "Shipment | None" = None) -> bytes:
    """Pickle by value what a worker could not import."""
    file = io.BytesIO()
    pickler = _Pickler(file, shipment)
    # The dict fills while the value is pickled, and is written after it.
    pickler.dump((value, pickler.from_main))
    return file.getvalue()


def loads(pickled: bytes) -> Any:
    """Unpickle, and name the main script's definitions as they were named there.

    Whatever pickles them again by reference, as `joblib.Memory` does, then finds them.
    """
    value, from_main = pickle.loads(pickled)
    vars(sys.modules["__main__"]).update(from_main)
    return value


class Shipment:
    """An object written once to a private folder, by joblib's `options`."""

    def __init__(self, value: Any, options: dict[str, Any]) -> None:
        name = f"skbatchbo-{uuid.uuid4().hex}"
        self.folder = Path(temporary_folder(name, options["temp_folder"]))
        self.folder.mkdir(parents=True, exist_ok=True)
        self.folder.chmod(0o700)
        # loky's tracker removes the folder even if this process is killed.
        resource_tracker.register(str(self.folder), "folder")
        self._largest_copied, self._mode = options["max_nbytes"], options["mmap_mode"]
        self.path = self.folder / "task"
        try:
            self.path.write_bytes(dumps(value, self))
        except BaseException as error:
            self.delete()
            if isinstance(error, OSError) or not isinstance(error, Exception):
                raise
            raise ShippingError(f"Cannot send the task to workers: {error}") from error

    def store(self, array: np.ndarray) -> tuple[Any, ...] | None:
        """Write a large array to a file, and say how to map it."""
        limit = self._largest_copied
        if (
            None in (limit, self._mode)
            or array.nbytes <= limit
            or array.dtype.hasobject
        ):
            return None
        path = self.folder / f"{uuid.uuid4().hex}.buffer"
        with path.open("wb") as file:
            np.save(file, array)
        # Copy-on-write costs nothing until it is needed, and suits more estimators.
        return np.load, (str(path), {"r": "c", "w+": "r+"}.get(self._mode, self._mode))

    def delete(self) -> None:
        """Remove the files. Any that are still in use are left to loky's tracker."""
        shutil.rmtree(self.folder, ignore_errors=True)
        if not self.folder.exists():
            resource_tracker.unregister(str(self.folder), "folder")


def _on_disk(array: np.ndarray) -> tuple[Any, ...] | None:
    """How to map an array again that is, or is a view of, a mapped file."""
    owner: Any = array
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    mapped = isinstance(owner, np.memmap) and isinstance(owner.base, mmap.mmap)
    if not mapped or owner.mode == "c" or not array.size:  # "c" hides its changes
        return None
    if owner.filename is None or not Path(owner.filename).exists():
        return None
    start = owner.offset + array.ctypes.data - owner.ctypes.data
    return _map_view, (
        str(owner.filename),
        start,
        array.shape,
        array.dtype,
        array.strides,
    )


def _map_view(
    path: str, start: int, shape: tuple[int, ...], dtype: Any, strides: tuple[int, ...]
) -> np.ndarray:
    return np.ndarray(shape, dtype, np.memmap(path, mode="c"), start, strides)
