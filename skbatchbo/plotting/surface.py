"""The model's surface over two parameters."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from skbatchbo.engine.surface import TooFewResultsError
from skbatchbo.plotting.run import Run, as_run
from skbatchbo.plotting.scales import EXCLUDED_STYLES, Scale, literal, pyplot
from skbatchbo.space.axes import Choices

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STAR: dict[str, Any] = {
    "marker": "*",
    "s": 260,
    "color": "tab:red",
    "edgecolors": "white",
    "clip_on": False,
    "zorder": 4,
}


def plot_surface(
    search: Any, params: Sequence[str] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Plot the predicted score over two parameters, the others held at their best.

    Candidates are shaded by batch, and the best is a star. Those that failed, were
    pruned or were infeasible have marks of their own.

    Parameters
    ----------
    search : BatchBOSearchCV, optuna.Study or Optimizer
        What to plot.
    params : (str, str), optional
        The parameters along x and y. By default, the two that matter most.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    run = as_run(search)
    columns = _two_columns(run, params)
    scales = [Scale(run.names[column], run.cube.axes[column]) for column in columns]
    best, shown = run.best_with(columns), run.applies(columns)
    ax = ax or pyplot().subplots(figsize=(7, 4.8), layout="constrained")[1]

    grids = [scale.grid(80) for scale in scales]
    points = np.tile(run.X[best], (len(grids[0]) * len(grids[1]), 1))
    points[:, columns] = np.stack(np.meshgrid(*grids), axis=-1).reshape(-1, 2)
    predicted = run.close_up.predict(points).reshape(len(grids[1]), -1)
    x, y = (scale.coordinates(grid) for scale, grid in zip(scales, grids, strict=True))
    colours = "viridis" if run.sign < 0 else "viridis_r"
    # Levels at quantiles show the fine structure near the optimum.
    levels = np.unique(np.quantile(predicted, np.linspace(0, 1, 15)))
    if len(levels) < 3 or any(isinstance(scale.axis, Choices) for scale in scales):
        surface: Any = ax.pcolormesh(x, y, predicted, cmap=colours, shading="nearest")
    else:
        shades = pyplot().get_cmap(colours)(np.linspace(0, 1, len(levels) - 1))
        surface = ax.contourf(x, y, predicted, levels, colors=shades)

    x = scales[0].coordinates(run.X[:, columns[0]])
    y = scales[1].coordinates(run.X[:, columns[1]])
    rows = shown & run.ranking.complete
    dots = ax.scatter(
        x[rows],
        y[rows],
        c=run.batches[rows],
        cmap="Greys",
        edgecolors="black",
        clip_on=False,
    )
    for reason, excluded in run.excluded.items():
        marked = shown & excluded
        if marked.any():
            ax.scatter(x[marked], y[marked], **EXCLUDED_STYLES[reason])
    if rows[best]:
        ax.scatter(x[best], y[best], label="best", **_STAR)

    scales[0].dress(ax, "x")
    scales[1].dress(ax, "y")
    ax.tick_params(pad=7)  # keeps the two labels in the corner apart
    whole_numbers = pyplot().MaxNLocator(integer=True)
    ax.figure.colorbar(dots, ax=ax, label=run.batch_label, ticks=whole_numbers)
    ax.figure.colorbar(
        surface, ax=ax, label=f"predicted {literal(run.score_label)}", format="%.4g"
    )
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    return ax


def _two_columns(run: Run, params: Sequence[str] | None) -> list[int]:
    if params is not None and (isinstance(params, str) or len(set(params)) != 2):
        raise ValueError(f"params must name two different parameters, got {params!r}.")
    columns = run.columns(params)
    if params is None:
        with suppress(TooFewResultsError):  # the first two are then as good as any
            shares = run.surface.importances(run.names)
            columns.sort(key=lambda column: -shares.get(run.names[column] or "", 0))
    for pair in combinations(columns, 2):
        if run.applies(list(pair)).any():
            return sorted(pair) if params is None else list(pair)
    raise ValueError(
        "A surface needs two searched parameters that occur together. Try plot_effects."
    )
