"""`suggest_space`: a search space made for an estimator and its data."""

from collections.abc import Callable
from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.boosters.base import DEFAULT_ROUNDS, Booster
from skbatchbo.known.boosters.early_stopping import booster_in
from skbatchbo.known.data_facts import count_rows
from skbatchbo.known.locate import Found, find
from skbatchbo.known.preview import DataPreview
from skbatchbo.known.ranges import Range, Ranges, counts, dimensions_of
from skbatchbo.space.same_value import same_value


def suggest_space(estimator: Any, X: Any, y: Any = None) -> dict[str, Any]:
    """Make a search space for an estimator, with ranges fitted to the data.

    What the estimator was given stays: its kernel, solver, loss, class weights and
    seed. Only parameters that matter under those are in the space. The steps before it
    in a pipeline are fitted once, on up to 2,000 rows, to see what it will be given.

    Parameters
    ----------
    estimator : estimator object
        One of the families in the manual, alone or inside pipelines and wrappers.
    X : array-like or sparse matrix
        Training data.
    y : array-like, optional
        Targets.

    Returns
    -------
    dict
        The space that ``param_distributions="auto"`` begins with, if each fold trains
        on at least half of the rows. It prints as code.

    Raises
    ------
    ValueError
        If the estimator is not one that we know.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from sklearn.svm import SVC
    >>> from skbatchbo import suggest_space
    >>> model = make_pipeline(StandardScaler(), SVC())
    >>> suggest_space(model, *load_iris(return_X_y=True))["svc__gamma"]
    Real(0.00075, 7.5, log=True)
    """
    data = DataPreview(X, y, count_rows(X))
    return dimensions_of(suggest_ranges(estimator, data, count_rows(X)))


def suggest_ranges(
    estimator: Any,
    data: DataPreview,
    n_rows: int,
    fit_params: Params | None = None,
    is_needed: Callable[[str], bool] = lambda name: False,
) -> Ranges:
    """Make the ranges of each known estimator inside `estimator`, under its prefix.

    `n_rows` is the size of the largest training set. A booster's rounds stay in the
    space despite early stopping, if their name `is_needed`.
    """
    members = find(estimator)
    if not members:
        raise ValueError(
            f"No search space is known for {_innermost(estimator)}. Write one as a "
            "dict from parameter names to ranges or lists, such as param_distributions="
            "{'alpha': Real(1e-4, 1, log=True), 'depth': Integer(1, 8), 'kind': ['a', "
            f"'b']}}. Its parameters are {sorted(estimator.get_params())}."
        )
    ranges: Ranges = {}
    for found in members:
        own = _ranges_of(found, data)
        booster = booster_in(found, fit_params)
        n_own_rows = int(n_rows * found.train_fraction)
        if booster and (booster.patience or booster.stops_by_itself(n_own_rows)):
            is_searched = is_needed(found.prefix + booster.rounds_name)
            _keep_the_ceiling(own, booster, is_searched)
        ranges |= {found.prefix + name: each for name, each in own.items()}
    return ranges


def _ranges_of(found: Found, data: DataPreview) -> Ranges:
    """The family's ranges, holding the values given, under the names that were used."""
    family = found.family
    params = family.params_of(found.estimator)
    settable = found.estimator.get_params(deep=False)
    ranges: Ranges = {}
    for usual, each in family.space(params, data.facts(found)).items():
        if family.package == "sklearn" and usual not in settable:
            continue  # a subclass has fixed it
        given = [k for k in family.spellings(usual) if params.get(k) is not None]
        name = next((alias for alias in given if alias != usual), usual)
        ranges[name] = (
            each.holding(params.get(name)) if isinstance(each, Range) else each
        )
        # LightGBM ignores an alias for as long as a name that ranks above it is set.
        for overriding in given[: given.index(name)] if name in given else ():
            ranges[overriding] = [None]
    return ranges


def _keep_the_ceiling(ranges: Ranges, booster: Booster, is_searched: bool) -> None:
    """Take the rounds out of the ranges, since early stopping is to choose them.

    If they are searched all the same, their range reaches the ceiling.
    """
    name = booster.rounds_name
    rounds = ranges.get(name)
    if not isinstance(rounds, Range):
        return
    low, top = int(rounds.dimension.low), int(rounds.dimension.high)
    if is_searched:
        ranges[name] = counts(low, max(top, booster.n_rounds))
    elif booster.patience or booster.n_rounds != DEFAULT_ROUNDS:
        del ranges[name]
    else:
        # scikit-learn's boosters stop early unasked: their default is nobody's ceiling.
        ranges[name] = counts(top, top)


def _innermost(estimator: Any) -> str:
    while getattr(estimator, "steps", None):
        estimator = estimator.steps[-1][1]
    return type(estimator).__name__


def leaves_as_given(estimator: Any, params: Params) -> bool:
    """Whether a setting changes nothing about an estimator."""
    given = estimator.get_params()
    return all(
        name in given and (value is given[name] or same_value(value, given[name]))
        for name, value in params.items()
    )


def untuned_params(estimator: Any, space: dict[str, Any]) -> Params:
    """The setting that leaves the estimator as it is."""
    params = estimator.get_params()
    return {name: params[name] for name in space if name in params}
