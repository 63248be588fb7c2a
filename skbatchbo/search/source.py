"""A search's candidates: first the checkpoint's, and then the scheduler's."""

from collections import deque
from dataclasses import replace
from itertools import groupby
from typing import Any

from skbatchbo._typing import ArmSetting
from skbatchbo.cv.cache.keys import Outline, Outliner
from skbatchbo.cv.runner import CVRunner, Proposal
from skbatchbo.execution.jobs import Candidate
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.plateau import Plateau
from skbatchbo.search.scheduler import Scheduler


class SearchSource:
    """Connects the runner to a scheduler.

    Parameters
    ----------
    n_candidates : int
        The most to hand out.
    train_fraction : float, default=1.0
        The fraction of the rows under which the checkpoint files its proposals.
    plateau : Plateau, optional
        A rule for ending early.
    callback_context : object, optional
        The context of scikit-learn's callbacks, of which each fit is a subtask.

    Attributes
    ----------
    finished : list of Candidate
        Those that are complete, failed or pruned, in the order in which they ended.
    """

    def __init__(
        self,
        runner: CVRunner,
        config: SearchConfig,
        scheduler: Scheduler,
        n_candidates: int,
        *,
        train_fraction: float = 1.0,
        plateau: Plateau | None = None,
        callback_context: Any = None,
    ) -> None:
        self.runner = runner
        self.config = config
        self.scheduler = scheduler
        self.finished: list[Candidate] = []
        self._n_candidates = n_candidates
        self._train_fraction = train_fraction
        self._plateau = plateau
        self._callback_context = callback_context
        self._n_batches = 0
        self._outliner = Outliner()

        stored = []
        if runner.checkpoint is not None:
            stored = runner.checkpoint.proposals.get(train_fraction, [])
        scheduler.resume([(each.arm, each.params) for each in stored])
        self._stored_batches = deque(
            [(each.arm, each.params) for each in batch]
            for _, batch in groupby(stored[:n_candidates], lambda each: each.batch)
        )

    @property
    def is_on_a_plateau(self) -> bool:
        """Whether the plateau rule allows no more candidates."""
        return self._n_before_a_plateau() <= 0

    def ask(self, n: int) -> list[Proposal]:
        """Hand out the next stored batch, or else up to `n` new candidates."""
        n_allowed = self._n_allowed()
        if n_allowed <= 0:
            return []
        for arm in self.scheduler.arms if n > 0 else ():
            arm.widen()
        if self._stored_batches:
            settings = self._replay(n_allowed)
        else:
            settings = self._propose_and_store(min(n, n_allowed))
        if not settings:
            return []
        proposals = [
            self.scheduler.reserve(*each, self._n_batches) for each in settings
        ]
        self._n_batches += 1
        return list(map(self._ready_to_run, proposals))

    def tell(self, candidate: Candidate) -> None:
        """Give a candidate's results to the scheduler."""
        self.finished.append(candidate)
        self.scheduler.record(candidate.number, candidate.results)

    def give_up(self, candidate: Candidate) -> None:
        """Let the scheduler know that a candidate will not be finished."""
        self.scheduler.give_up(candidate.number, candidate.results)

    @property
    def _n_asked(self) -> int:
        return len(self.scheduler.reader)

    def _n_allowed(self) -> int:
        """How many more candidates may start."""
        n_left = self._n_candidates - self._n_asked
        # Stored candidates passed the rule in an order of results that is not stored.
        is_replay = bool(self._stored_batches) and self.runner.options.asynchronous
        return n_left if is_replay else min(n_left, self._n_before_a_plateau())

    def _n_before_a_plateau(self) -> int:
        """The candidates that it allows. It waits for listed values that may mend."""
        if self._plateau is None:
            return self._n_candidates
        n_untried = sum(arm.n_values_untried for arm in self.scheduler.arms)
        n_allowed = self._plateau.n_allowed(self.scheduler.reader, self.finished)
        return max(n_allowed, n_untried)

    def _replay(self, n: int) -> list[ArmSetting]:
        """Take up to `n` settings of the next stored batch."""
        batch = self._stored_batches.popleft()
        if batch[n:]:
            self._stored_batches.appendleft(batch[n:])
        options = self.runner.options
        if options.timeout is None and not options.asynchronous:
            # Each model starts from the last one, so fitting them all again lets a
            # seeded search go on as if it had never been interrupted.
            self.scheduler.propose(len(batch[:n]))
        for arm, params in batch[:n]:
            self.scheduler.arms[arm].widen_to_hold(params)
        return batch[:n]

    def _propose_and_store(self, n: int) -> list[ArmSetting]:
        settings = self.scheduler.propose(n)
        if not settings or self.runner.checkpoint is None:
            return settings
        return self.runner.checkpoint.add_batch(
            self._train_fraction, self._n_asked, self._n_batches, settings
        )

    def _ready_to_run(self, proposal: Proposal) -> Proposal:
        """Add what a proposal's fits may share, and who is to hear of them."""
        contexts = self._callback_contexts(proposal.number)
        spec = replace(proposal.spec, callback_contexts=contexts)
        return replace(proposal, spec=spec, outline=self._outline(proposal))

    def _outline(self, proposal: Proposal) -> Outline | None:
        # scikit-learn's callbacks expect to hear of every step's fit.
        if self._callback_context is not None or not self.runner.options.cache_size:
            return None
        estimator = self.runner.problem.estimator
        space = self.scheduler.arms[proposal.arm].space.modelled
        params, never_repeated = proposal.spec.params, space.continuous_names
        return self._outliner.by_place(estimator, params, never_repeated)

    def _callback_contexts(self, number: int) -> list[Any] | None:
        if self._callback_context is None:
            return None
        n_folds = self.runner.problem.n_folds
        return [
            self._callback_context.subcontext(
                task_name="candidate-split-evaluation", task_id=number * n_folds + fold
            )
            for fold in range(n_folds)
        ]
