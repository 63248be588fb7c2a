"""Results on a subsample, as prior observations for the model of the full ones."""

from dataclasses import dataclass, replace

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.engine.history import NO_CANDIDATE, History
from skbatchbo.space.cube import point_keys


@dataclass(frozen=True)
class Priors:
    """The `losses`, of shape (n, k), of successful fits at `X`."""

    X: Array
    losses: Array

    def added_to(self, history: History) -> History:
        """Put these before a history's own results, shifted to agree with them.

        Until some point has both kinds of result, the shift is not known, and the
        history is returned as it is.
        """
        full = np.flatnonzero(history.succeeded)
        _, in_full, in_priors = np.intersect1d(
            point_keys(history.X[full]), point_keys(self.X), return_indices=True
        )
        if not len(in_priors):
            return history
        paired = full[in_full]
        shift = np.median(history.values[paired] - self.losses[in_priors], axis=0)
        n_priors = len(self.X)
        is_prior = np.ones(n_priors, dtype=bool)
        not_measured = np.full((n_priors, history.constraints.shape[1]), np.nan)
        return replace(
            history,
            X=np.vstack([self.X, history.X]),
            candidates=np.append(np.full(n_priors, NO_CANDIDATE), history.candidates),
            values=np.vstack([self.losses + shift, history.values]),
            estimated=np.append(is_prior, history.estimated),
            subsampled=np.append(is_prior, history.subsampled),
            constraints=np.vstack([not_measured, history.constraints]),
        )
