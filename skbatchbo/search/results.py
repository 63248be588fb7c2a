"""Finished candidates, in the forms that outlive a search."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skbatchbo.evaluation.jobs import Candidate, FoldResult, Scores
from skbatchbo.space.named import Space


class Trace:
    """What plots and `to_study` need beyond ``cv_results_``.

    `scores` are those of the metric that steered, with NaN for a failure whatever
    ``error_score`` is. `seconds` run from the start to each candidate's last fit.
    """

    def __init__(
        self, space: Space, candidates: Sequence[Candidate], metric: str
    ) -> None:
        self.space, self.metric = space, metric
        self.params = [candidate.payload.params for candidate in candidates]
        self.scores = np.array(
            [candidate.mean_score(metric) for candidate in candidates]
        )
        self.batches = np.array([candidate.batch for candidate in candidates])
        self.seconds = np.array([candidate.finished_at for candidate in candidates])
        self.summaries = [candidate.summary(metric) for candidate in candidates]


def metric_names(candidates: Sequence[Candidate]) -> list[str] | None:
    """The metrics if there are several, which for a callable only results can tell."""
    tests = (result.test for candidate in candidates for result in candidate.results)
    return next((list(test) for test in tests if isinstance(test, dict)), None)


def fold_rows(
    candidates: Sequence[Candidate], names: list[str] | None, error_score: Any
) -> list[dict[str, Any]]:
    """One dict for each fit, with `error_score` in place of what failed."""
    fill = np.nan if error_score == "raise" else error_score

    def filled(scores: Scores) -> Any:
        if isinstance(scores, dict):
            return {name: fill if np.isnan(s) else s for name, s in scores.items()}
        score = fill if np.isnan(scores) else scores
        return score if names is None else dict.fromkeys(names, score)

    def row(result: FoldResult) -> dict[str, Any]:
        return {
            "test_scores": filled(result.test),
            "train_scores": filled(result.train),
            "fit_time": result.fit_time,
            "score_time": result.score_time,
        }

    return [row(result) for candidate in candidates for result in candidate.results]
