"""Having each shared part checked once, and letting no score count before that."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from typing_extensions import override

from skbatchbo.cv.cache.keys import Outline
from skbatchbo.cv.cache.plan import REPORT, SharingPlan, SharingReport
from skbatchbo.cv.problem import FitSpec
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.execution.jobs import Job
from skbatchbo.execution.loop import Reviewer

_TIMED_OUT = "its check did not end within fit_timeout"


class _Verdict(Enum):
    OPEN = auto()
    PASSED = auto()
    REFUSED = auto()


@dataclass
class _Part:
    """What is known of one setting of a step, or of one kind of kernel."""

    name: str
    n_candidates: int = 0
    folds_kept: set[int] = field(default_factory=set)
    checker: Job | None = None
    verdict: _Verdict = _Verdict.OPEN


class SharingChecks(Reviewer):
    """Keeps the verdict on each part for all the workers, in the caller's process.

    What a job does with a part depends on how the part stands when the job starts:

    - passed: it uses the part;
    - refused: it fits plainly from there on;
    - open, with no checker running: it does the work itself, and so checks the part;
    - open, with a checker running: it uses the part, and its result is held.

    A held result counts once its parts have passed. If one is refused, or its checker
    ends with no verdict, the result is never returned, and the loop runs the job again.

    Parameters
    ----------
    say : callable
        Takes a line that tells the user why a part is not shared.
    """

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._said: set[str] = set()
        self._keys: dict[Hashable, int] = {}
        self._parts: list[_Part] = []
        self._held: dict[Job, tuple[FoldResult, set[int]]] = {}

    def plan(self, outline: Outline, train_fraction: float) -> SharingPlan | None:
        """Give a candidate's parts their keys. None means that it has no such part."""
        # A subsample has keys of its own: PCA, for one, picks its solver by the size.
        before: Hashable = ("rows", train_fraction)
        steps = []
        for path, setting in outline.steps:
            name = f"The step {path.removesuffix('__')!r}"
            before = self._key((before, path, setting), name)
            steps.append(before)
        kernel = None
        if outline.kernel is not None:
            name = f"The {outline.kernel}"
            kernel = self._key((train_fraction, outline.kernel), name)
        plan = SharingPlan(tuple(steps), kernel)
        return plan if plan.keys else None

    @override
    def instruct(self, job: Job) -> FitSpec:
        spec: FitSpec = job.candidate.payload
        self._held.pop(job, None)
        plan = spec.sharing and self._without_refused(spec.sharing)
        if plan is None or not plan.keys:
            return replace(spec, sharing=None)
        parts = {key: self._parts[key] for key in plan.keys}
        to_check = [k for k in self._with(_Verdict.OPEN, plan) if not parts[k].checker]
        for key in to_check:
            # A step is checked against an earlier fit on the same fold.
            if key == plan.kernel or job.fold in parts[key].folds_kept:
                parts[key].checker = job
        plan = replace(
            plan,
            trusted=frozenset(self._with(_Verdict.PASSED, plan)),
            to_check=frozenset(to_check),
            repeated=frozenset(k for k in plan.steps if parts[k].n_candidates > 1),
        )
        return replace(spec, sharing=plan)

    @override
    def review(self, job: Job, result: FoldResult) -> list[tuple[Job, FoldResult]]:
        plan: SharingPlan | None = job.payload.sharing
        if plan is None:
            return [(job, result)]
        extras = dict(result.extras)
        report = extras.pop(REPORT, SharingReport())
        if result.status == Status.TIMED_OUT:
            # A check is extra work, whose time is no fault of the candidate.
            checked = {key for key in plan.keys if self._parts[key].checker == job}
            report.refused |= dict.fromkeys(checked, _TIMED_OUT)
            report.used |= checked
        for key in plan.keys:
            self._update(self._parts[key], key, job, report)
        awaited = report.used - plan.trusted.difference(report.refused)
        self._held[job] = replace(result, extras=extras), awaited
        return self._release()

    @override
    def is_on_hold(self, job: Job) -> bool:
        if job not in self._held:
            return False
        _, keys = self._held[job]
        # If nobody is checking a part any more, the job runs again and does so itself.
        parts = (self._parts[key] for key in keys)
        return all(part.checker or part.verdict is _Verdict.PASSED for part in parts)

    def _key(self, identity: Hashable, name: str) -> int:
        """Return a part's key, and count one more candidate that has the part."""
        key = self._keys.setdefault(identity, len(self._parts))
        if key == len(self._parts):
            self._parts.append(_Part(name))
        self._parts[key].n_candidates += 1
        return key

    def _with(self, verdict: _Verdict, plan: SharingPlan) -> list[int]:
        """The keys of a plan's parts that have this verdict."""
        return [key for key in plan.keys if self._parts[key].verdict is verdict]

    def _without_refused(self, plan: SharingPlan) -> SharingPlan:
        """End a plan's steps before the first that was refused."""
        refused = self._with(_Verdict.REFUSED, plan)
        ends = [position for position, key in enumerate(plan.steps) if key in refused]
        steps = plan.steps[: min(ends, default=len(plan.steps))]
        return SharingPlan(steps, None if plan.kernel in refused else plan.kernel)

    def _update(self, part: _Part, key: int, job: Job, report: SharingReport) -> None:
        """Note what a job that has ended found out about one of its parts."""
        if part.checker == job:
            part.checker = None
        if key in report.kept:
            part.folds_kept.add(job.fold)
        if key in report.refused:
            part.verdict = _Verdict.REFUSED
        elif key in report.passed and part.verdict is _Verdict.OPEN:
            part.verdict = _Verdict.PASSED
        reason = report.refused.get(key) or report.not_kept.get(key)
        if reason is not None:
            self._say_once(f"{part.name} is not shared: {reason}.")

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._say(message)

    def _release(self) -> list[tuple[Job, FoldResult]]:
        """Return the held results whose parts have passed, and forget any refused."""
        released = []
        for job, (result, keys) in list(self._held.items()):
            verdicts = {self._parts[key].verdict for key in keys}
            if _Verdict.REFUSED in verdicts:
                del self._held[job]
            elif _Verdict.OPEN not in verdicts:
                del self._held[job]
                released.append((job, result))
        return released
