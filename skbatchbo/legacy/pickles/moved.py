"""Where the names in released pickles have gone.

A pickle names each class by the module that defined it. Whoever moves or renames a
class that a pickle can name adds a line here.
"""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from pkgutil import resolve_name
from types import ModuleType

_SAMPLERS = "optuna.strategy_samplers"
_GONE = "legacy.pickles.unversioned:Attributes"  # a migration reads what it held

MOVED = {
    "campaign:Campaign": _GONE,
    "estimators.suggest:suggest_space": "known.suggest:suggest_space",
    "pickling.unversioned:Attributes": _GONE,
    "proposer:Proposer": _GONE,
    "results.reader:Reader": _GONE,
    "results.record:Row": "legacy.pickles.unversioned:Row",
    "results.record:Status": "engine.record:Status",
    "samplers.cross_validation:optimize_cv": "optuna.optimize_cv:optimize_cv",
    "samplers.named:AcceleratedEGOSampler": f"{_SAMPLERS}:AcceleratedEGOSampler",
    "samplers.named:BayesianEGOSampler": f"{_SAMPLERS}:BayesianEGOSampler",
    "samplers.named:ConstantLiarSampler": f"{_SAMPLERS}:ConstantLiarSampler",
    "samplers.named:HEISampler": f"{_SAMPLERS}:HEISampler",
    "samplers.named:OptimMICESampler": f"{_SAMPLERS}:OptimMICESampler",
    "samplers.sampler:BatchBOSampler": "optuna.sampler:BatchBOSampler",
    "search.estimator:BatchBOSearchCV": "search.search_cv:BatchBOSearchCV",
    "search.results:Trace": _GONE,
}


def register_old_modules() -> None:
    """Make each old name importable, from a module that exists only in memory."""
    for old, new in MOVED.items():
        module, _, name = old.partition(":")
        setattr(_module(f"skbatchbo.{module}"), name, resolve_name(f"skbatchbo.{new}"))


def _module(name: str) -> ModuleType:
    """The module of this name, made with its packages if there is none."""
    if name not in sys.modules:
        _module(name.rpartition(".")[0])
        sys.modules[name] = module_from_spec(ModuleSpec(name, None, is_package=True))
    return sys.modules[name]
