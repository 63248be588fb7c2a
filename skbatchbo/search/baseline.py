"""Cross-validating the estimator as given, beside the candidates."""

from skbatchbo.cv.problem import FitSpec
from skbatchbo.cv.runner import CVRunner, Proposal
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Candidate
from skbatchbo.known.boosters.early_stopping import early_stopping_needs
from skbatchbo.search.boosting import plan_rounds
from skbatchbo.space.named import Space

# No stored proposal has this number, so none is amended with the baseline's rounds.
_NUMBER = -1


def cross_validate_baseline(runner: CVRunner) -> list[FoldResult] | None:
    """The results of the estimator as given, unless time ran out."""
    source = _BaselineSource(_as_given(runner))
    runner.run(source, is_ranked=False)
    return source.results


def _as_given(runner: CVRunner) -> FitSpec:
    """No change, but that the search takes the place of any early stopping."""
    problem = runner.problem
    switches = early_stopping_needs(problem.estimator, problem.fit_params).switches
    plan = plan_rounds(
        {}, Space({}), problem, read_any_range=False, has_constraint=False
    )
    return FitSpec(switches, rounds=plan.rounds[0])


class _BaselineSource:
    """Hands out one setting."""

    def __init__(self, spec: FitSpec) -> None:
        self.results: list[FoldResult] | None = None
        self._unasked = [Proposal(_NUMBER, 0, spec, prunable=False)]

    def ask(self, n: int) -> list[Proposal]:
        proposals, self._unasked = self._unasked, []
        return proposals

    def tell(self, candidate: Candidate) -> None:
        self.results = candidate.results
