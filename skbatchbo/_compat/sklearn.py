"""Everything private to scikit-learn that this package touches."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, _fit_context
from sklearn.metrics._scorer import _MultimetricScorer, _PassthroughScorer, _Scorer
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import _enforce_prediction_order
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils._param_validation import StrOptions, validate_parameter_constraints
from sklearn.utils.metaestimators import _safe_split
from sklearn.utils.validation import _check_method_params

take = _safe_indexing
split_rows = _safe_split
index_params = _check_method_params

# Attributes of an estimator that say nothing about its model.
BOOKKEEPING = {"_metadata_request", "_skl_callbacks", "_sklearn_version"}

# The metadata that a pipeline transforms unasked: X_val, since scikit-learn 1.10.
TRANSFORMED_METADATA = Pipeline([]).transform_input or ()

_CALLBACK_HOOKS = "on_fit_task_begin", "on_fit_task_end"

# Validates `_parameter_constraints`, and tears callbacks down after the fit.
fit_context = _fit_context(prefer_skip_nested_validation=False)


class SearchBase(BaseSearchCV):
    """Delegated methods, tags and routing as scikit-learn's searches have them."""

    def _one_scorer(self) -> Any:
        """One callable for all the metrics."""
        return self._get_scorers()[0]

    def _route(self, X: Any, params: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        """The arguments meant for the estimator, scorer, splitter and callbacks."""
        params = index_params(X, params=params)
        routed = self._get_routed_params_for_fit(params)
        # Before scikit-learn 1.10, each hook gets the weights and nothing is routed.
        weights = {name: params[name] for name in params.keys() & {"sample_weight"}}
        hooks = routed.get("callback", dict.fromkeys(_CALLBACK_HOOKS, weights))
        for_hooks = {name: dict(hooks.get(name, {})) for name in _CALLBACK_HOOKS}
        return (
            routed.estimator.fit,
            routed.scorer.score,
            routed.splitter.split,
            for_hooks,
        )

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

    def _choose_by_function(self, results: dict[str, Any]) -> int:
        return self._select_best_index(self.refit, "", results)

    def _root_callback_context(self, n_subtasks: int) -> Any:
        """None if no callback is set, as in versions that have none."""
        if not has_callbacks(self):
            return None
        return self._init_callback_context(max_subtasks=n_subtasks)


def with_options(owner: Any, **options: str | type) -> dict[str, Any]:
    """A class's constraints on its parameters, with another string or type for some."""
    constraints = dict(owner._parameter_constraints)
    for name, option in options.items():
        allowed = StrOptions({option}) if isinstance(option, str) else option
        constraints[name] = [*constraints[name], allowed]
    return constraints


def with_every_class(output: Any, own: Any, classes: Any, method: str) -> Any:
    """Give a model's `output` for its `own` classes a column for each of `classes`."""
    columns = np.searchsorted(classes, own)
    return _enforce_prediction_order(columns, output, len(classes), method)


def scorer_parts(scorer: Any) -> tuple[Any, ...] | None:
    """What defines a scorer from ``make_scorer``; None for any other object."""
    if not hasattr(scorer, "_score_func"):
        return None
    return scorer._score_func, scorer._sign, scorer._kwargs, scorer._response_method


def named_scorers(scorer: Any) -> Any:
    """A scorer as ``scorer_`` shows it: for several metrics, a dict of scorers."""
    return getattr(scorer, "_scorers", scorer)


def metric_names(scorer: Any) -> list[str]:
    """The metrics of a list or dict of scorers; none for a single scorer."""
    return list(getattr(scorer, "_scorers", ()))


def scorer_name(scorer: Any, metric: str | None) -> str:
    """Name the function behind one metric, in the same way in every process."""
    if metric in metric_names(scorer):
        scorer, metric = scorer._scorers[metric], None
    function = getattr(scorer, "_score_func", scorer)
    name = getattr(function, "__qualname__", type(function).__name__)
    options = getattr(scorer, "_kwargs", {})
    plain = {k: v for k, v in options.items() if isinstance(v, str | int | float)}
    return f"{name} {sorted(plain.items())} {metric}"


def scorer_of(
    scorer: Any, metric: str | None, params: dict[str, Any], may_raise: bool = True
) -> Callable[..., Any]:
    """The part of a scorer that gives one metric, with the metadata that are its own.

    The metric is by default the first. Unless it `may_raise`, it fails as it would
    among the others.
    """
    names = metric_names(scorer)
    if not names:
        return partial(scorer, **params)
    name = metric or names[0]
    raise_exc = may_raise or scorer._raise_exc
    one = _MultimetricScorer(scorers={name: scorer._scorers[name]}, raise_exc=raise_exc)
    if get_config()["enable_metadata_routing"]:
        requested = one.get_metadata_routing().consumes("score", params)
        params = {key: value for key, value in params.items() if key in requested}
    return lambda *data: one(*data, **params)[name]


def lacks_scored_method(estimator: Any, scorer: Any, metric: str | None) -> bool:
    """Whether an estimator has none of the methods that one metric can be had from."""
    if names := metric_names(scorer):
        scorer = scorer._scorers[metric or names[0]]
    methods = getattr(scorer, "_response_method", ())
    methods = [methods] if isinstance(methods, str) else methods
    return bool(methods) and not any(hasattr(estimator, name) for name in methods)


def asks_for_predictions(scorer: Any, params: dict[str, Any]) -> bool:
    """Whether a scorer looks at neither the estimator nor X, only at what they give."""
    if type(scorer) is _MultimetricScorer:
        return all(asks_for_predictions(s, params) for s in scorer._scorers.values())
    # Routed metadata can go through ``score`` to each step's ``transform``.
    routed = bool(params) and get_config()["enable_metadata_routing"]
    return type(scorer) is _Scorer or (
        type(scorer) is _PassthroughScorer and not routed
    )


def calls_score(scorer: Any) -> bool:
    """Whether any of a scorer's metrics is the estimator's own ``score``."""
    parts = getattr(scorer, "_scorers", {None: scorer}).values()
    return any(type(part) is _PassthroughScorer for part in parts)


def metadata_requests(owner: Any) -> dict[str, Any]:
    """What was asked for with ``set_fit_request`` and its like."""
    if (request := getattr(owner, "__dict__", {}).get("_metadata_request")) is None:
        return {}
    return {
        f"{method} {name}": alias
        for method, aliases in sorted(request._serialize().items())
        for name, alias in sorted(aliases.items())
        if alias is not None
    }


def accepts_value(estimator: Any, name: str, value: Any) -> bool | None:
    """Whether an estimator's constraints allow a value; None if it has none."""
    constraints = getattr(estimator, "_parameter_constraints", {})
    if name not in constraints:
        return None
    try:
        validate_parameter_constraints(constraints, {name: value}, "")
    except ValueError:
        return False
    return True


def has_callbacks(estimator: Any) -> bool:
    """Whether ``set_callbacks`` was used."""
    return bool(getattr(estimator, "_skl_callbacks", None))


def is_tree(value: Any) -> bool:
    """Whether it is the compiled ``tree_`` of a decision tree."""
    return type(value).__module__ == "sklearn.tree._tree"


def is_pairwise(estimator: Any) -> bool:
    """Whether X is a precomputed kernel, or distances."""
    return get_tags(estimator).input_tags.pairwise


def is_skipped(step: Any) -> bool:
    """Whether a pipeline passes over this step."""
    return step is None or (isinstance(step, str) and step == "passthrough")


def output_config(estimator: Any) -> dict[str, str]:
    """What was chosen with ``set_output``."""
    return getattr(estimator, "_sklearn_output_config", {})


def is_cloned_from_its_parameters(value: Any) -> bool:
    """Whether it is an estimator that leaves `clone` to rebuild it in the usual way."""
    if isinstance(value, type) or not hasattr(value, "get_params"):
        return False
    usual = BaseEstimator.__sklearn_clone__
    return getattr(type(value), "__sklearn_clone__", usual) is usual


def _resamples(pipeline: Any) -> bool:
    """Whether it is imbalanced-learn's own pipeline, which is an optional import."""
    module = sys.modules.get("imblearn.pipeline")
    return type(pipeline) is getattr(module, "Pipeline", None)


def is_resampler(pipeline: Any, step: Any) -> bool:
    """Whether a pipeline uses this step to change its training rows."""
    return _resamples(pipeline) and hasattr(step, "fit_resample")


def has_valid_steps(pipeline: Pipeline) -> bool:
    """Whether ``fit`` would accept the pipeline's list of steps."""
    try:
        pipeline._validate_steps()
    except (TypeError, ValueError):
        return False
    return True


def is_plain_pipeline(estimator: Any, method: str = "fit") -> bool:
    """Whether calling `method` means no more than fitting its steps in turn."""
    # As a step that others follow, a resampling pipeline does not hand its y on.
    if not (type(estimator) is Pipeline or (_resamples(estimator) and method == "fit")):
        return False
    has_other_inputs = estimator.transform_input not in (None, TRANSFORMED_METADATA)
    is_special = has_other_inputs or estimator.memory is not None or estimator.verbose
    if is_special or has_callbacks(estimator) or not has_valid_steps(estimator):
        return False
    return not is_skipped(estimator.steps[-1][1])


def route_to_steps(pipeline: Pipeline, method: str, params: dict[str, Any]) -> Any:
    """For each step's name, the arguments of each of its methods."""
    return pipeline._check_method_params(method=method, props=params)
