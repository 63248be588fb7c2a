"""Draw the picture of how-it-works.md, to the path that is given."""

import sys

import matplotlib.pyplot as plt
import numpy as np

from skbatchbo.acquisition.criteria import ExpectedImprovement
from skbatchbo.acquisition.functions import Pointwise
from skbatchbo.surrogate.kernels import Kernel, matern52
from skbatchbo.surrogate.kriging import Kriging

VALUES = np.array([0.3, 1.8, 3.2, 4.6, 6.2, 9.7])
SCORES = np.array([0.70, 0.80, 0.85, 0.79, 0.81, 0.75])
LENGTH_SCALE = 1.5
BATCH_SIZE = 2


def draw(path: str) -> None:
    """Draw the surrogate above, and the choice of each candidate below."""
    kernel = Kernel(matern52, np.array([LENGTH_SCALE]), np.array([False]))
    surrogate = Kriging(VALUES[:, None], -SCORES, kernel)  # it minimises
    grid = np.linspace(0, 10, 400)
    loss, std = surrogate.predict(grid[:, None])

    figure, (top, bottom) = plt.subplots(
        2, sharex=True, figsize=(7, 5), height_ratios=(3, 2), layout="constrained"
    )
    top.plot(VALUES, SCORES, "ko", label="candidates so far", zorder=3)
    top.plot(grid, -loss, label="predicted score")
    low, high = -loss - 2 * std, -loss + 2 * std
    top.fill_between(grid, low, high, alpha=0.2, label="uncertainty")
    top.set_ylabel("cross-validated score")
    top.legend(loc="lower center")

    for place in range(1, BATCH_SIZE + 1):
        log_ei = Pointwise(surrogate, ExpectedImprovement(surrogate.y.min()))
        improvement = np.exp(log_ei(grid[:, None]))
        chosen = grid[improvement.argmax()]
        colour = f"C{place}"
        style = colour + ("-" if place == 1 else "--")
        bottom.plot(grid, improvement, style, label=f"for new candidate {place}")
        bottom.plot(chosen, improvement.max(), "v", color=colour)
        top.axvline(chosen, color=colour, linestyle=":")
        surrogate = surrogate.believe(np.array([[chosen]]))
    bottom.set(xlabel="the parameter", ylabel="expected improvement")
    bottom.legend(loc="upper center", bbox_to_anchor=(0.55, 1), frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    draw(sys.argv[1])
