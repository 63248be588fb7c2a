"""What the user may want to act on, each with the next step as code."""

import difflib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.base import is_classifier

from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.cv.failures import was_run
from skbatchbo.cv.fit_warnings import count_warnings
from skbatchbo.cv.problem import configure
from skbatchbo.engine.record import Status
from skbatchbo.known.locate import find
from skbatchbo.known.suggest import leaves_as_given
from skbatchbo.search.result import Ending
from skbatchbo.search.verdict.bounds import OpenBound
from skbatchbo.search.verdict.estimate import Estimate
from skbatchbo.search.verdict.next_steps import NextSteps
from skbatchbo.search.verdict.wider_space import code_of_wider_space

# Two settings can tie by chance, where a score is a count.
_FEWEST_TIED = 3
_MANY_FITS = 0.1
# A search is still improving if this last part of it gained clearly.
_LAST_PART = 0.25
_FEWEST_FOR_A_TREND = 8
_LONGEST_QUOTE = 120
_TOLERATED_OVERRUN = 0.1  # of the timeout
_SHORTEST_OVERRUN = 0.1  # seconds


@dataclass(frozen=True)
class Notice:
    """A finding of some `kind`, in a `message`, with the `code` that acts on it."""

    kind: str
    message: str
    code: str


def no_model(steps: NextSteps, winner: int) -> Notice | None:
    """The refit never ended."""
    if not steps.search.refit or "best_estimator_" in vars(steps.search):
        return None
    message = "There is no model yet: the refit has not run."
    return Notice("no_model", message, steps.fit_candidate(winner))


def overran(steps: NextSteps) -> Notice | None:
    """A fit that could not be stopped took the search well past its timeout."""
    kept = steps.result.timekeeping
    if kept is None or steps.was_only_read:
        return None
    refit = getattr(steps.search, "refit_time_", 0.0)
    seconds, setting = kept.late_fit or (0.0, "")
    tolerance = max(_TOLERATED_OVERRUN * kept.timeout, _SHORTEST_OVERRUN)
    if min(kept.seconds + refit - kept.timeout, max(seconds, refit)) <= tolerance:
        return None
    taken = kept.seconds + refit
    causes = [f"the refit took {refit:.3g} s"] * (refit > tolerance)
    if seconds > tolerance:
        fitted = _quote(setting) or "the estimator"
        causes.insert(0, f"a fit of {fitted} took {seconds:.3g} s")
        remedy = "With fit_timeout, a slow fold is stopped, and its setting cannot win."
        n_folds = len(steps.result.results[0])
        code = steps.search_again(fit_timeout=f"{kept.timeout / (n_folds + 1):.2g}")
    elif (shorter := 2 * kept.timeout - taken) > steps.result.finished_at.min():
        remedy = "Not even fit_timeout stops a refit, so leave it more of your time."
        code = steps.search_again(timeout=f"{shorter:.2g}")
    else:
        remedy = (
            "Not even fit_timeout stops a refit, and the limit is too short for a "
            "search as well."
        )
        code = steps.search_again(timeout=f"{2 * taken:.2g}")
    return Notice(
        "overran",
        f"The search took {taken:.3g} s, against timeout={kept.timeout:g}: "
        f"{' and '.join(causes)}. {remedy}",
        code,
    )


def all_tie(steps: NextSteps) -> Notice | None:
    """Every complete candidate has the same score on each fold."""
    result = steps.result
    ranking = result.ranking()
    scores = np.nan_to_num(result.fold_scores()[ranking.complete])
    if len(scores) < _FEWEST_TIED or (scores != scores[0]).any():
        return None
    cause, code = _cause_of_a_tie(steps, result.settings[ranking.order[0]])
    return Notice(
        "all_tie",
        f"All {len(scores)} candidates tie on every fold, so the winner is arbitrary. "
        + cause,
        code,
    )


def _cause_of_a_tie(steps: NextSteps, params: Params) -> tuple[str, str]:
    """The likely cause, and the code that removes it."""
    search, result = steps.search, steps.result
    choices = {k: v for k, v in params.items() if hasattr(v, "get_params")}
    estimator = configure(search.estimator, choices)
    known = list(estimator.get_params())
    for name in params if isinstance(search.param_distributions_, dict) else ():
        close = difflib.get_close_matches(name, known, n=1, cutoff=0.8)
        if name not in known and close:
            renaming = [
                "space = dict(search.param_distributions_)",
                f"space[{close[0]!r}] = space.pop({name!r})",
            ]
            return (
                f"The estimator has no {name!r}. Did you mean {close[0]!r}?",
                steps.search_again(renaming, param_distributions="space"),
            )
    cause = "The parameters do nothing in these ranges, or the metric cannot see it."
    has_probabilities = is_classifier(estimator) and hasattr(estimator, "predict_proba")
    if (
        has_probabilities
        and not result.metric_names
        and search.scoring != "neg_log_loss"
    ):
        return cause, steps.search_again(scoring="'neg_log_loss'")
    if find(search.estimator) and not choices and not result.limits:
        return cause, steps.search_again(param_distributions="'auto'")
    return cause, "print(search.param_distributions_)  # widen these, or search others"


def warn_if_all_tie(steps: NextSteps) -> None:
    """Warn, since such a result is probably useless."""
    notice = all_tie(steps)
    if notice is not None:
        warn_user(f"{notice.message} To go on:\n{notice.code}")


def on_a_bound(
    steps: NextSteps, bounds: Sequence[OpenBound], subject: str
) -> Notice | None:
    """The best candidate, or `subject`, lies on a bound, and the score still rises."""
    if not bounds:
        return None
    places = " and ".join(
        f"the {'top' if bound.upwards else 'bottom'} of {bound.name}'s range "
        f"({bound.end:.4g})"
        for bound in bounds
    )
    arguments = {"param_distributions": "space", "initial_params": "search"}
    # The automatic space's untuned candidate stays behind, but a choice's does not.
    if steps.result.limits and not steps.result.compared:
        arguments["baseline"] = "True"
    lines = code_of_wider_space(steps.search, steps.result, bounds)
    return Notice(
        "on_a_bound",
        f"{subject} is at {places}, and the score still rises there.",
        steps.search_again(lines, **arguments),
    )


def no_gain(steps: NextSteps, is_tuned: bool) -> Notice | None:
    """Tuning, or a mere choice, did no better than the estimator as given."""
    if steps.result.untuned is None:
        return None
    estimator = steps.search.estimator
    # A booster's early stopping was turned off, and its rounds chosen.
    changes = {
        name: value
        for name, value in steps.result.untuned[0].params.items()
        if not leaves_as_given(estimator, {name: value})
    }
    code = steps.fit_untuned(changes)
    if any(hasattr(value, "get_params") for value in changes.values()):
        # A choice stood in for a placeholder, and its repr would need imports.
        code = steps.fit_candidate(steps.result.as_given[0])
    return Notice(
        "no_gain",
        f"{'Tuning' if is_tuned else 'The choice'} did not help: the untuned "
        "estimator scores at least as well.",
        code,
    )


def still_improving(
    steps: NextSteps, error: float, lead_over: Callable[[int], Estimate]
) -> Notice | None:
    """The search ended soon after a gain of half the score's standard `error`.

    The interval of the leader's `lead_over` the earlier best must also exclude zero.
    """
    search, result = steps.search, steps.result
    n_candidates = len(result.results)
    is_out_of_time = result.ending in (Ending.TIMEOUT, Ending.TOO_LITTLE_TIME)
    has_more = is_out_of_time or result.ending in (Ending.N_ITER, Ending.INTERRUPTED)
    is_whole_grid = bool(result.space.grid(n_candidates))
    if not has_more or is_whole_grid or n_candidates < _FEWEST_FOR_A_TREND:
        return None
    n_late = math.ceil(_LAST_PART * n_candidates)
    ranking = result.ranking()
    early = [number for number in ranking.successes if number < n_candidates - n_late]
    if not early:
        return None
    late_gain = lead_over(early[0])
    if not (late_gain.low > 0 and late_gain.mean > error / 2):
        return None
    changes: Params = {}
    if result.ending == Ending.N_ITER:
        changes["n_iter"] = 2 * n_candidates
    elif is_out_of_time and steps.timeout:
        changes["timeout"] = f"{2 * steps.timeout:g}"
    # A checkpoint resumes by itself, and other starts would make it another search.
    if not search.checkpoint:
        changes["initial_params"] = "search"
    return Notice(
        "still_improving",
        f"The search was still improving: its last {n_late} candidates gained "
        f"{late_gain.mean:.2g}.",
        steps.search_again((), **changes),
    )


def many_failed(steps: NextSteps) -> Notice | None:
    """A good part of the fits failed."""
    result = steps.result
    fits = [fit for folds in result.results for fit in folds if was_run(fit)]
    failures = [fit for fit in fits if fit.failed]
    if not failures or len(failures) < _MANY_FITS * len(fits):
        return None
    error = (failures[0].error or "").strip().splitlines() or [""]
    return Notice(
        "many_failed",
        f"{len(failures)} of {len(fits)} fits failed, the first with: "
        + _quote(error[-1]),
        steps.search_again(error_score="'raise'"),
    )


def many_warned(steps: NextSteps, winner: int) -> Notice | None:
    """A good part of the fits gave one kind of warning, or the winner's did."""
    result = steps.result
    n_fits = sum(r.status != Status.PRUNED for folds in result.results for r in folds)
    for kind in count_warnings(result.results):
        is_winner_among = winner in kind.candidates
        if is_winner_among or len(kind.candidates) >= _MANY_FITS * n_fits:
            whose = (
                "the winner's among them" if is_winner_among else "but not the winner's"
            )
            number = winner if is_winner_among else kind.candidates[0]
            return Notice(
                "many_warned",
                f"{len(kind.candidates)} of {n_fits} fits warned, {whose}: "
                + _quote(f"{kind.name}: {kind.text}"),
                f"{steps.fit_candidate(number)}  # one that warned",
            )
    return None


def _quote(text: str) -> str:
    """The start of a message, on one line."""
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."
