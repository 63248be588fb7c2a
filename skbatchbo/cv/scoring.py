"""Scoring a fold's model, and checking what the scorer returns."""

import traceback
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from skbatchbo._compat import sklearn as compat
from skbatchbo._typing import Params
from skbatchbo.cv.blocks import BLOCKS, score_blocks
from skbatchbo.cv.fit_warnings import holding_back_warnings
from skbatchbo.cv.fold_model import FoldModel
from skbatchbo.cv.global_random_state import leaving_the_generators_alone
from skbatchbo.cv.predictions import PredictsOnce
from skbatchbo.cv.problem import FoldData, Part
from skbatchbo.engine.record import UNNAMED, FoldResult

Scores = dict[str, float]


def with_train_scores(
    result: FoldResult, model: FoldModel, raise_errors: bool
) -> FoldResult:
    """Add the training scores. Their failure leaves the test scores and the status."""
    try:
        scores, error = _score(model, "train")
    except Exception:
        if raise_errors:
            raise
        scores = dict.fromkeys(result.scores, np.nan)
        error = traceback.format_exc()
    return replace(result, train_scores=scores, error=result.error or error)


def score_test_rows(model: FoldModel) -> FoldResult:
    """The scores and any errors, a single split's blocks, and predictions to keep."""
    data, problem = model.data, model.data.problem
    if data.spec.subsample is not None or not (problem.blocks or problem.kept_methods):
        scores, error = _score(model, "test")
        return FoldResult(scores=scores, error=error)
    params = data.score_params("test")
    once = PredictsOnce(partial(model.scoring_inputs, "test"), problem.kept_methods)
    positions = np.arange(data.n_rows("test"))
    if suffices := once.suffices_for(problem.scorer, params):
        scores, error = _call(problem.scorer, once, positions, data.y["test"], params)
    else:
        scores, error = _score(model, "test")
    if not problem.blocks and not once.has_more_to_predict():
        return FoldResult(scores=scores, error=error, predictions=once.to_keep())
    extras, predictions = {}, {}
    # What follows is not the score, so its trouble is none of the fit's.
    with leaving_the_generators_alone(), holding_back_warnings():
        if problem.kept_methods:
            predictions = once.to_keep()
        if problem.blocks:
            with suppress(Exception):
                scored, X = (once, None) if suffices else model.scoring_inputs("test")
                X = positions if X is None else X
                extras[BLOCKS] = score_blocks(data, partial(_on_rows, data, scored, X))
    return FoldResult(
        scores=scores, error=error, extras=extras, predictions=predictions
    )


def _on_rows(
    data: FoldData, estimator: Any, X: Any, rows: np.ndarray, y: Any, params: Params
) -> Scores:
    return _call(data.problem.scorer, estimator, compat.take(X, rows), y, params)[0]


def _call(
    scorer: Any, estimator: Any, X: Any, y: Any, params: dict[str, Any]
) -> tuple[Scores, str | None]:
    targets = () if y is None else (y,)
    return _checked("test", scorer(estimator, X, *targets, **params))


def _score(model: FoldModel, part: Part) -> tuple[Scores, str | None]:
    """Return each metric's score, NaN where it failed, and the text of any errors."""
    data = model.data
    targets = () if data.y[part] is None else (data.y[part],)
    params = data.score_params(part)
    estimator, X = model.scoring_inputs(part)
    scores = data.problem.scorer(estimator, X, *targets, **params)

    metrics = compat.metric_names(data.problem.scorer)
    if len(metrics) > 1 and model.is_scored_on_raw_rows and differ(X, data.X(part)):
        # A step with copy=False wrote into the rows, so later metrics saw wrong ones.
        for name in metrics:
            scorer = compat.scorer_of(
                data.problem.scorer, name, params, may_raise=False
            )
            scores[name] = scorer(estimator, data.X(part), *targets)
    return _checked(part, scores)


def _checked(part: Part, scores: Any) -> tuple[Scores, str | None]:
    """A scorer's answer as a float for each metric, and the text of any errors."""
    named = scores if isinstance(scores, dict) else {UNNAMED: scores}
    checked = {name: _check_score(part, name, score) for name, score in named.items()}
    errors = "\n".join(error for _, error in checked.values() if error)
    return {name: score for name, (score, _) in checked.items()}, errors or None


def differ(first: Any, second: Any) -> bool:
    """Whether two copies of the same rows no longer hold the same values."""
    if sparse.issparse(first) and first.format in ("csr", "csc"):
        first, second = first.data, second.data
    if isinstance(first, np.ndarray):
        return first.tobytes() != second.tobytes()
    return hasattr(first, "equals") and not first.equals(second)


def _check_score(part: Part, name: str, score: Any) -> tuple[float, str | None]:
    """Return a scorer's answer as a finite float, or else NaN and the reason."""
    name = name or "score"
    if isinstance(score, str):  # the traceback of one metric among several
        return np.nan, f"Scoring {name!r} failed:\n{score}"
    if hasattr(score, "item") and np.size(score) == 1:
        score = score.item()
    if not isinstance(score, Number):
        raise ValueError(f"scoring must return a number, got {score!r} for {name!r}.")
    value = float(score)  # type: ignore[arg-type]
    if not np.isfinite(value):
        return np.nan, f"The {part} score {name!r} was non-finite ({value})."
    return value, None
