"""What a score is: the data, the splits, the scorer, and which metadata go where."""

import hashlib
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any, Literal

import numpy as np
from sklearn import clone, get_config
from sklearn.base import is_classifier

from skbatchbo._compat import sklearn as compat
from skbatchbo._typing import Params, Splits
from skbatchbo.cv.cache.plan import SharingPlan
from skbatchbo.cv.fit_arguments import fit_arguments, weights_not_taken, without_none
from skbatchbo.cv.rounds.state import CurveRequest, rounds_set_to, unread_in
from skbatchbo.cv.splits import split_into_blocks
from skbatchbo.cv.subsample import Subsample
from skbatchbo.known.boosters.early_stopping import without_idle_early_stopping
from skbatchbo.known.data_facts import count_rows

_MOST_SPLITS = 10**6
_MOST_BYTES_OF_SPLITS = 64 * 10**9

Part = Literal["train", "test"]
Routes = dict[str, dict[str, str]]  # method -> argument -> its name in `fit_params`


@dataclass(frozen=True)
class CVProblem:
    """Everything that the fits of all candidates have in common.

    Attributes
    ----------
    estimator : estimator object
        The template that a candidate's parameters are set on.
    scorer : callable
        One scorer for all the metrics.
    fit_params, score_params, split_params : dict
        The metadata for the estimator's ``fit``, the scorer and the splitter.
    compared_steps : tuple of str
        The steps that have `Estimators`, whose choices get the `fit_params` they take.
    kept_methods : tuple of str
        Those whose predictions for the test rows are to be kept.
    raise_errors : bool
        Whether a failed fit ends the search, and is not just recorded.
    pruning_errors : tuple of type
        The exceptions by which a fit prunes its own candidate.
    callback_owner : estimator object, optional
        The search on which scikit-learn's callbacks are set, if any are.
    callback_params : dict
        The metadata for each of their hooks.
    config : dict
        scikit-learn's configuration, under which every fit runs.
    """

    estimator: Any
    X: Any
    y: Any
    splits: Splits
    scorer: Any
    fit_params: Params = field(default_factory=dict)
    score_params: Params = field(default_factory=dict)
    split_params: Params = field(default_factory=dict)
    compared_steps: tuple[str, ...] = ()
    return_train_score: bool = False
    kept_methods: tuple[str, ...] = ()
    raise_errors: bool = False
    pruning_errors: tuple[type[Exception], ...] = ()
    callback_owner: Any = None
    callback_params: dict[str, Params] = field(default_factory=dict)
    config: Params = field(default_factory=get_config)

    @property
    def n_folds(self) -> int:
        """The number of splits."""
        return len(self.splits)

    @property
    def most_train_rows(self) -> int:
        """The size of the largest training set."""
        return max(len(train) for train, _ in self.splits)

    @cached_property
    def blocks(self) -> list[np.ndarray]:
        """If there is one split, five parts of its test rows, by their positions."""
        if self.n_folds > 1:
            return []
        ((_, test),) = self.splits
        labels = self.y if is_classifier(self.estimator) else None
        return split_into_blocks(test, labels, self.split_params.get("groups"))

    def fit_params_for(self, estimator: Any) -> Params:
        """The arguments of one estimator's ``fit``. Raises if it cannot be weighted."""
        given = estimator, self.fit_params, self.compared_steps
        if name := weights_not_taken(*given):
            raise TypeError(f"This choice cannot take the weights in {name}.")
        return {
            keyword: self.fit_params[name]
            for name, keywords in fit_arguments(*given).items()
            for keyword in keywords
        }

    def fit_keywords(self, estimator: Any) -> list[str]:
        """The keywords under which an estimator's ``fit`` gets anything."""
        given = without_none(self.fit_params)
        by_name = fit_arguments(estimator, given, self.compared_steps)
        return [keyword for keywords in by_name.values() for keyword in keywords]

    def pairing_key(self, metric: str | None) -> str:
        """Name the splits and a metric: scores with one key can be paired by fold.

        It is stored in Optuna's trials, and so must never change.
        """
        digest = hashlib.sha256(compat.scorer_name(self.scorer, metric).encode())
        for train, test in self.splits:
            digest.update(np.array([len(train), len(test)], "<i8").tobytes())
            digest.update(np.asarray(test).astype("<i8").tobytes())
        return digest.hexdigest()[:16]


@dataclass(frozen=True)
class Repeat:
    """Makes a fit the check of a stored one. It never raises, and leaves no trace.

    Attributes
    ----------
    generators : dict or None
        The state in which the stored fit found the global generators that it drew from.
    with_train_scores : bool
        Whether the stored fit was scored on its training rows.
    """

    generators: dict[str, Any] | None
    with_train_scores: bool


@dataclass(frozen=True)
class FitSpec:
    """What sets one candidate's fits apart from the others'.

    Attributes
    ----------
    params : dict
        The candidate's setting.
    estimator : estimator object, optional
        An estimator that was built for that setting, to use in place of the template.
    routes : dict, optional
        Which of the problem's `fit_params` that estimator and the scorer take.
    subsample : Subsample, optional
        Rows to train and test on, in place of the fold's.
    sharing : SharingPlan, optional
        The parts that may be shared with other fits. With None, none is.
    callback_contexts : list, optional
        For each fold, the context of scikit-learn's callbacks.
    described_fold : int, optional
        The fold whose result also gets a sample of the model's outputs.
    repeat : Repeat, optional
        Given if the fit checks a stored one.
    curve : CurveRequest, optional
        Given if a booster is also to be scored on its way.
    time_limit : float
        The seconds after which a booster stops: at its best round, if those are unread.
    """

    params: Params
    estimator: Any = None
    routes: Routes | None = None
    subsample: Subsample | None = None
    sharing: SharingPlan | None = None
    callback_contexts: Sequence[Any] | None = None
    described_fold: int | None = None
    repeat: Repeat | None = None
    curve: CurveRequest | None = None
    time_limit: float = math.inf

    @property
    def train_fraction(self) -> float:
        """The part of a fold's training rows that a fit sees."""
        return 1.0 if self.subsample is None else self.subsample.train_fraction

    def new_estimator(self, template: Any) -> Any:
        """Make an unfitted estimator for this candidate."""
        if rounds := unread_in(self.params):
            return self.with_rounds(rounds.high).new_estimator(template)
        if self.estimator is not None:
            return clone(self.estimator)
        return configure(template, self.params)

    def with_params(self, params: Params) -> "FitSpec":
        """Return the same with some more parameters set."""
        estimator = (
            None if self.estimator is None else configure(self.estimator, params)
        )
        return replace(self, params=self.params | params, estimator=estimator)

    def with_rounds(self, n_rounds: int) -> "FitSpec":
        """Return the same with a number in place of its unread rounds."""
        return self.with_params(rounds_set_to(n_rounds, self.params))


class FoldData:
    """Cuts the problem's data to a fold. X is cut on demand: the cache may spare it."""

    def __init__(
        self, problem: CVProblem, spec: FitSpec, fold: int, estimator: Any
    ) -> None:
        self.problem = problem
        self.spec = spec
        self.fold = fold
        self._estimator = estimator
        train, test = problem.splits[fold]
        if spec.subsample is not None:
            train, test = spec.subsample.rows, spec.subsample.test_rows
        self._rows = {"train": train, "test": test}
        self.y = {
            part: None if problem.y is None else compat.take(problem.y, rows)
            for part, rows in self._rows.items()
        }
        if compat.is_pairwise(estimator):
            # A kernel that is not square is the caller's error, and no failed fit.
            compat.split_rows(estimator, problem.X, None, test[:1], train[:1])

    @property
    def scored_parts(self) -> list[Part]:
        """The parts of the rows that are scored, in that order."""
        return ["test", "train"] if self.problem.return_train_score else ["test"]

    def n_rows(self, part: Part) -> int:
        """Count the training or the test rows."""
        return len(self._rows[part])

    def X(self, part: Part) -> Any:
        """Copy the rows of X. A precomputed kernel keeps the training columns alone."""
        rows, columns = self._rows[part], self._rows["train"]
        X, _ = compat.split_rows(self._estimator, self.problem.X, None, rows, columns)
        return X

    def fit_params(self, part: Part = "train") -> Params:
        """The arguments of ``fit``, cut to the training rows or to others."""
        params = self.problem.fit_params_for(self._estimator)
        params = self._metadata("fit", params, part)
        return without_idle_early_stopping(self._estimator, params)

    def score_params(self, part: Part) -> Params:
        """The arguments of the scorer, cut to the rows that it scores."""
        return self._metadata("score", self.problem.score_params, part)

    def callback_params(self) -> dict[str, Params]:
        """The metadata for each hook of the callbacks, cut to the training rows."""
        return {
            hook: compat.index_params(self.problem.X, params, self._rows["train"])
            for hook, params in self.problem.callback_params.items()
        }

    def _metadata(self, method: str, params: Params, part: Part) -> Params:
        if self.spec.routes is not None:
            names = self.spec.routes[method]
            params = {key: self.problem.fit_params[name] for key, name in names.items()}
        return compat.index_params(self.problem.X, params, self._rows[part])


def configure(estimator: Any, params: Params) -> Any:
    """Clone an estimator and set parameters. Values that are estimators are cloned."""
    return clone(estimator).set_params(**clone(params, safe=False))


def list_splits(cv: Any, X: Any, y: Any, params: Params) -> Splits:
    """Draw the splits once, so that every candidate is scored on the same."""
    drawn = (
        (_indices(train, X), _indices(test, X))
        for train, test in cv.split(X, y, **params)
    )
    splits = list(islice(drawn, 1))
    if not splits:
        raise ValueError(
            "No fits were performed: cv gave no splits. Is it a used-up generator? "
            f"Got {cv!r}."
        )
    n_splits = _count_splits(cv, X, y, params) or 1
    n_bytes = n_splits * sum(np.asarray(rows).nbytes for rows in splits[0])
    if n_splits > _MOST_SPLITS or n_bytes > _MOST_BYTES_OF_SPLITS:
        raise ValueError(
            f"cv gives {n_splits:,} splits, which are too many to fit for each "
            f"candidate: their indices alone take {n_bytes / 1e9:,.1f} GB. Use fewer."
        )
    return [*splits, *drawn]


def _count_splits(cv: Any, X: Any, y: Any, params: Params) -> int | None:
    with suppress(AttributeError, TypeError, NotImplementedError):  # it cannot count
        return cv.get_n_splits(X, y, **params)
    return None


def check_split_count(cv: Any, X: Any, y: Any, params: Params, splits: Splits) -> None:
    """Refuse a splitter that miscounts, as scikit-learn's searches do."""
    expected = _count_splits(cv, X, y, params)
    if expected not in (None, len(splits)):
        raise ValueError(
            "cv.split and cv.get_n_splits return inconsistent results. "
            f"Expected {expected} splits, got {len(splits)}."
        )


def is_unseeded(cv: Any) -> bool:
    """Whether a splitter shuffles with no seed, and so never repeats its splits."""
    shuffles = hasattr(cv, "random_state") and getattr(cv, "shuffle", True)
    return shuffles and cv.random_state is None


def _indices(rows: Any, X: Any) -> Any:
    """Turn a mask or a slice of rows into their numbers."""
    if isinstance(rows, slice):
        return np.arange(count_rows(X))[rows]
    array = np.asarray(rows)
    return np.flatnonzero(array) if array.dtype == bool else rows
