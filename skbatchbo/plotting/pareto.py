"""The trade-off between objectives."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from skbatchbo._checks import is_integer
from skbatchbo.plotting.run import as_run
from skbatchbo.plotting.scales import EXCLUDED_STYLES, literal, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_pareto(
    source: Any, objectives: Sequence[int] = (0, 1), *, ax: "Axes | None" = None
) -> "Axes":
    """Plot each result by two objectives, and mark the Pareto front.

    The front holds the feasible results that no other dominates in all the objectives.

    Parameters
    ----------
    source : optuna.Study or Optimizer
        What to plot. It must have several objectives.
    objectives : (int, int), default=(0, 1)
        The objectives along x and y, by position.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    run = as_run(source, several_objectives=True)
    n = len(run.score_labels)
    if n < 2:
        raise ValueError("A front needs several objectives. Try plot_convergence.")
    chosen = list(objectives) if np.iterable(objectives) else []
    if (
        len(chosen) != 2
        or chosen[0] == chosen[1]
        or not all(is_integer(j) and 0 <= j < n for j in chosen)
    ):
        raise ValueError(
            f"objectives must be two different numbers from 0 to {n - 1}, "
            f"got {objectives!r}."
        )
    ax = ax or pyplot().subplots(layout="constrained")[1]
    points, on_front = run.values[:, chosen], run.front
    dominated = run.ranking.complete & ~on_front
    if dominated.any():
        ax.scatter(*points[dominated].T, color="tab:blue", alpha=0.4, label="dominated")
    infeasible = run.excluded["infeasible"]
    if infeasible.any():
        ax.scatter(*points[infeasible].T, **EXCLUDED_STYLES["infeasible"])
    if on_front.any():
        front = points[on_front][
            np.argsort(run.reader.signs[chosen[0]] * points[on_front, 0])
        ]
        ax.scatter(*front.T, color="tab:red", label="Pareto front", zorder=3)
        if n == 2:
            ax.step(*front.T, where="post", color="tab:red", linewidth=1)
    ax.set_xlabel(literal(run.score_labels[chosen[0]]))
    ax.set_ylabel(literal(run.score_labels[chosen[1]]))
    ax.legend()
    return ax
