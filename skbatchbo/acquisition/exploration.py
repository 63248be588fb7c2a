"""Design criteria over a finite set of candidates (Mathikolonis and Guillas 2019)."""

from collections.abc import Iterator

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.surrogate.kriging import JointPosterior, Kriging
from skbatchbo.surrogate.linalg import inverse_factor

EXPLORATIONS = ("alm", "alc", "mice")

_REFERENCE_POINTS = 256


def explore(
    model: Kriging, candidates: Array, criterion: str, nugget: float
) -> Iterator[Array]:
    """Yield the candidates greedily, updating the variances after each."""
    joint = JointPosterior(model, candidates)
    variance = model.predict(candidates)[1] ** 2
    floor = 1e-12 * model.variance
    # Each choice takes the outer product of one of these off the covariance.
    updates = np.empty((len(candidates), 0))
    available = np.ones(len(candidates), dtype=bool)
    if criterion == "alc":
        to_reference = joint.covariance_with(candidates[:_REFERENCE_POINTS])
    if criterion == "mice":
        whiten = inverse_factor(model.kernel(candidates, candidates), nugget)
        precision = whiten.T @ whiten

    while available.any():
        if criterion == "alm":
            score = variance  # (9)
        elif criterion == "alc":
            covariance = to_reference - updates @ updates[:_REFERENCE_POINTS].T
            score = (covariance**2).mean(axis=1) / variance  # (11)
        else:
            # 1 / precision[i, i] is the variance at i given the other candidates.
            score = variance * precision.diagonal()  # (13)
        i = np.where(available, score, -np.inf).argmax()
        yield candidates[i]

        available[i] = False
        column = joint.covariance_with(candidates[[i]])[:, 0] - updates @ updates[i]
        update = column / np.sqrt(variance[i] + 1e-8 * model.variance)
        updates = np.column_stack([updates, update])
        variance = np.maximum(variance - update**2, floor)
        if criterion == "mice":
            precision = (
                precision - np.outer(precision[i], precision[i]) / precision[i, i]
            )
