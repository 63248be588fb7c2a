"""Checking a winner whose leading fold was scored by a cut model."""

from dataclasses import replace

from skbatchbo.cv.outputs import differences
from skbatchbo.cv.problem import FitSpec
from skbatchbo.cv.rounds.reviewer import plain_twin
from skbatchbo.cv.rounds.state import CUT
from skbatchbo.cv.runner import CVRunner
from skbatchbo.execution.jobs import Candidate


def cut_folds(candidate: Candidate) -> list[int]:
    """The folds whose scores are those of a cut model, and have not been checked."""
    return [fold for fold, result in candidate.folds.items() if CUT in result.extras]


def check_winner(
    runner: CVRunner, winner: Candidate, finished: list[Candidate]
) -> bool:
    """Fit a winner's cut fold plainly, and say whether its scores stand.

    If they do not, every other cut fold of its arm is fitted plainly too.
    """
    if all(_replace_by_plain_fit(runner, winner, fold) for fold in cut_folds(winner)):
        return True
    runner.progress.say("A cut booster differs from a plain fit. Fitting again.")
    for candidate in finished:
        if candidate.arm == winner.arm:
            for fold in cut_folds(candidate):
                _replace_by_plain_fit(runner, candidate, fold)
    return False


def _replace_by_plain_fit(runner: CVRunner, candidate: Candidate, fold: int) -> bool:
    """Give a fold a plain fit's scores, and say whether it had those already."""
    cut = candidate.folds[fold]
    spec = plain_twin(FitSpec(candidate.params), fold, cut)
    plain = runner.fit_once(spec, fold)
    runner.counts.n_checks += 1
    was_true = not differences(cut, plain)
    if was_true:  # its times are those that the search has spent on the fold
        extras = {name: value for name, value in cut.extras.items() if name != CUT}
        plain = replace(cut, scores=plain.scores, extras=extras)
    candidate.folds[fold] = plain
    if runner.checkpoint is not None:
        runner.checkpoint.add(plain, overwrite=True)
    return was_true
