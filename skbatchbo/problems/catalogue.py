"""The test functions with the boxes that the papers give them, and their optima."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from skbatchbo._typing import Array
from skbatchbo.problems import functions as f


@dataclass(frozen=True)
class Problem:
    """A function to minimise over a box. Call it with one point.

    Attributes
    ----------
    function : callable
        The formula.
    bounds : sequence of (float, float)
        The box, in the form that `minimize` takes.
    minimum : float
        The lowest value in the box.
    minimizer : sequence of float
        A point at which it is reached.

    Examples
    --------
    >>> from skbatchbo.problems import PROBLEMS
    >>> branin = PROBLEMS["branin"]
    >>> round(branin(branin.minimizer), 4)
    0.3979
    """

    function: Callable[[Array], float]
    bounds: Sequence[tuple[float, float]]
    minimum: float
    minimizer: Sequence[float]

    def __call__(self, x: ArrayLike) -> float:
        """Evaluate the function at one point."""
        point = np.asarray(x, dtype=float)
        if point.shape != (len(self.bounds),):
            raise ValueError(f"Expected {len(self.bounds)} coordinates, got {x!r}.")
        return float(self.function(point))


def _in_cube(
    function: Callable[[Array], float],
    side: tuple[float, float],
    minimum: float,
    minimizer: Sequence[float],
) -> Problem:
    return Problem(function, (side,) * len(minimizer), minimum, tuple(minimizer))


_CAMEL = -1.031628453489877, (0.0898420, -0.7126564)
_HARTMANN6 = 0.2016895, 0.1500107, 0.4768740, 0.2753324, 0.3116516, 0.6573005
_MICHALEWICZ = 2.2029055, np.pi / 2, 1.2849916, 1.9230585, 1.7204698

PROBLEMS: Mapping[str, Problem] = MappingProxyType(
    {
        "ackley2": _in_cube(f.ackley, (-2, 2), 0, [0] * 2),
        "ackley10": _in_cube(f.ackley, (-5.12, 5.12), 0, [0] * 10),
        "ackley10_narrow": _in_cube(f.ackley, (-5, 5), 0, [0] * 10),
        "branin": Problem(
            f.branin, ((-5, 10), (0, 15)), 5 / (4 * np.pi), (np.pi, 2.275)
        ),
        "forrester": _in_cube(f.forrester, (0, 1), -6.0207400558, [0.7572488]),
        "goldstein_price": _in_cube(f.goldstein_price, (-2, 2), -3.1291255506, [0, -1]),
        "griewank": _in_cube(f.griewank, (-600, 600), 0, [0, 0]),
        "hartmann3": _in_cube(
            f.hartmann, (0, 1), -3.8627797873, [0.1145889, 0.5556489, 0.852547]
        ),
        "hartmann6": _in_cube(f.hartmann, (0, 1), -3.3223680114, _HARTMANN6),
        "himmelblau": _in_cube(f.himmelblau, (-6, 6), 0, [3, 2]),
        "hosaki": _in_cube(f.hosaki, (0, 10), -52 / 3 / np.e**2, [4, 2]),
        "levy6": _in_cube(f.levy, (-10, 10), 0, [1] * 6),
        "levy10": _in_cube(f.levy, (-10, 10), 0, [1] * 10),
        "michalewicz2": _in_cube(
            f.michalewicz, (0, np.pi), -1.8013034101, _MICHALEWICZ[:2]
        ),
        "michalewicz5": _in_cube(
            f.michalewicz, (0, np.pi), -4.6876581791, _MICHALEWICZ
        ),
        "powell": _in_cube(f.powell, (-4, 5), 0, [0] * 4),
        "rosenbrock3": _in_cube(f.rosenbrock, (-5, 10), 0, [1] * 3),
        "sasena": _in_cube(f.sasena, (0, 5), -1.4565258195, [2.5044251, 2.5778378]),
        "sin2": _in_cube(f.sin2, (-5, 5), 0.9, [0, 0]),
        "six_hump_camel": Problem(f.six_hump_camel, ((-2, 2), (-1, 1)), *_CAMEL),
        "six_hump_camel_square": _in_cube(f.six_hump_camel, (-2, 2), *_CAMEL),
        "six_hump_camel_wide": Problem(f.six_hump_camel, ((-3, 3), (-2, 2)), *_CAMEL),
        "sphere4": _in_cube(f.sphere, (-5.12, 5.12), 0, [0] * 4),
        "styblinski_tang4": _in_cube(
            f.styblinski_tang, (-5, 5), -156.6646628151, [-2.903534] * 4
        ),
        "three_hump_camel": _in_cube(f.three_hump_camel, (-2, 2), 0, [0, 0]),
        "trid6": _in_cube(f.trid, (-36, 36), -50, [i * (7 - i) for i in range(1, 7)]),
        "trid12": _in_cube(
            f.trid, (-144, 144), -352, [i * (13 - i) for i in range(1, 13)]
        ),
        "zakharov": _in_cube(f.zakharov, (-5, 10), 0, [0, 0]),
    }
)
"""The papers' test functions by name, each a `Problem`."""
