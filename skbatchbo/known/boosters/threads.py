"""Keeping a booster to its share of the cores, while other fits run beside it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from skbatchbo._checks import is_integer
from skbatchbo._compat.sklearn import is_cloned_from_its_parameters
from skbatchbo._typing import Params
from skbatchbo.known.families.boosting import HISTOGRAM
from skbatchbo.known.families.lightgbm import LIGHTGBM

# By package, the parameters that set the threads. The first is always set.
_THREAD_PARAMETERS = {
    "lightgbm": ("n_jobs", *LIGHTGBM.spellings("n_jobs")),
    "xgboost": ("n_jobs", "nthread"),
    "catboost": ("thread_count",),
}


@contextmanager
def sharing_the_cores(estimator: Any, n_fits_at_once: int) -> Iterator[None]:
    """Lower the threads of every booster in an estimator to one fit's share.

    joblib's own limit does not reach them: LightGBM and CatBoost count the cores for
    themselves, and among threads there is no limit.
    """
    with ExitStack() as stack:
        if n_fits_at_once > 1:
            for part in _cloned_parts(estimator):
                _limit_parameters(part, n_fits_at_once)
                if HISTOGRAM.has(part):
                    stack.enter_context(_limit_openmp(n_fits_at_once))
        yield


@contextmanager
def thread_settings_restored(estimator: Any) -> Iterator[None]:
    """Give its boosters their threads back, for a model that the user is to keep."""
    given = [(part, _thread_settings(part)) for part in _cloned_parts(estimator)]
    yield
    for part, settings in given:
        if settings != _thread_settings(part):
            with suppress(Exception):  # CatBoost refuses, and predicts with all anyway
                part.set_params(**settings)


def _cloned_parts(estimator: Any) -> list[Any]:
    """An estimator and its parts, but for frozen ones: those are the user's own."""
    parts = {"": estimator} | {f"{k}__": v for k, v in estimator.get_params().items()}
    frozen = tuple(
        prefix
        for prefix, part in parts.items()
        if hasattr(part, "get_params") and not is_cloned_from_its_parameters(part)
    )
    return [part for prefix, part in parts.items() if not prefix.startswith(frozen)]


def _share(n_fits_at_once: int) -> int:
    return max(cpu_count() // n_fits_at_once, 1)


def _thread_settings(estimator: Any) -> Params:
    """The parameters that set its threads, if it is a booster."""
    packages = {cls.__module__.partition(".")[0] for cls in type(estimator).__mro__}
    settings: Params = {}
    for package in packages & _THREAD_PARAMETERS.keys():
        if hasattr(estimator, "get_params"):  # as a callback has not
            params = estimator.get_params(deep=False)
            usual, *aliases = _THREAD_PARAMETERS[package]
            names = usual, *(alias for alias in aliases if alias in params)
            settings |= {name: params.get(name) for name in names}
    return settings


def _limit_parameters(estimator: Any, n_fits_at_once: int) -> None:
    for name, given in _thread_settings(estimator).items():
        share = _share(n_fits_at_once)
        # None, zero and negative numbers all stand for most or all of the cores.
        if not is_integer(given) or not 0 < given <= share:
            estimator.set_params(**{name: share})


def _limit_openmp(n_fits_at_once: int) -> Any:
    """OpenMP keeps this limit for the calling thread alone."""
    libraries = _openmp()
    now = [library["num_threads"] for library in libraries.info()]
    return libraries.limit(limits=min([_share(n_fits_at_once), *now]))


@cache
def _openmp() -> ThreadpoolController:
    # scikit-learn's runtime is loaded by now, since one of its boosters is at hand.
    return ThreadpoolController().select(user_api="openmp")
