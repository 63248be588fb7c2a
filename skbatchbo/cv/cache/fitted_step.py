"""The cache's entry for one fitted step, and the rules for making one."""

from dataclasses import dataclass, field
from typing import Any

from skbatchbo.cv.cache.side_effects import Cost
from skbatchbo.cv.cache.snapshot import Price, Snapshot
from skbatchbo.cv.cache.store import Cache, CacheEntry
from skbatchbo.cv.problem import Part

# A copy may take this part of the time that it would save: more if a second candidate
# has asked for the step, and less if it may never be used. A moment is always allowed.
_COPY_TIME_IF_REPEATED = 0.5
_COPY_TIME_OTHERWISE = 0.1
_SECONDS_ALWAYS_ALLOWED = 0.002
# A check restores a step beside its new fit, and a tree copies the arrays that it is
# restored from.
_COPIES_OF_AN_ESTIMATOR_AT_WORK = 2


class NotNowError(Exception):
    """A copy is not worth its room or its time, but may be for a later fit."""


class TooSlowError(Exception):
    """A copy takes too much of the time that it saves, however often it is used."""


@dataclass
class FittedStep:
    """All that later steps and the scorer need of a step that was fitted on a fold.

    Attributes
    ----------
    fit_output : Snapshot
        The X and y that it hands on to be fitted, and the fold's y as it left it.
    outputs : dict
        What ``transform`` gives for each part of the rows that is scored.
    estimators : tuple of Snapshot
        In place of `outputs`, for a scorer that needs the pipeline: lists that together
        hold this step and those before it.
    costs : dict
        Of "fit" and of each of the `outputs`, with those of the steps before it.
    holds_its_output : bool
        Whether the step keeps the very array that it handed on.
    """

    fit_output: Snapshot
    outputs: dict[Part, Snapshot] = field(default_factory=dict)
    estimators: tuple[Snapshot, ...] = ()
    costs: dict[str, Cost] = field(default_factory=dict)
    holds_its_output: bool = False

    def restore_estimators(self) -> list[Any]:
        """Make new copies of this step and those before it, if they were kept."""
        return [step for snapshot in self.estimators for step in snapshot.restore()]


class StepDraft:
    """Fills a cache entry with a `FittedStep`, as the fit and the scoring go on.

    Each method raises `NotNowError`, `TooSlowError`, or whatever pickling raises.

    Parameters
    ----------
    is_repeated : bool
        Whether more than one candidate has asked for the step.
    seconds_gained : float
        What reusing its fit will save, beyond what an earlier step's entry saves.
    """

    def __init__(
        self, cache: Cache, entry: CacheEntry, is_repeated: bool, seconds_gained: float
    ) -> None:
        self.entry = entry
        self._cache = cache
        self._is_repeated = is_repeated
        self._holds_estimators = False
        self._seconds_gained = seconds_gained

    @property
    def step(self) -> FittedStep:
        """What has been added so far."""
        return self.entry.value

    def add_fit(self, fit_output: Any, cost: Cost) -> None:
        """Add what the fit returned. This comes first."""
        copied = self._snapshot(fit_output)
        self.entry.value = FittedStep(copied, costs={"fit": cost.copy()})

    def add_estimators(self, earlier: tuple[Snapshot, ...], rest: list[Any]) -> None:
        """Add the fitted steps: those that an earlier entry has, and the rest."""
        self._holds_estimators = True
        # This entry keeps those alive, also once the earlier one is evicted.
        self._reserve(sum(snapshot.size for snapshot in earlier))
        self.step.estimators = *earlier, self._snapshot(rest)

    def add_output(self, part: Part, X: Any, cost: Cost) -> None:
        """Add what ``transform`` returned for a part, the first time it is called."""
        if part not in self.step.outputs:
            self.entry.seconds += cost.seconds
            self._seconds_gained += cost.seconds
            self.step.outputs[part] = self._snapshot(X)
            self.step.costs[part] = cost.copy()

    def _snapshot(self, value: Any) -> Snapshot:
        fraction = _COPY_TIME_IF_REPEATED if self._is_repeated else _COPY_TIME_OTHERWISE
        seconds_left = _SECONDS_ALWAYS_ALLOWED + fraction * self._seconds_gained

        def charge(price: Price) -> None:
            nonlocal seconds_left
            seconds_left -= price.seconds
            if seconds_left < 0:
                raise TooSlowError if self._is_repeated else NotNowError
            self.entry.working_size += price.working_size
            self._reserve(price.size)

        return Snapshot(value, charge)

    def _reserve(self, n_bytes: int) -> None:
        if self._holds_estimators:
            self.entry.working_size += _COPIES_OF_AN_ESTIMATOR_AT_WORK * n_bytes
        if n_bytes and not self._cache.reserve(self.entry, n_bytes):
            raise NotNowError
