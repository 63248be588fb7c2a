"""Hyperparameter tuning by batch Bayesian optimisation, for scikit-learn and Optuna."""

from skbatchbo import datasets, plotting, problems, strategies
from skbatchbo.functional import minimize
from skbatchbo.known.suggest import suggest_space
from skbatchbo.legacy.pickles import moved as _moved
from skbatchbo.optimizer import Optimizer
from skbatchbo.optuna.optimize_cv import optimize_cv
from skbatchbo.optuna.sampler import BatchBOSampler
from skbatchbo.optuna.strategy_samplers import (
    AcceleratedEGOSampler,
    BayesianEGOSampler,
    ConstantLiarSampler,
    HEISampler,
    OptimMICESampler,
)
from skbatchbo.search.ensemble.rule import Ensemble
from skbatchbo.search.one_standard_error import OneStandardError
from skbatchbo.search.search_cv import BatchBOSearchCV
from skbatchbo.search.stored_search import read_checkpoint
from skbatchbo.space.dimensions import Categorical, Estimators, Integer, Log2, Real

_moved.register_old_modules()

__version__ = "0.1.0"

__all__ = [
    "AcceleratedEGOSampler",
    "BatchBOSampler",
    "BatchBOSearchCV",
    "BayesianEGOSampler",
    "Categorical",
    "ConstantLiarSampler",
    "Ensemble",
    "Estimators",
    "HEISampler",
    "Integer",
    "Log2",
    "OneStandardError",
    "OptimMICESampler",
    "Optimizer",
    "Real",
    "datasets",
    "minimize",
    "optimize_cv",
    "plotting",
    "problems",
    "read_checkpoint",
    "strategies",
    "suggest_space",
]
