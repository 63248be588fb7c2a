"""The best score so far."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from skbatchbo._checks import check_option
from skbatchbo.plotting.run import as_run
from skbatchbo.plotting.scales import FAILED_STYLE, literal, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_convergence(
    searches: Any, *, x: str = "candidates", ax: "Axes | None" = None
) -> "Axes":
    """Plot the best score so far. Failed candidates are crosses on the lower edge.

    Parameters
    ----------
    searches : BatchBOSearchCV or optuna.Study, or a list or dict of them
        What to plot. A dict's keys label its curves.
    x : {"candidates", "time"}, default="candidates"
        Count candidates, or seconds of wall time.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    check_option("x", x, ("candidates", "time"))
    if isinstance(searches, list | tuple):
        searches = {f"search {i}": search for i, search in enumerate(searches, 1)}
    elif not isinstance(searches, Mapping):
        searches = {"best so far": searches}
    runs = {literal(label): as_run(search) for label, search in searches.items()}
    ax = ax or pyplot().subplots(layout="constrained")[1]
    legend: dict[str, Any] = {}
    for label, run in runs.items():
        where = run.seconds if x == "time" else np.arange(1, len(run.scores) + 1)
        order = np.argsort(where, kind="stable")
        where, scores = where[order], run.scores[order]
        best = run.sign * np.fmin.accumulate(run.sign * scores)
        (legend[label],) = ax.step(where, best, where="post")
        if len(failed := where[np.isnan(scores)]):
            edge = ax.get_xaxis_transform()
            (legend["failed"],) = ax.plot(
                failed, 0 * failed, transform=edge, linestyle="none", **FAILED_STYLE
            )
            legend["failed"].set_color(legend[label].get_color())
        ax.set_ylabel(f"best {literal(run.score_label)}")
    ax.set_xlabel("seconds" if x == "time" else "candidates")
    if len(legend) > 1:
        ax.legend(legend.values(), legend.keys())
    return ax
