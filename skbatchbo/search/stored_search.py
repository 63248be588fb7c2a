"""`read_checkpoint`: a stored search's results, with no data, estimator or fit."""

import json
import math
import os
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from skbatchbo._checks import is_integer
from skbatchbo._typing import Mask, Params
from skbatchbo.cv.checkpoint.database import Database, Snapshot, decoding_stored_values
from skbatchbo.cv.checkpoint.tables import About, Plan, Tables
from skbatchbo.cv.rounds.state import Reading
from skbatchbo.cv.selection import Ranking, rank_candidates
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import UNNAMED, FoldResult, Status, mean_score, status_of
from skbatchbo.legacy.checkpoints import format1
from skbatchbo.search import cv_results
from skbatchbo.search.search_cv import BatchBOSearchCV

_Folds = dict[int, FoldResult]  # those of one setting that are stored


def read_checkpoint(path: str | os.PathLike[str], search: int = -1) -> dict[str, Any]:
    """Read a stored search's results, in the form of ``cv_results_``.

    It never writes to the file, and works while another process is searching.

    Parameters
    ----------
    path : str or path-like
        A `checkpoint` of `BatchBOSearchCV`, from this release or any earlier one.
    search : int, default=-1
        Which of its searches to read, in the order in which they began.

    Returns
    -------
    cv_results : dict
        A row for each candidate that has finished. A choice that is an object is given
        as text, and a failed score is NaN.

    Raises
    ------
    IndexError
        If the file holds no such search, or none yet.

    Examples
    --------
    >>> import tempfile
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from skbatchbo import BatchBOSearchCV, read_checkpoint
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = f"{folder}/run.db"
    ...     search = BatchBOSearchCV(SVC(), {"C": [1.0]}, checkpoint=path)
    ...     search = search.fit(*load_iris(return_X_y=True))
    ...     print(read_checkpoint(path)["params"])
    [{'C': 1.0}]
    """
    if not is_integer(search):
        raise TypeError(f"search must be a number, such as -1, got {search!r}.")
    with closing(Snapshot(path)) as db:
        readers = db.open(partial(_list_searches, db))
        if not readers:
            raise IndexError(f"{db.path} holds no search yet. Check the path, or wait.")
        if not -len(readers) <= search < len(readers):
            raise IndexError(
                f"search is {search}, but {db.path} holds {len(readers)} searches, "
                "which are counted from 0."
            )
        return db.open(readers[search]).tabulate()


@dataclass(frozen=True)
class _StoredSearch:
    """The `results` of the candidates that finished, and their `batches`."""

    results: list[list[FoldResult]]
    batches: list[int]
    n_folds: int
    has_pruning: bool = False
    error_score: float = math.nan

    @property
    def metric_names(self) -> list[str]:
        scores = (fold.scores for folds in self.results for fold in folds)
        return [name for name in next(filter(None, scores), ()) if name != UNNAMED]

    @property
    def all_metrics(self) -> list[str]:
        return self.metric_names or ["score"]

    @property
    def pruned(self) -> Mask:
        statuses = map(status_of, self.results)
        return np.array([status == Status.PRUNED for status in statuses], dtype=bool)

    def ranking(self, metric: str) -> Ranking:
        return rank_candidates(Reader.of_scores(self.results, metric))

    def tabulate(self) -> dict[str, Any]:
        if not self.results:
            names = "mean_test_score", "rank_test_score", "batch"
            return {"params": []} | {name: np.empty(0) for name in names}
        scored = [fold for folds in self.results for fold in folds if fold.scores]
        has_train_scores = bool(scored) and all(fold.train_scores for fold in scored)
        table = BatchBOSearchCV(None, return_train_score=has_train_scores)._tabulate(
            [folds[0].params for folds in self.results],
            self.n_folds,
            cv_results.fold_records(self),
            batch=self.batches,
        )
        cv_results.set_ranks(table, self)
        if self.has_pruning or self.pruned.any():
            cv_results.mark_pruned(table, self)
        return table


def _list_searches(db: Database) -> list[partial[_StoredSearch]]:
    """A function that reads each search, the oldest first."""
    tables = Tables(db)
    old = [partial(_read_format_1, db, number) for number in format1.list_searches(db)]
    return old + [partial(_read_plan, tables, plan) for plan in tables.plans()]


def _read_format_1(db: Database, number: int) -> _StoredSearch:
    candidates = format1.read_without_a_space(db, number)
    n_folds = _count_folds([folds for _, folds in candidates])
    ended = [
        (batch, results)
        for batch, folds in candidates
        if (results := _all_folds(folds, n_folds, is_pruned=False))
    ]
    return _StoredSearch([r for _, r in ended], [b for b, _ in ended], n_folds)


def _read_plan(tables: Tables, plan: Plan) -> _StoredSearch:
    stored: dict[str, _Folds] = defaultdict(dict)
    for row in tables.results(plan.problem):
        fit = row.result
        if fit.train_fraction == 1 and not Reading.of(fit):
            stored[row.setting][fit.fold or 0] = fit
    proposals = tables.proposals(plan.id, 1.0)
    about, pruned = tables.about(plan.id), tables.pruned(plan.id)
    is_older = about is None
    if about is None:  # then nothing says why a fold is missing
        about = About(_count_folds(stored.values()), None, False, {})
        pruned = set(range(len(proposals)))
    # Those that no proposal names are of rounds that were read, or of other searches.
    unclaimed = stored.keys() - {proposal.setting for proposal in proposals}
    settings = {text: json.loads(text) for text in sorted(unclaimed)}
    results, batches = [], []
    for number, (batch, _, proposed) in enumerate(proposals):
        with decoding_stored_values():
            has_unread = any(map(_is_unread, json.loads(proposed).values()))
            # Format 3 left unread rounds out of a proposal.
            may_lack_rounds = is_older and proposed not in stored
            texts: Sequence[str] = [proposed]
            if has_unread or may_lack_rounds:
                texts = _with_rounds(proposed, settings, is_older)
            tries = [
                [replace(fit, params=_readable(text, about.names)) for fit in fits]
                for text in texts
                if (fits := _all_folds(stored[text], about.n_folds, number in pruned))
            ]
        if tries:
            means = [mean_score(fits, about.metric) for fits in tries]
            results.append(tries[np.argmax(np.nan_to_num(means, nan=-np.inf))])
            batches.append(batch)
    return _StoredSearch(results, batches, about.n_folds, about.has_pruning)


def _count_folds(candidates: Collection[_Folds]) -> int:
    return 1 + max((fold for folds in candidates for fold in folds), default=0)


def _all_folds(stored: _Folds, n_folds: int, is_pruned: bool) -> list[FoldResult]:
    """A candidate's result on each fold, or none at all if it is unfinished."""
    is_stopped = any(fit.failed and fit.stopped for fit in stored.values())
    if not stored or not (len(stored) == n_folds or is_stopped or is_pruned):
        return []
    missing = FoldResult(
        params=next(iter(stored.values())).params,
        status=Status.SKIPPED if is_stopped else Status.PRUNED,
    )
    return [stored.get(fold, replace(missing, fold=fold)) for fold in range(n_folds)]


def _with_rounds(
    proposed: str, settings: dict[str, Params], under_any_name: bool
) -> Sequence[str]:
    """The settings that are a proposal, but with a number for its unread rounds."""
    whole = json.loads(proposed)
    known = {k: v for k, v in whole.items() if not _is_unread(v)}
    return [
        text
        for text, params in settings.items()
        if params | known == params
        and (under_any_name or params.keys() == whole.keys())
        and all(is_integer(params[name]) for name in params.keys() - known.keys())
    ]


def _is_unread(value: Any) -> bool:
    return isinstance(value, dict) and "unread" in value


def _readable(setting: str, names: dict[str, str]) -> Params:
    """A stored setting, with text for each object."""
    params = dict(json.loads(setting))
    for name, value in params.items():
        if isinstance(value, dict):
            token = value["fingerprint"]
            params[name] = names.get(token, f"<object {token[:8]}{token[64:]}>")
    return params
