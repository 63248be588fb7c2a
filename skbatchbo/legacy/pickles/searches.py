"""From a pickled search of any earlier release to format 2."""

from typing import Any

from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold

from skbatchbo._checks import is_integer
from skbatchbo.known.suggest import leaves_as_given
from skbatchbo.legacy.pickles.unversioned import migrate_unversioned_search
from skbatchbo.pickling.plain import State

# Format 1 marked a skipped fold as failed, with this for its error.
_SKIPPED = "Skipped, because another fold of this candidate was stopped."


def is_up_to_date(state: State) -> bool:
    """Whether a fitted search's state is in format 2."""
    return "arms" in state.get("_result", ())


def migrate_search(state: State) -> State:
    """Bring a search's state up to format 2. Its public attributes stay as they are."""
    state = migrate_unversioned_search(state)
    if "_result" not in state or is_up_to_date(state):
        return state
    result = _unknown_to_unversioned_pickles() | state["_result"]
    result["results"] = list(map(_with_skipped_status, result["results"]))
    result["untuned"] = result["untuned"] and _with_skipped_status(result["untuned"])
    if result["layout"] is None:
        result |= _told_by_the_arguments(state, result["results"])
    fold = result.pop("rounds_fold")
    chooser = fold if result["read_rounds"] else None
    result["rounds_folds"] = [chooser] * len(result["results"])
    result |= dict.fromkeys(["splits", "timekeeping", "minority_share"])
    result |= dict.fromkeys(["constant_scores", "targets", "blend"])
    arms = result.pop("contenders") or [_only_arm(result)]
    keywords = {"fit_arguments": result["estimator_arguments"]}
    return state | {"_result": result | {"arms": [arm | keywords for arm in arms]}}


def _unknown_to_unversioned_pickles() -> State:
    return {
        **dict.fromkeys(["untuned", "layout", "ending", "counts", "metric_label"]),
        "has_baseline": False,
        "read_rounds": [],
        "rounds_fold": 0,
        "limits": {},
        "search_arguments": [],
        "estimator_arguments": [],
        "contenders": [],
    }


def _with_skipped_status(folds: list[State]) -> list[State]:
    skipped = {"status": "skipped", "error": None}
    return [fold | skipped if fold["error"] == _SKIPPED else fold for fold in folds]


def _told_by_the_arguments(state: State, results: list[list[State]]) -> State:
    """The layout of plain k-fold splits, and the results of the estimator as given."""
    cv, estimator = state["cv"], state["estimator"]
    is_k_fold = (
        cv is None or is_integer(cv) or type(cv) in (KFold, StratifiedKFold, GroupKFold)
    )
    as_given = (r for r in results if leaves_as_given(estimator, r[0]["params"]))
    layout = {"test_to_train": 1 / (state["n_splits_"] - 1)} if is_k_fold else None
    return {
        "layout": layout,
        "untuned": next(as_given, None),
    }


def _only_arm(result: State) -> dict[str, Any]:
    return {
        "name": None,
        "branches": list(range(len(result["space"]))),
        "candidates": list(range(len(result["results"]))),
        "untuned": None,
        "left_out": None,
    }
