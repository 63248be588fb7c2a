"""Opening a search's checkpoint, and saying if its scores are passed over."""

import traceback
from collections.abc import Iterator
from contextlib import closing, contextmanager

from skbatchbo._warnings import warn_user
from skbatchbo.cv.checkpoint.database import Database
from skbatchbo.cv.checkpoint.encoding import Codec
from skbatchbo.cv.checkpoint.lookup import CheckpointRequest
from skbatchbo.cv.checkpoint.store import Checkpoint
from skbatchbo.cv.checkpoint.tables import About
from skbatchbo.cv.problem import CVProblem
from skbatchbo.legacy.checkpoints.adoption import Adoption
from skbatchbo.search.checkpoint_keys import plain_description, search_keys
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.plan import SearchPlan
from skbatchbo.search.results_table import name_of

_IN_WORDS = {"data": "data set", "splits": "set of splits"}


@contextmanager
def open_checkpoint(
    config: SearchConfig, problem: CVProblem, plan: SearchPlan
) -> Iterator[Checkpoint | None]:
    """Open the search's checkpoint, if any, and warn if scores are passed over."""
    if config.checkpoint is None:
        yield None
        return
    with closing(Database(config.checkpoint)) as db:
        keys = search_keys(config, problem, plan)
        names = _names_of_objects(plan, keys.codec)
        request = CheckpointRequest(
            keys=keys,
            older_formats=Adoption(plain_description(config, problem, plan)),
            seed=config.seed,
            about=About(
                problem.n_folds, config.metric, bool(config.options.prune), names
            ),
            splits=problem.splits if config.has_unseeded_splits else None,
            restore=plan.restore,
            has_timeout=config.options.timeout is not None,
            fit_timeout=config.options.fit_timeout,
            needs_train_scores=problem.return_train_score,
            kept_methods=problem.kept_methods,
        )
        checkpoint = Checkpoint(db, request)
        if words := _why_it_begins_anew(checkpoint, plan):
            warn_user(f"{db.path} holds {words}, and this search begins anew.")
        yield checkpoint
    if checkpoint.was_passed_over and not words:
        warn_user(
            f"{db.path} holds other searches of this problem, and none of their fits "
            "served this one. To resume a search, give it the same space, "
            "random_state and other arguments as before."
        )


def _names_of_objects(plan: SearchPlan, codec: Codec) -> dict[str, str]:
    """By their fingerprints, a name for each choice that the file cannot hold."""
    named = [(value, name_of(value)) for value in plan.listed_values()]
    for arm in plan.arms:
        if arm.name is not None and len(arm.chosen) == 1:
            named += [(choice, arm.name) for choice in arm.chosen.values()]
    stored = ((codec.plain(value), name) for value, name in named)
    return {
        plain["fingerprint"]: name
        for plain, name in stored
        if isinstance(plain, dict) and "fingerprint" in plain
    }


def _why_it_begins_anew(checkpoint: Checkpoint, plan: SearchPlan) -> str | None:
    """Say what the file holds in place of this search, unless that is expected."""
    differences = checkpoint.differences
    if {"data", "splits"} & set(differences) and _is_nested():
        return None
    if differences:
        parts = " and ".join(_IN_WORDS.get(name, name) for name in differences)
        return f"scores of a problem with a different {parts}. They are kept"
    if checkpoint.request.older_formats.passed_over_a_search and (
        plan.space.is_automatic or not checkpoint.has_adopted_results
    ):
        return (
            "a search by an earlier release, which cannot be recognised as this one. "
            "Its scores are kept"
        )
    return None


def _is_nested() -> bool:
    """Whether an outer cross-validation, whose folds share the file, called ``fit``."""
    frames = traceback.walk_stack(None)
    callers = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    return any(name.startswith("sklearn.model_selection.") for name in callers)
