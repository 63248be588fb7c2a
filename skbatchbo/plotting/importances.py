"""How much each parameter matters."""

from typing import TYPE_CHECKING, Any

from skbatchbo.engine.surface import TooFewResultsError
from skbatchbo.plotting.run import as_run
from skbatchbo.plotting.scales import literal, pyplot, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_importances(search: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot how much each parameter moves the score, around the settings that did well.

    A bar is the variance of the curve that `plot_effects` draws, averaged over the best
    few settings, as a share of the sum over the parameters. It depends on the ranges: a
    parameter that was hardly varied hardly matters. Where the results are too few to
    tell, the plot says so and has no bars.

    Parameters
    ----------
    search : BatchBOSearchCV, optuna.Study or Optimizer
        What to plot.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    run = as_run(search)
    try:
        shares, reason = run.surface.importances(run.names), None
    except TooFewResultsError as error:
        shares, reason = {}, f"Unknown: {error}."
    size = 6.4, 1.4 + 0.35 * max(len(shares), 2)
    ax = ax or pyplot().subplots(figsize=size, layout="constrained")[1]
    positions = range(len(shares))
    bars = ax.barh(positions, list(shares.values()))
    ax.bar_label(bars, [f"{share:.0%}" for share in shares.values()], padding=3)
    ax.set_yticks(positions, list(map(literal, shares)))
    ax.yaxis.set_inverted(True)
    ax.set_xticks([0, 0.5, 1], ["0%", "50%", "100%"])
    ax.set_xlim(0, 1.15)  # with room for the label of a full bar
    ax.set_xlabel(wrapped(f"share of the variance in {run.score_label}"))
    if reason is not None:
        centred: dict[str, Any] = {"ha": "center", "va": "center"}
        ax.text(0.5, 0.5, wrapped(reason), transform=ax.transAxes, **centred)
    return ax
