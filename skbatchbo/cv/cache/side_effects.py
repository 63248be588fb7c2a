"""Noticing what a step does besides returning: time, warnings, edits to metadata."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skbatchbo.cv.warning_capture import Warned


@dataclass
class Cost:
    """The time that some work took, and the warnings that it gave."""

    seconds: float = 0.0
    warnings: list[Warned] = field(default_factory=list)

    def copy(self) -> "Cost":
        """Return a cost to which more can be added."""
        return Cost(self.seconds, list(self.warnings))

    def warn_again(self) -> None:
        """Repeat the warnings, as from the places where they first came from."""
        for warning in self.warnings:
            warnings.warn_explicit(*warning)


def row_metadata(params: Any) -> list[bytes]:
    """Copy the vectors among a step's fit parameters, to see if it edits them."""
    values = {id(v): v for given in params.values() for v in given.values()}.values()
    arrays = (np.asarray(v) for v in values if getattr(v, "ndim", None) == 1)
    return [array.tobytes() for array in arrays]


def holds_any_of(estimator: Any, outputs: tuple[Any, ...]) -> bool:
    """Whether writing into one of a step's outputs would change the step itself."""
    arrays = [output for output in outputs if isinstance(output, np.ndarray)]
    for field_value in getattr(estimator, "__dict__", {}).values():
        if isinstance(field_value, np.ndarray):
            if any(np.may_share_memory(field_value, array) for array in arrays):
                return True
        elif field_value is not None and any(field_value is out for out in outputs):
            return True
    return False
