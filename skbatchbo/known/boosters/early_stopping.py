"""Boosters that are set up for early stopping, and have no rows to stop on."""

from typing import Any, NamedTuple

from skbatchbo._compat.boosters import is_lightgbm_early_stopping
from skbatchbo._typing import Params
from skbatchbo.known.boosters import booster_of
from skbatchbo.known.boosters.base import Booster
from skbatchbo.known.locate import Found, find


def booster_in(found: Found, fit_params: Params | None) -> Booster | None:
    """Describe an estimator inside pipelines and wrappers, if it is a booster."""
    return booster_of(found.estimator, fit_params, found.is_fitted_by_unknown_code)


class EarlyStoppingNeeds(NamedTuple):
    """Describes boosters that are set up for early stopping, with no rows to stop on.

    Attributes
    ----------
    switches : dict
        The parameters that turn their early stopping off.
    ceilings, patiences : dict
        Under the name of each one's rounds, their number and the wait for a gain.
    """

    switches: Params
    ceilings: dict[str, int]
    patiences: dict[str, int]


def early_stopping_needs(estimator: Any, fit_params: Params) -> EarlyStoppingNeeds:
    """Find the boosters inside an estimator that could not be fitted as they are."""
    needs = EarlyStoppingNeeds({}, {}, {})
    for found in find(estimator):
        booster = booster_in(found, fit_params)
        if booster is not None and booster.lacks_validation_rows:
            for name, value in booster.without_early_stopping().items():
                needs.switches[found.prefix + name] = value
            needs.ceilings[found.prefix + booster.rounds_name] = booster.n_rounds
            needs.patiences[found.prefix + booster.rounds_name] = booster.patience
    return needs


def without_idle_early_stopping(estimator: Any, fit_params: Params) -> Params:
    """Drop each ``lightgbm.early_stopping`` callback that has no rows to stop on.

    It would raise an error, and the search chooses the number of rounds in its place.
    """
    cleaned = {
        name: [each for each in callbacks if not is_lightgbm_early_stopping(each)]
        for name, callbacks in fit_params.items()
        if name.endswith("callbacks") and isinstance(callbacks, list)
    }
    if cleaned and early_stopping_needs(estimator, fit_params).ceilings:
        return fit_params | cleaned
    return fit_params
