"""Cross-validating the estimator as given, beside the candidates."""

from skbatchbo.cv.keeping import forget_predictions
from skbatchbo.cv.problem import FitSpec
from skbatchbo.cv.rounds.state import in_place_of_early_stopping
from skbatchbo.cv.runner import CVRunner, Proposal
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Candidate

_NUMBER = -1  # which no candidate has


def cross_validate_baseline(runner: CVRunner) -> list[FoldResult] | None:
    """The results of the estimator as given, unless time ran out."""
    problem = runner.problem
    setting = in_place_of_early_stopping(problem.estimator, problem.fit_params)
    source = _BaselineSource(FitSpec(setting))
    runner.run(source, is_ranked=False)
    return source.results


class _BaselineSource:
    """Hands out one setting."""

    def __init__(self, spec: FitSpec) -> None:
        self.results: list[FoldResult] | None = None
        self._unasked = [Proposal(_NUMBER, 0, spec, prunable=False, is_final=True)]

    def ask(self, n: int) -> list[Proposal]:
        proposals, self._unasked = self._unasked, []
        return proposals

    def tell(self, candidate: Candidate) -> None:
        self.results = candidate.results
        forget_predictions(self.results)

    def give_up(self, candidate: Candidate) -> None:
        pass
