"""The points that are tried before there is a model."""

import numpy as np

from skbatchbo._checks import MOST_SETTINGS_AT_ONCE
from skbatchbo._typing import Array
from skbatchbo.space.cube import Cube
from skbatchbo.space.design import default_design_size, maximin_latin_hypercube
from skbatchbo.strategies import Auto, Strategy

_SHORTEST_DESIGN, _LONGEST_DESIGN = 4, 15
# Up to this size, a design does not depend on the budget, which may then grow.
_LONGEST_UNCUT_DESIGN = 10_000
_MARGIN_OF_A_SHORT_DESIGN = 1 / 8


def design_size(
    cube: Cube,
    strategy: Strategy,
    n_initial: int | str,
    budget: int | None = None,
    n_starts: int = 0,
) -> int:
    """The size of the initial design, with `n_starts` starts in it.

    "auto" leaves half of a `budget` to the model. The default strategy needs fewer
    points than the others, as its surrogate starts from a guess at the shape.
    """
    if not isinstance(n_initial, str):
        return _within_reach(n_initial, budget)
    if not isinstance(strategy, Auto):
        return full_design_size(cube, n_initial, budget)
    size = int(np.clip(_n_parameters(cube) // 2, _SHORTEST_DESIGN, _LONGEST_DESIGN))
    return _within_half(size + n_starts, budget)


def full_design_size(
    cube: Cube, n_initial: int | str, budget: int | None = None
) -> int:
    """The size of a design that is not shortened for the default strategy."""
    if not isinstance(n_initial, str):
        return _within_reach(n_initial, budget)
    return _within_half(default_design_size(_n_parameters(cube)), budget)


def _within_reach(n_initial: int, budget: int | None) -> int:
    """Cut a design that no search would get to the end of."""
    reach = budget if budget and budget <= MOST_SETTINGS_AT_ONCE else 0
    return min(n_initial, max(reach, _LONGEST_UNCUT_DESIGN))


def _n_parameters(cube: Cube) -> int:
    return int((cube.sizes > 1).sum())


def _within_half(size: int, budget: int | None) -> int:
    return size if budget is None else min(size, max(budget // 2, 2))


def design_margin(strategy: Strategy, n_initial: int | str) -> float:
    """The share of each range that the design leaves free at either end.

    A setting on a bound often fails outright, and says little about the others. A short
    design cannot afford that.
    """
    is_short = isinstance(strategy, Auto) and isinstance(n_initial, str)
    return _MARGIN_OF_A_SHORT_DESIGN if is_short else 0.0


def with_margin(points: Array, cube: Cube, margin: float) -> Array:
    """Draw points in from the bounds of the ordered axes."""
    margins = margin * ~cube.categorical
    return margins + points * (1 - 2 * margins)


def make_design(
    n_dims: int, size: int, n_starts: int, rng: np.random.Generator
) -> Array:
    """A design whose first `n_starts` rows can give way to starts.

    The other rows are a Latin hypercube of their own, so they still span the box.
    """
    n_others = max(size - n_starts, 0)
    others = maximin_latin_hypercube(n_others, n_dims, rng)
    return np.vstack([maximin_latin_hypercube(size - n_others, n_dims, rng), others])
