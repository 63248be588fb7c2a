"""Handing a task to local workers through files, with large arrays shared in memory."""

import os
import pickle
import shutil
import tempfile
from pathlib import Path

import numpy as np

from skbatchbo._compat.joblib import cloudpickle, resource_tracker
from skbatchbo.evaluation.jobs import Task

_SMALLEST_MAPPED_BYTES = 2**20


class Shipment:
    """A task written once to a private temporary folder."""

    def __init__(self, task: Task) -> None:
        parent = os.environ.get("JOBLIB_TEMP_FOLDER")
        self.folder = tempfile.mkdtemp(prefix="skbatchbo-", dir=parent)
        # loky's tracker removes the folder even if this process is killed.
        resource_tracker.register(self.folder, "folder")
        self._n_buffers = 0
        try:
            with open(Path(self.folder, "task"), "wb") as file:
                cloudpickle.dump(
                    task, file, protocol=5, buffer_callback=self._keep_inline
                )
        except BaseException:
            self.delete()
            raise

    def _keep_inline(self, buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < _SMALLEST_MAPPED_BYTES:
            return True
        Path(self.folder, f"{self._n_buffers:06}.buffer").write_bytes(buffer.raw())
        self._n_buffers += 1
        return False

    def delete(self) -> None:
        """Remove the files."""
        shutil.rmtree(self.folder, ignore_errors=True)
        resource_tracker.unregister(self.folder, "folder")


def unpack(folder: str) -> Task:
    """Read a shipment, mapping its large arrays copy-on-write."""
    buffers = [
        np.memmap(path, mode="c") for path in sorted(Path(folder).glob("*.buffer"))
    ]
    return pickle.loads(Path(folder, "task").read_bytes(), buffers=buffers)
