"""Plots of a fitted search, an Optuna study or an optimizer. They need Matplotlib."""

from skbatchbo.plotting.convergence import plot_convergence
from skbatchbo.plotting.effects import plot_effects
from skbatchbo.plotting.importances import plot_importances
from skbatchbo.plotting.pareto import plot_pareto
from skbatchbo.plotting.surface import plot_surface

__all__ = [
    "plot_convergence",
    "plot_effects",
    "plot_importances",
    "plot_pareto",
    "plot_surface",
]
