"""Everything private to scikit-learn that this package touches."""

import warnings
from typing import Any

from sklearn.base import _fit_context
from sklearn.model_selection._search import BaseSearchCV
from sklearn.utils.metaestimators import _safe_split as split_rows
from sklearn.utils.validation import _check_method_params as index_params

__all__ = ["SearchBase", "fit_context", "index_params", "scorer_parts", "split_rows"]

# Validates `_parameter_constraints`, and tears callbacks down after the fit.
fit_context = _fit_context(prefer_skip_nested_validation=False)


class SearchBase(BaseSearchCV):
    """Delegated methods, tags and routing as scikit-learn's searches have them."""

    def _scorer_and_attribute(self) -> tuple[Any, Any]:
        """One callable for all metrics, and the same as ``scorer_`` shows it."""
        scorer = self._get_scorers()[0]
        return scorer, getattr(scorer, "_scorers", scorer)

    def _route(self, X: Any, params: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        """The arguments of ``fit`` meant for the estimator, scorer and splitter."""
        routed = self._get_routed_params_for_fit(index_params(X, params=params))
        return routed.estimator.fit, routed.scorer.score, routed.splitter.split

    def _require_refit_among(self, scores: dict[str, float]) -> None:
        self._check_refit_for_multimetric(scores)

    def _tabulate(
        self,
        params: list[Any],
        n_splits: int,
        folds: list[dict[str, Any]],
        **extra: Any,
    ) -> dict[str, Any]:
        """``cv_results_``, from one dict for each fold of each candidate."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One or more of the .* are non-finite")
            warnings.filterwarnings("ignore", category=RuntimeWarning)
            return self._format_results(params, n_splits, folds, extra)

    def _best_index(self, metric: str) -> int:
        return self._select_best_index(self.refit, metric, self.cv_results_)

    def _root_callback_context(self, n_subtasks: int) -> Any:
        """None if no callback is set, as in versions that have none."""
        if not getattr(self, "_skl_callbacks", None):
            return None
        return self._init_callback_context(max_subtasks=n_subtasks)


def scorer_parts(scorer: Any) -> tuple[Any, ...] | None:
    """What defines a scorer from ``make_scorer``; None for any other object."""
    if not hasattr(scorer, "_score_func"):
        return None
    return scorer._score_func, scorer._sign, scorer._kwargs, scorer._response_method
