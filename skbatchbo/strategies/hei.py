"""Hierarchical expected improvement: algorithm 1 of Chen, Mak and Wu (2023)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from skbatchbo._checks import check_option, is_number
from skbatchbo._typing import Array
from skbatchbo.acquisition.criteria import StudentImprovement
from skbatchbo.acquisition.functions import Pointwise
from skbatchbo.strategies.base import KrigingStrategy
from skbatchbo.strategies.context import Context
from skbatchbo.surrogate.kriging import Kriging

_NAMED_PRIORS = {"weak": (0.1, 0.1), "student": (0.2, 12.0)}
_HYPERPRIOR_SHAPE = _HYPERPRIOR_SCALE = 2.0


@dataclass(frozen=True, kw_only=True)
class HEI(KrigingStrategy):
    """Expected improvement under a Student-t posterior, which explores more.

    The paper's method is sequential. For a batch, each chosen point is believed to
    come out as predicted, and only real results enter the variance estimate and the
    degrees of freedom. Also takes the options of `Strategy`, with ``trend="bic"`` as
    the default.

    Parameters
    ----------
    prior : {"mmap", "dsd", "weak", "student"} or (float, float), default="mmap"
        The inverse-gamma prior (a, b) of the process variance, b being in the
        objective's units squared. "mmap" estimates it from the first results, and
        "dsd" then lets b grow with their number. "weak" is (0.1, 0.1). "student"
        is (0.2, 12), and with ``trend="constant"`` gives Student EI.

    References
    ----------
    Chen, Mak and Wu (2023), A Hierarchical Expected Improvement Method for Bayesian
    Optimization.

    Examples
    --------
    >>> from skbatchbo.strategies import HEI
    >>> strategy = HEI(prior="dsd")
    """

    name = "hei"

    prior: str | tuple[float, float] = "mmap"
    trend: str = "bic"

    def __post_init__(self) -> None:
        super().__post_init__()
        pair = self.prior if isinstance(self.prior, tuple) else ()
        if len(pair) != 2 or not all(is_number(x) and 0 < x < np.inf for x in pair):
            names = ("mmap", "dsd", *_NAMED_PRIORS)
            check_option("prior, unless it is two positive numbers,", self.prior, names)

    def _batch(self, context: Context) -> Iterator[Array]:
        model = self._fit(context)  # with the order of (22)
        a, b = self._variance_prior(context, model)
        a_n = a + (len(model.y) - len(model.trend.terms)) / 2  # (11)
        b_n = b + model.residual_sum / 2
        model = model.with_variance(b_n / a_n)  # (12)
        dof = max(2 * a_n, 2.1)  # (15) needs ν > 2, even with two results

        def log_hei(model: Kriging) -> Pointwise:
            best = context.incumbent(model)
            return Pointwise(model, StudentImprovement(best, dof))  # (15)

        self._stop_if_converged(context, log_hei(model))
        model = model.believe(context.pending)
        while True:
            point = context.maximise(log_hei(model))  # (23)
            yield point
            model = model.believe(point[None])

    def _variance_prior(self, context: Context, model: Kriging) -> tuple[float, float]:
        """(a, b), with b converted to the units of today's standardised results."""
        n, log_unit = len(model.y), np.log(context.targets.unit)
        if self.prior in ("mmap", "dsd"):
            if self.warp:  # a warp is refitted each time, so it has no lasting unit
                log_unit = 0.0
            topic = f"prior for {len(model.trend.terms)} terms"
            if topic not in context.memory:
                half_dof = (n - len(model.trend.terms)) / 2
                a, b = mmap(max(model.residual_sum, 1e-12) / 2, half_dof)  # (19)
                context.memory[topic] = a, np.log(b) + 2 * log_unit, n
            a, log_b, n_first = context.memory[topic]
            if self.prior == "dsd":
                log_b += np.log(n / n_first)  # b = κ n, (21)
        else:
            prior = self.prior
            a, b = _NAMED_PRIORS[prior] if isinstance(prior, str) else prior
            log_b = np.log(b)
        return a, float(np.exp(np.clip(log_b - 2 * log_unit, -30, 30)))


def mmap(w: float, half_dof: float) -> tuple[float, float]:
    """The (a, b) that maximise (17) times the hyperprior (20), given (n - q)/2."""

    def loss(log_a: float) -> float:
        a = np.exp(log_a)
        b = a * w / half_dof  # the best b for this a
        evidence = a * np.log(b) - (a + half_dof) * np.log(b + w)
        evidence += gammaln(a + half_dof) - gammaln(a)
        return -(evidence + (_HYPERPRIOR_SHAPE - 1) * log_a - a / _HYPERPRIOR_SCALE)

    a = float(np.exp(minimize_scalar(loss, bounds=(-10, 10), method="bounded").x))
    return a, a * w / half_dof
