"""`read_checkpoint`: a stored search's results, with no data, estimator or fit."""

import json
import math
import os
from collections import defaultdict
from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from skbatchbo._checks import is_integer
from skbatchbo._typing import Mask, Params
from skbatchbo.cv.checkpoint.database import Database, Snapshot, decoding_stored_values
from skbatchbo.cv.checkpoint.encoding import load_unread
from skbatchbo.cv.checkpoint.tables import About, Plan, Tables
from skbatchbo.cv.rounds.state import Reading, rounds_set_to, unread_in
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
        if row.result.train_fraction == 1:
            stored[row.setting][row.result.fold or 0] = row.result
    proposals = tables.proposals(plan.id, 1.0)
    about, pruned = tables.about(plan.id), tables.pruned(plan.id)
    unclaimed = []
    if about is None:  # an older format, in which nothing says why a fold is missing
        about = About(_count_folds(stored.values()), None, False, {})
        pruned = set(range(len(proposals)))
        unclaimed = sorted(stored.keys() - {each.setting for each in proposals})
    results, batches = [], []
    for number, (batch, _, proposed) in enumerate(proposals):
        with decoding_stored_values():
            texts = _settings_of(proposed, stored[proposed])
            if not stored[proposed]:
                texts = [text for text in unclaimed if _adds_rounds(text, proposed)]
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


def _settings_of(proposed: str, fits: _Folds) -> list[str]:
    """What a proposal became: itself, or one for each of the `fits` that read it."""
    params = {name: load_unread(value) for name, value in json.loads(proposed).items()}
    rounds = unread_in(params)
    if rounds is None:
        return [proposed]
    # Of two tries that tie, the first stands.
    in_order = sorted(fits.values(), key=_is_a_second_try)
    numbers = map(rounds.chosen_by, in_order)
    return [json.dumps(params | rounds_set_to(n, params)) for n in numbers]


def _is_a_second_try(fit: FoldResult) -> bool:
    reading = Reading.of(fit)
    return reading is not None and reading.is_second_try


def _adds_rounds(setting: str, proposed: str) -> bool:
    """Whether a setting is a proposal of format 3, which left unread rounds out."""
    params, known = json.loads(setting), json.loads(proposed)
    added = params.keys() - known.keys()
    return params | known == params and all(is_integer(params[k]) for k in added)


def _readable(setting: str, names: dict[str, str]) -> Params:
    """A stored setting, with text for each object."""
    params = dict(json.loads(setting))
    for name, value in params.items():
        if isinstance(value, dict):
            token = value["fingerprint"]
            params[name] = names.get(token, f"<object {token[:8]}{token[64:]}>")
    return params
