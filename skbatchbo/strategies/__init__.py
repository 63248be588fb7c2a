"""Rules for choosing batches: one class for each method, carrying its options."""

from skbatchbo.strategies.accelerated_ego import AcceleratedEGO
from skbatchbo.strategies.auto import Auto
from skbatchbo.strategies.base import Strategy
from skbatchbo.strategies.bayesian_ego import BayesianEGO
from skbatchbo.strategies.bootstrap_ego import BootstrapEGO
from skbatchbo.strategies.constant_liar import ConstantLiar, KrigingBeliever
from skbatchbo.strategies.hei import HEI
from skbatchbo.strategies.optim_mice import UCBPE, OptimMICE
from skbatchbo.strategies.qei import QEI

__all__ = [
    "HEI",
    "QEI",
    "UCBPE",
    "AcceleratedEGO",
    "Auto",
    "BayesianEGO",
    "BootstrapEGO",
    "ConstantLiar",
    "KrigingBeliever",
    "OptimMICE",
    "Strategy",
]
