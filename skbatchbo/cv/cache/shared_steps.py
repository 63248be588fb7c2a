"""A pipeline's leading steps on one fold: taken from the cache, or fitted and kept."""

import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

from skbatchbo.cv.cache.fitted_step import (
    FittedStep,
    NotNowError,
    StepDraft,
    TooSlowError,
)
from skbatchbo.cv.cache.pipelines import PipelineStep
from skbatchbo.cv.cache.plan import SharingPlan, SharingReport
from skbatchbo.cv.cache.side_effects import (
    Cost,
    holds_any_of,
    row_metadata,
)
from skbatchbo.cv.cache.snapshot import digest
from skbatchbo.cv.cache.store import Lease
from skbatchbo.cv.global_random_state import (
    GlobalRandomState,
    leaving_the_generators_alone,
)
from skbatchbo.cv.problem import FoldData, Part
from skbatchbo.cv.warning_capture import recording_warnings

_DRAWS = "it draws from a global random generator. Give it a random_state to share it"
_EDITS_METADATA = "it writes into its fit parameters"
_EDITED = "a later step writes into an array that it still holds"
_FITS_DIFFER = "a second fit on the same rows gave other outputs"
_TRANSFORMS_DIFFER = "transforming the same rows again gave other outputs"
_TOO_SLOW = "copying it takes about as long as fitting it"


class SharedSteps:
    """Runs the steps before the final one, from the latest that the cache has.

    The others get just the calls that a pipeline would make, and copies of what they
    return go into the cache. So a score that reuses nothing is a plain one. A step is
    checked by running it in this way though the cache has it, and comparing the two.

    Parameters
    ----------
    needs_estimators : bool
        Whether the scorer will get the fitted steps, and not call `transform`.

    Attributes
    ----------
    n_reused : int
        The number of leading steps that were taken from the cache.
    seconds_saved : float
        What it had cost to make what was taken.
    """

    def __init__(
        self,
        steps: list[PipelineStep],
        data: FoldData,
        plan: SharingPlan,
        lease: Lease,
        report: SharingReport,
        needs_estimators: bool,
    ) -> None:
        self.steps = steps
        self.n_reused = 0
        self.seconds_saved = 0.0
        self._data = data
        self._plan = plan
        self._lease = lease
        self._report = report
        self._needs_estimators = needs_estimators
        self._n_shared = len(plan.steps)
        self._reused: FittedStep | None = None
        # These go by the position of the step.
        self._drafts: dict[int, StepDraft] = {}
        self._being_checked: dict[int, FittedStep] = {}
        self._held_outputs: dict[int, tuple[Any, FittedStep]] = {}

    def fit(self) -> tuple[Any, Any]:
        """Fit the steps, and return the X and y on which to fit the final one."""
        X, y, cost = self._start_of_fit()
        seconds_covered = cost.seconds  # by the entries of earlier steps
        for position in range(self.n_reused, len(self.steps)):
            with self._watching(position, cost):
                X, y = self.steps[position].fit(X, y)
            fit_output = X, y, self._data.y["train"]
            if position >= self._n_shared:
                continue
            stored = self._entry_to_check(position)
            if stored is not None:
                self._check_fit(position, stored, fit_output)
                continue
            self._draft(position, fit_output, cost, cost.seconds - seconds_covered)
            if position in self._drafts:
                seconds_covered = cost.seconds
        return X, y

    def transform(self, part: Part) -> Any:
        """Pass the training or the test rows through the steps."""
        cost = self._spare(self._reused.costs[part]) if self._reused else Cost()
        X = self.reused_output(part)
        for position in range(self.n_reused, len(self.steps)):
            with self._watching(position, cost):
                X = self.steps[position].transform(X)
            if position in self._drafts:
                with self._copying(position):
                    self._drafts[position].add_output(part, X, cost)
        return X

    def reused_output(self, part: Part) -> Any:
        """Copy the rows as they leave the reused steps or, with none, as they are."""
        if self._reused is None:
            return self._data.X(part)
        return self._reused.outputs[part].restore()

    def finish(self) -> None:
        """Once the scores are made, end the checks and offer the new entries."""
        for position, (fit_output, stored) in list(self._held_outputs.items()):
            with self._refusing_on_error(position, "its check"):
                if digest(fit_output) != stored.fit_output.digest():
                    self._refuse(position, _EDITED)
        if self._being_checked:
            with leaving_the_generators_alone():
                self._check_transforms()
        n_outputs = 0 if self._needs_estimators else len(self._data.scored_parts)
        for position, draft in self._drafts.items():
            if len(draft.step.outputs) == n_outputs:
                self._lease.cache.keep(draft.entry)
                self._report.kept.add(self._plan.steps[position])

    def _entry_key(self, position: int) -> Hashable:
        return self._plan.steps[position], self._data.fold, self._needs_estimators

    def _start_of_fit(self) -> tuple[Any, Any, Cost]:
        """Return X, y and their cost, as they leave the latest step that is at hand."""
        for position in reversed(range(self._n_shared)):
            if self._plan.steps[position] in self._plan.to_check:
                continue
            entry = self._lease.take(self._entry_key(position))
            if entry is not None:  # if it cannot be restored, an earlier one is tried
                with self._refusing_on_error(position, "restoring it"):
                    return self._reuse(position, entry.value)
        return self._data.X("train"), self._data.y["train"], Cost()

    def _reuse(self, position: int, stored: FittedStep) -> tuple[Any, Any, Cost]:
        estimators = stored.restore_estimators()
        fit_output = stored.fit_output.restore()
        X, y, self._data.y["train"] = fit_output
        if stored.holds_its_output:
            self._held_outputs[position] = fit_output, stored
        for step, fitted in zip(self.steps, estimators, strict=False):
            step.replace_with(fitted)
        self._reused = stored
        self.n_reused = position + 1
        self._report.used.add(self._plan.steps[position])
        return X, y, self._spare(stored.costs["fit"])

    def _spare(self, cost: Cost) -> Cost:
        """Count the time of work that is reused, and repeat its warnings."""
        self.seconds_saved += cost.seconds
        cost.warn_again()
        return cost.copy()

    @contextmanager
    def _watching(self, position: int, cost: Cost) -> Iterator[None]:
        """Add a step's call to `cost`, and refuse a step that has side effects."""
        if position >= self._n_shared:
            yield
            return
        params = self.steps[position].params
        metadata = row_metadata(params)
        generators = GlobalRandomState.now()
        start = time.perf_counter()
        with recording_warnings() as warned:
            yield
        cost.seconds += time.perf_counter() - start
        cost.warnings += warned
        if GlobalRandomState.now() != generators:
            # Among threads, the draw may have been another fit's.
            is_certain = self._lease.cache.allowance.n_threads == 1
            self._refuse(position, _DRAWS if is_certain else None)
        elif row_metadata(params) != metadata:
            self._refuse(position, _EDITS_METADATA)

    def _draft(
        self, position: int, fit_output: Any, cost: Cost, seconds_gained: float
    ) -> None:
        """Begin the entry of a step that was just fitted, if that is worth it."""
        key = self._plan.steps[position]
        cache = self._lease.cache
        if key in cache.not_worth_copying:
            return
        n_copied = self.n_reused
        earlier = self._reused.estimators if self._reused else ()
        if self._drafts:
            n_copied = max(self._drafts) + 1
            earlier = self._drafts[n_copied - 1].step.estimators
        entry = self._lease.begin(self._entry_key(position), cost.seconds)
        draft = StepDraft(cache, entry, key in self._plan.repeated, seconds_gained)
        self._drafts[position] = draft
        with self._copying(position):
            draft.add_fit(fit_output, cost)
            if holds_any_of(self.steps[position].estimator, fit_output):
                draft.step.holds_its_output = True
                self._held_outputs[position] = fit_output, draft.step
            if self._needs_estimators:
                rest = self.steps[n_copied : position + 1]
                draft.add_estimators(earlier, [step.estimator for step in rest])

    @contextmanager
    def _copying(self, position: int) -> Iterator[None]:
        """Give a step's entry up if a copy for it fails. The fit goes on."""
        try:
            yield
        except MemoryError:
            raise
        except NotNowError:
            self._drop_draft(position)
        except Exception as error:  # pickling runs the user's code
            self._drop_draft(position)
            key = self._plan.steps[position]
            self._lease.cache.not_worth_copying.add(key)
            is_slow = isinstance(error, TooSlowError)
            reason = _TOO_SLOW if is_slow else f"copying it raised {error!r}"
            self._report.not_kept[key] = reason

    def _drop_draft(self, position: int) -> None:
        if position in self._drafts:
            self._held_outputs.pop(position, None)
            self._lease.release(self._drafts.pop(position).entry)

    def _entry_to_check(self, position: int) -> FittedStep | None:
        """The earlier fit of a step on this fold, if this fit is to check it."""
        if self._plan.steps[position] not in self._plan.to_check:
            return None
        entry = self._lease.take(self._entry_key(position))
        return None if entry is None else entry.value

    def _check_fit(self, position: int, stored: FittedStep, fit_output: Any) -> None:
        """Begin a step's check, by comparing its new fit with the one in the cache."""
        began_from_an_unchecked_step = bool(self._report.used - self._plan.trusted)
        if began_from_an_unchecked_step:  # so a match would prove too little
            return
        self._being_checked[position] = stored
        with self._refusing_on_error(position, "its check"):
            if stored.fit_output.digest() != digest(fit_output):
                self._refuse(position, _FITS_DIFFER)

    def _check_transforms(self) -> None:
        """Transform the test rows twice, and pass the steps that give what is kept."""
        expected = {}
        for position, stored in list(self._being_checked.items()):
            with self._refusing_on_error(position, "its check"):
                expected[position] = self._digest_of_test_rows(stored)
        first = 0 if self._needs_estimators else self.n_reused
        for _ in range(2):
            X = self.reused_output("test") if first else self._data.X("test")
            position = first
            # A refusal ends the checks of that step and of all later ones.
            while position <= max(self._being_checked, default=-1):
                with self._refusing_on_error(position, "its check"):
                    X = self.steps[position].transform(X)
                    if position in expected and digest(X) != expected[position]:
                        self._refuse(position, _TRANSFORMS_DIFFER)
                position += 1
        self._report.passed |= {self._plan.steps[p] for p in self._being_checked}

    def _digest_of_test_rows(self, stored: FittedStep) -> bytes:
        """Condense what a later fit would get from an entry for the test rows."""
        if not self._needs_estimators:
            return stored.outputs["test"].digest()
        X = self._data.X("test")
        for step, fitted in zip(self.steps, stored.restore_estimators(), strict=False):
            X = X if step.is_resampler else fitted.transform(X)
        return digest(X)

    @contextmanager
    def _refusing_on_error(self, position: int, action: str) -> Iterator[None]:
        """Refuse a step if work of ours on it raises. The fit goes on."""
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:
            self._refuse(position, f"{action} raised {error!r}")

    def _refuse(self, position: int, reason: str | None) -> None:
        """Share nothing from a step on: in this fit and, given a reason, in any."""
        if reason is not None:
            self._report.refused[self._plan.steps[position]] = reason
        self._n_shared = min(self._n_shared, position)
        for later in range(position, len(self.steps)):
            self._being_checked.pop(later, None)
            self._drop_draft(later)
