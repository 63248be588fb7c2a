"""The best score so far."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from skbatchbo._checks import check_option
from skbatchbo.plotting.run import as_run
from skbatchbo.plotting.scales import EXCLUDED_STYLES, literal, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCOUT_STYLE: dict[str, Any] = {"marker": "|", "label": "scouting", "clip_on": False}


def plot_convergence(
    searches: Any, *, x: str = "candidates", ax: "Axes | None" = None
) -> "Axes":
    """Plot the best score so far, of those that are feasible.

    Failed, pruned and infeasible candidates are marks on the lower edge. Against time,
    so are the fits of scouting.

    Parameters
    ----------
    searches : BatchBOSearchCV, optuna.Study or Optimizer, or a list or dict of them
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
        where = run.seconds if x == "time" else np.arange(1, len(run.X) + 1)
        if where is None:
            raise ValueError("An Optimizer keeps no times. Use x='candidates'.")
        order = np.argsort(where, kind="stable")
        best = run.sign * run.ranking.best_so_far(order)
        (legend[label],) = ax.step(where[order], best, where="post")
        marks = {reason: where[rows] for reason, rows in run.excluded.items()}
        marks["scouting"] = run.scouted_at if x == "time" else run.scouted_at[:0]
        for reason, at in marks.items():
            if len(at):
                style = EXCLUDED_STYLES.get(reason, _SCOUT_STYLE)
                style = style | {
                    "color": legend[label].get_color(),
                    "linestyle": "none",
                }
                edge = ax.get_xaxis_transform()
                (legend[reason],) = ax.plot(at, 0 * at, transform=edge, **style)
        ax.set_ylabel(f"best {literal(run.score_label)}")
    ax.set_xlabel("seconds" if x == "time" else "candidates")
    if len(legend) > 1:
        ax.legend(legend.values(), legend.keys())
    return ax
