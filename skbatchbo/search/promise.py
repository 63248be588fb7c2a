"""What one more candidate of an arm may be expected to gain.

Each arm's scores have a model of their own, on a warped scale of its own, which
knows little beyond their range. So arms are compared by their scores alone.
"""

import numpy as np

from skbatchbo._typing import Array

# The number of best results whose spread stands for what is still to be found. It was
# chosen on the design sets of benchmarks/comparison.
_N_LEADING = 2


def expected_gain(losses: Array, n_tried: int, best: float, scale: float) -> float:
    """The expected amount by which an arm's next loss falls below `best`.

    The next is its record with probability 1 / (n + 1), and then beats the old one by
    an exponential amount. Its mean is estimated from how far the k lowest losses lie
    below the next (Weissman 1978), with one more of `scale` / n as a prior. With S the
    sum of those k + 1, and g the gap to `best`, the posterior expectation is

        S / (k + 1) · (1 + g / S)^-(k + 1) / (n + 1).

    It falls only as a power of the gap, so that no arm is ever ruled out.

    Parameters
    ----------
    losses : ndarray
        Its successes, of which there is at least one.
    n_tried : int
        n, the candidates that it has been given, failed and running ones included.
    best : float
        The lowest loss of any arm.
    scale : float
        A positive gain that tuning might bring, before any result says otherwise.
    """
    leading = np.unique(losses)[: _N_LEADING + 1]
    spread = float(np.sum(leading[-1] - leading)) + scale / n_tried
    gap = max(leading[0] - best, 0.0)
    weight = len(leading)
    return spread / weight * (1 + gap / spread) ** -weight / (n_tried + 1)


def prior_scale(losses_by_arm: list[Array]) -> float:
    """The typical distance from the best loss to an arm's median."""
    scored = [losses for losses in losses_by_arm if len(losses)]
    if not scored:
        return 1.0
    best = min(losses.min() for losses in scored)
    distances = [np.median(losses) - best for losses in scored]
    return float(np.median([d for d in distances if d > 0] or [1.0]))
