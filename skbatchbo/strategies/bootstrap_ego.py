"""Bootstrapped EGO, as section 2.3 of Tajbakhsh (2013) describes it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skbatchbo._checks import check_count
from skbatchbo._typing import Array
from skbatchbo.acquisition.criteria import ExpectedImprovement
from skbatchbo.acquisition.functions import Acquisition
from skbatchbo.strategies.base import KrigingStrategy
from skbatchbo.strategies.context import Context
from skbatchbo.surrogate.bootstrap import Bootstrap
from skbatchbo.surrogate.kriging import Kriging


@dataclass(frozen=True, kw_only=True)
class BootstrapEGO(KrigingStrategy):
    """EGO whose variance includes the error of estimating the model's parameters.

    In a batch, the bootstrapped deviation shrinks near chosen points by the same
    factor as the kriging deviation. Also takes the options of `Strategy`, with
    ``max_points=128`` as the default.

    Parameters
    ----------
    n_bootstrap : int, default=20
        Simulated data sets, to each of which the model is fitted again.

    Examples
    --------
    >>> from skbatchbo.strategies import BootstrapEGO
    >>> strategy = BootstrapEGO(n_bootstrap=100)
    """

    name = "bootstrap_ego"

    max_points: int = 128
    n_bootstrap: int = 20

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("n_bootstrap", self.n_bootstrap, most=10**5)

    def _batch(self, context: Context) -> Iterator[Array]:
        model = self._fit(context)
        fitter = self._fitter(context, self._order(context))
        bootstrap = Bootstrap(model, fitter, self.n_bootstrap, context.rng)

        def log_ei(model: Kriging) -> Acquisition:
            return _BootstrappedImprovement(bootstrap, model, context.incumbent(model))

        self._stop_if_converged(context, log_ei(model))
        model = model.believe(context.pending)
        while True:
            point = context.maximise(log_ei(model))
            yield point
            model = model.believe(point[None])


@dataclass
class _BootstrappedImprovement(Acquisition):
    bootstrap: Bootstrap
    believer: Kriging
    best: float

    def __call__(self, points: Array) -> Array:
        mean, plug_in = self.bootstrap.model.predict(points)
        shrinkage = self.believer.predict(points)[1] / plug_in
        std = np.sqrt(self.bootstrap.variance(points)) * shrinkage
        return ExpectedImprovement(self.best)(mean, std)[0]  # (13)
