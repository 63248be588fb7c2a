"""`Ensemble`: a ``refit`` that blends the best candidates."""

from dataclasses import KW_ONLY, dataclass

from skbatchbo._checks import check_count


@dataclass(frozen=True)
class Ensemble:
    """Refit a weighted average of several candidates, in place of the best alone.

    Pass it as `refit` to `BatchBOSearchCV`. The weights are chosen by greedy selection
    with replacement (Caruana et al. 2004), on the predictions that the candidates made
    for their test rows. ``best_estimator_`` is then scikit-learn's `VotingRegressor`,
    or its `VotingClassifier` over the members' probabilities.

    Parameters
    ----------
    max_size : int, default=8
        The most distinct candidates to blend.
    metric : str, optional
        Which of several metrics steers the search, chooses the weights and serves
        ``score``. By default, the first.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.tree import DecisionTreeRegressor
    >>> from skbatchbo import BatchBOSearchCV, Ensemble
    >>> tree = DecisionTreeRegressor(random_state=0)
    >>> search = BatchBOSearchCV(tree, n_iter=12, refit=Ensemble(3), random_state=0)
    >>> type(search.fit(*load_diabetes(return_X_y=True)).best_estimator_).__name__
    'VotingRegressor'
    >>> print((search.ensemble_weights_ > 0).sum())
    3
    """

    max_size: int = 8
    _: KW_ONLY
    metric: str | None = None

    def __post_init__(self) -> None:
        check_count("max_size", self.max_size)
        if not isinstance(self.metric, str | None):
            raise TypeError(
                f"metric must be the name of one in scoring, got {self.metric!r}."
            )
