"""Samplers with the strategy fixed."""

from typing import Any, ClassVar

from skbatchbo import strategies
from skbatchbo.optuna.sampler import BatchBOSampler, ConstraintsFunc


class _NamedSampler(BatchBOSampler):
    _strategy_class: ClassVar[type[strategies.Strategy]]

    def __init__(
        self,
        *,
        batch_size: int | str = "auto",
        full_batches: bool = False,
        n_startup_trials: int | str = "auto",
        seed: int | None = None,
        constraints_func: ConstraintsFunc | None = None,
        **options: Any,
    ) -> None:
        super().__init__(
            self._strategy_class(**options),
            batch_size=batch_size,
            full_batches=full_batches,
            n_startup_trials=n_startup_trials,
            seed=seed,
            constraints_func=constraints_func,
        )


class AcceleratedEGOSampler(_NamedSampler):
    """`BatchBOSampler` with the strategy `AcceleratedEGO`.

    Parameters
    ----------
    batch_size, full_batches, n_startup_trials, seed, constraints_func
        As in `BatchBOSampler`.
    **options : dict
        Those of `skbatchbo.strategies.AcceleratedEGO`.

    Examples
    --------
    >>> from skbatchbo import AcceleratedEGOSampler
    >>> sampler = AcceleratedEGOSampler(pool_size=500, seed=0)
    """

    _strategy_class = strategies.AcceleratedEGO


class HEISampler(_NamedSampler):
    """`BatchBOSampler` with the strategy `HEI`.

    Parameters
    ----------
    batch_size, full_batches, n_startup_trials, seed, constraints_func
        As in `BatchBOSampler`.
    **options : dict
        Those of `skbatchbo.strategies.HEI`.

    Examples
    --------
    >>> from skbatchbo import HEISampler
    >>> sampler = HEISampler(prior="dsd", seed=0)
    """

    _strategy_class = strategies.HEI


class OptimMICESampler(_NamedSampler):
    """`BatchBOSampler` with the strategy `OptimMICE`.

    Parameters
    ----------
    batch_size, full_batches, n_startup_trials, seed, constraints_func
        As in `BatchBOSampler`.
    **options : dict
        Those of `skbatchbo.strategies.OptimMICE`.

    Examples
    --------
    >>> from skbatchbo import OptimMICESampler
    >>> sampler = OptimMICESampler(beta=4.0, seed=0)
    """

    _strategy_class = strategies.OptimMICE


class ConstantLiarSampler(_NamedSampler):
    """`BatchBOSampler` with the strategy `ConstantLiar`.

    Parameters
    ----------
    batch_size, full_batches, n_startup_trials, seed, constraints_func
        As in `BatchBOSampler`.
    **options : dict
        Those of `skbatchbo.strategies.ConstantLiar`.

    Examples
    --------
    >>> from skbatchbo import ConstantLiarSampler
    >>> sampler = ConstantLiarSampler(lie="mean", seed=0)
    """

    _strategy_class = strategies.ConstantLiar


class BayesianEGOSampler(_NamedSampler):
    """`BatchBOSampler` with the strategy `BayesianEGO`.

    Parameters
    ----------
    batch_size, full_batches, n_startup_trials, seed, constraints_func
        As in `BatchBOSampler`.
    **options : dict
        Those of `skbatchbo.strategies.BayesianEGO`.

    Examples
    --------
    >>> from skbatchbo import BayesianEGOSampler
    >>> sampler = BayesianEGOSampler(criterion="eqi", seed=0)
    """

    _strategy_class = strategies.BayesianEGO
