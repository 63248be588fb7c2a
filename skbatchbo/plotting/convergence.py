"""The best score so far."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from skbatchbo._checks import check_option
from skbatchbo.plotting.run import Run, as_run
from skbatchbo.plotting.scales import EXCLUDED_STYLES, literal, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A loss is off the plot if it is this many times as far from the best as most are.
_FARTHEST_SHOWN = 50
_SCOUT_STYLE: dict[str, Any] = {"marker": "|", "label": "scouting", "clip_on": False}


def plot_convergence(
    searches: Any, *, x: str = "candidates", ax: "Axes | None" = None
) -> "Axes":
    """Plot each candidate's score as a dot, and the best so far as a line.

    A dashed line is the untuned estimator's score, if it is known. Scores far worse
    than the rest are triangles on the edge. Failed, pruned and infeasible candidates
    are marks on the lower edge. Against time, so are the fits of scouting. Where
    one search compared `Estimators`, each has its own colour.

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
    worst_shown = _worst_shown(list(runs.values()))
    for label, run in runs.items():
        where = run.seconds if x == "time" else np.arange(1, len(run.X) + 1)
        if where is None:
            raise ValueError("An Optimizer keeps no times. Use x='candidates'.")
        order = np.argsort(where, kind="stable")
        losses = run.ranking.best_so_far(order)
        best = run.sign * np.where(losses <= worst_shown, losses, np.nan)
        # Among several searches, colour has to tell those apart.
        arms = run.arms if len(runs) == 1 else {}
        colour = "0.35" if arms else None
        (legend[label],) = ax.step(where[order], best, where="post", color=colour)
        colour = legend[label].get_color()
        everyone = np.arange(len(where))
        if not arms:
            _draw_candidates(ax, run, everyone, where, worst_shown, colour)
        for number, (name, own) in enumerate(arms.items()):
            legend[literal(name)] = _draw_candidates(
                ax, run, own, where, worst_shown, f"C{number}"
            )
        if not np.isnan(run.untuned_score):
            is_shown = run.sign * run.untuned_score <= worst_shown
            name = "untuned" if is_shown else f"untuned: {run.untuned_score:.3g}"
            heights = [run.untuned_score] if is_shown else []
            legend[name] = ax.hlines(
                heights, 0, where.max(), colour, "dashed", label="untuned", linewidth=1
            )
        marks = {reason: where[rows] for reason, rows in run.excluded.items()}
        marks["scouting"] = run.scouted_at if x == "time" else run.scouted_at[:0]
        for reason, at in marks.items():
            if len(at):
                style = EXCLUDED_STYLES.get(reason, _SCOUT_STYLE)
                style = style | {"color": colour, "linestyle": "none"}
                edge = ax.get_xaxis_transform()
                (legend[reason],) = ax.plot(at, 0 * at, transform=edge, **style)
        ax.set_ylabel(literal(run.score_label))
    ax.set_xlabel("seconds" if x == "time" else "candidates")
    if x == "candidates":
        ax.locator_params("x", integer=True)
    if len(legend) > 1:
        ax.legend(legend.values(), legend.keys())
    return ax


def _worst_shown(runs: list[Run]) -> float:
    """The highest loss to make room for, so that a diverged fit flattens no curve."""
    losses = [run.ranking.losses[run.ranking.complete, 0] for run in runs]
    distinct = np.unique(np.concatenate(losses))
    if len(distinct) < 4:
        return np.inf
    finals = [each.min() for each in losses if len(each)]
    reach = np.quantile(distinct, 0.75, method="lower") - distinct[0]
    return max(distinct[0] + _FARTHEST_SHOWN * reach, *finals)


def _draw_candidates(
    ax: "Axes",
    run: Run,
    numbers: Any,
    where: np.ndarray,
    worst_shown: float,
    colour: Any,
) -> Any:
    """Draw those of some candidates that are complete, and return their dots."""
    is_drawn = run.ranking.complete & np.isin(np.arange(len(where)), numbers)
    is_off = is_drawn & (run.ranking.losses[:, 0] > worst_shown)
    is_on = is_drawn & ~is_off
    alpha, size = (0.8, 22) if run.arms else (0.45, 14)
    style: dict[str, Any] = {"color": colour, "alpha": alpha, "linewidths": 0}
    dots = ax.scatter(
        where[is_on], run.values[is_on, 0], size, label="candidates", **style
    )
    if is_off.any():
        is_top = run.sign > 0
        ax.scatter(
            where[is_off],
            np.full(is_off.sum(), float(is_top)),
            marker="^" if is_top else "v",
            transform=ax.get_xaxis_transform(),
            clip_on=False,
            s=40,
            **style,
        )
    return dots
