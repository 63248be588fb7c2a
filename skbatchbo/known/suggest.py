"""`suggest_space`: a search space made for an estimator and its data."""

from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.locate import Found, find
from skbatchbo.known.preview import DataPreview
from skbatchbo.known.view import count_rows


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
        What ``param_distributions="auto"`` stands for. It prints as code.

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
    return space_for(estimator, DataPreview(X, y, count_rows(X), run_steps=True))


def space_for(estimator: Any, data: DataPreview) -> dict[str, Any]:
    """Make the space of each known estimator inside `estimator`, under its prefix."""
    members = find(estimator)
    if not members:
        raise ValueError(
            f"No search space is known for {_innermost(estimator)}. Write one as a "
            "dict from parameter names to ranges or lists, such as param_distributions="
            "{'alpha': Real(1e-4, 1, log=True), 'depth': Integer(1, 8), 'kind': ['a', "
            f"'b']}}. Its parameters are {sorted(estimator.get_params())}."
        )
    space = {}
    for found in members:
        params = found.estimator.get_params(deep=False)
        for name, dimension in found.family.space(params, data.view(found)).items():
            space[found.prefix + _spelling(found, name, params)] = dimension
    return space


def _spelling(found: Found, name: str, params: Params) -> str:
    """The alias that the user has set, if any: it would clash with the usual name."""
    aliases = found.family.spellings(name)[1:]
    return next((alias for alias in aliases if params.get(alias) is not None), name)


def _innermost(estimator: Any) -> str:
    while getattr(estimator, "steps", None):
        estimator = estimator.steps[-1][1]
    return type(estimator).__name__


def untuned_params(estimator: Any, space: dict[str, Any]) -> Params:
    """The setting that leaves the estimator as it is."""
    params = estimator.get_params()
    return {name: params[name] for name in space if name in params}
