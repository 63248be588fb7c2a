"""The formulas of the test functions, each of one point and to be minimised."""

import numpy as np
from scipy.optimize import rosen as rosenbrock

from skbatchbo._typing import Array

__all__ = ["rosenbrock"]

_HARTMANN_WEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_RATES = {
    3: [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    6: [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
}
_HARTMANN_CENTRES = {
    3: [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    6: [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
}


def ackley(x: Array) -> float:
    """A funnel covered in ripples."""
    funnel = -20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
    return funnel - np.exp(np.mean(np.cos(2 * np.pi * x))) + 20 + np.e


def branin(x: Array) -> float:
    """Three equal minima."""
    valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def forrester(x: Array) -> float:
    """One global and one local minimum on a line."""
    return (6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4)


def goldstein_price(x: Array) -> float:
    """The standardised logarithm of the Goldstein-Price function."""
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (
        19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    )
    inner = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return (np.log(first * (30 + (2 * a - 3 * b) ** 2 * inner)) - 8.693) / 2.427


def griewank(x: Array) -> float:
    """A wide bowl with fine ripples."""
    return 1 + np.sum(x**2) / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(len(x)) + 1)))


def hartmann(x: Array) -> float:
    """Four Gaussian wells, in three or six dimensions."""
    offsets = x - 1e-4 * np.array(_HARTMANN_CENTRES[len(x)])
    depths = np.exp(-np.sum(_HARTMANN_RATES[len(x)] * offsets**2, axis=1))
    return float(-_HARTMANN_WEIGHTS @ depths)


def himmelblau(x: Array) -> float:
    """Four equal minima."""
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def hosaki(x: Array) -> float:
    """Two shallow minima beside a steep wall."""
    return np.polyval([1 / 4, -7 / 3, 7, -8, 1], x[0]) * x[1] ** 2 * np.exp(-x[1])


def levy(x: Array) -> float:
    """Many local minima."""
    w = 1 + (x - 1) / 4
    middle = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + middle + last


def michalewicz(x: Array) -> float:
    """Narrow trenches in a plateau."""
    return -np.sum(np.sin(x) * np.sin((np.arange(len(x)) + 1) * x**2 / np.pi) ** 20)


def powell(x: Array) -> float:
    """A minimum at which the Hessian is singular."""
    a, b, c, d = x
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def sasena(x: Array) -> float:
    """A bowl with waves."""
    a, b = x
    bowl = 2 + 0.01 * (b - a**2) ** 2 + (1 - a) ** 2 + 2 * (2 - b) ** 2
    return bowl + 7 * np.sin(0.5 * a) * np.sin(0.7 * a * b)


def sin2(x: Array) -> float:
    """A grid of minima, of which the central one is slightly deeper."""
    return 1 + np.sum(np.sin(x) ** 2) - 0.1 * np.exp(-np.sum(x**2))


def six_hump_camel(x: Array) -> float:
    """Six minima, two of them global."""
    a, b = x
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def sphere(x: Array) -> float:
    """A round bowl."""
    return np.sum(x**2)


def styblinski_tang(x: Array) -> float:
    """Two minima along each axis."""
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2


def three_hump_camel(x: Array) -> float:
    """Three minima."""
    a, b = x
    return 2 * a**2 - 1.05 * a**4 + a**6 / 6 + a * b + b**2


def trid(x: Array) -> float:
    """A long, tilted bowl."""
    return np.sum((x - 1) ** 2) - np.sum(x[1:] * x[:-1])


def zakharov(x: Array) -> float:
    """A plate with steep sides."""
    weighted = np.sum(0.5 * (np.arange(len(x)) + 1) * x)
    return np.sum(x**2) + weighted**2 + weighted**4
