"""Each parameter's effect on the score."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from skbatchbo.plotting.run import Run, as_run
from skbatchbo.plotting.scales import EXCLUDED_STYLES, Scale, pyplot, wrapped

_PANELS_IN_A_ROW = 3
_TRIED_STYLE: dict[str, Any] = {"marker": "|", "color": "black"}


def plot_effects(
    search: Any, params: Sequence[str] | None = None, *, ax: Any = None
) -> np.ndarray:
    """Plot the predicted score along each parameter, the others held at their best.

    The band is the model's 95% interval, which may reach beyond any score so far. The
    dashed line is the best value. Ticks on the lower edge are the values tried, with
    other marks for those that failed, were pruned or were infeasible.

    Parameters
    ----------
    search : BatchBOSearchCV, optuna.Study or Optimizer
        What to plot.
    params : list of str, optional
        The parameters to show. By default, all that vary.
    ax : matplotlib.axes.Axes or array of them, optional
        One for each parameter. By default, in a new figure.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        The axes drawn on, one for each parameter.
    """
    run = as_run(search)
    columns = run.columns([params] if isinstance(params, str) else params)
    if not columns:
        raise ValueError("No parameter varies, so there is no effect to plot.")
    panels = _new_panels(len(columns)) if ax is None else np.ravel(ax)
    if len(panels) != len(columns):
        raise ValueError(
            f"ax must hold {len(columns)} axes, one a parameter; got {len(panels)}."
        )
    for panel, column in zip(panels, columns, strict=True):
        _draw(panel, run, column)
    for panel in panels[::_PANELS_IN_A_ROW]:
        panel.set_ylabel(wrapped(f"predicted {run.score_label}"))
    return panels


def _new_panels(n: int) -> np.ndarray:
    width = min(n, _PANELS_IN_A_ROW)
    height = math.ceil(n / width)
    figure = pyplot().figure(figsize=(3.4 * width, 2.8 * height), layout="constrained")
    panels = figure.subplots(height, width, sharey=True, squeeze=False).ravel()
    for spare in panels[n:]:
        spare.remove()
    return panels[:n]


def _draw(ax: Any, run: Run, column: int) -> None:
    scale = Scale(run.names[column], run.cube.axes[column])
    best, grid = run.best_with([column]), scale.grid(100)
    points = np.tile(run.X[best], (len(grid), 1))
    points[:, column] = grid
    x, middle = scale.coordinates(grid), run.surface.predict(points)
    low, high = np.sort([run.surface.predict(points, z) for z in (-1.96, 1.96)], axis=0)
    if scale.axis.categorical:
        ax.errorbar(x, middle, [middle - low, high - middle], fmt="o", capsize=4)
        ax.set_xlim(-0.5, len(x) - 0.5)
    else:
        ax.plot(x, middle)
        ax.fill_between(x, low, high, alpha=0.25)

    tried, edge = scale.coordinates(run.X[:, column]), ax.get_xaxis_transform()
    shown, eligible = run.applies([column]), run.ranking.complete
    if eligible[best]:
        ax.axvline(tried[best], color="grey", linestyle="--", linewidth=1)
    marks = [(rows, EXCLUDED_STYLES[reason]) for reason, rows in run.excluded.items()]
    for rows, style in [(eligible, _TRIED_STYLE), *marks]:
        at = tried[shown & rows]
        if len(at):
            heights = np.full(len(at), 0.02)
            ax.plot(at, heights, transform=edge, linestyle="none", **style)
    scale.dress(ax, "x")
