"""A search's candidates: from the checkpoint, then the starts, then the model."""

from collections import deque
from itertools import groupby
from typing import Any

from skbatchbo._typing import Params
from skbatchbo.cv.cache.keys import Outline, Outliner
from skbatchbo.cv.problem import FitSpec
from skbatchbo.cv.runner import CVRunner, Proposal
from skbatchbo.engine.campaign import Campaign
from skbatchbo.engine.record import UNNAMED
from skbatchbo.execution.jobs import Candidate
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.plateau import Plateau
from skbatchbo.search.space import SearchSpace
from skbatchbo.search.widening import widen_by_results, widen_to_hold
from skbatchbo.space.axes import same_value


class SearchSource:
    """Connects the runner to a campaign.

    Parameters
    ----------
    starts : list of dict
        The settings to try before any that the campaign proposes.
    n_candidates : int
        The most to hand out.
    train_fraction : float, default=1.0
        The fraction of the rows under which the checkpoint files its proposals.
    n_designed : int, optional
        The results to wait for before the automatic space may widen. With None, it
        never does.
    plateau : Plateau, optional
        A rule for ending early.
    callback_context : object, optional
        The context of scikit-learn's callbacks, of which each fit is a subtask.

    Attributes
    ----------
    space : SearchSpace
        The space as it is now.
    finished : list of Candidate
        Those that are complete, failed or pruned, in the order in which they ended.
    """

    def __init__(
        self,
        runner: CVRunner,
        config: SearchConfig,
        campaign: Campaign,
        starts: list[Params],
        n_candidates: int,
        *,
        train_fraction: float = 1.0,
        n_designed: int | None = None,
        plateau: Plateau | None = None,
        callback_context: Any = None,
    ) -> None:
        self.runner = runner
        self.config = config
        self.campaign = campaign
        self.space = config.space
        self.finished: list[Candidate] = []
        self._n_candidates = n_candidates
        self._train_fraction = train_fraction
        self._n_designed = n_designed
        self._plateau = plateau
        self._callback_context = callback_context
        self._n_batches = 0
        self._outliner = Outliner()

        stored = []
        if runner.checkpoint is not None:
            stored = runner.checkpoint.proposals.get(train_fraction, [])
        self._starts = campaign.space.distinct(starts)
        if len(stored) < len(self._starts):  # the stored run may have had other starts
            self._starts = self._after([params for _, params in stored], self._starts)
        self._stored_batches = deque(
            [params for _, params in batch]
            for _, batch in groupby(stored[:n_candidates], lambda entry: entry[0])
        )

    @property
    def is_on_a_plateau(self) -> bool:
        """Whether the plateau rule allows no more candidates."""
        if self._plateau is None:
            return False
        return self._plateau.n_allowed(self.campaign.reader, self.finished) <= 0

    def ask(self, n: int) -> list[Proposal]:
        """Hand out the next stored batch, or else up to `n` new candidates."""
        n_allowed = self._n_allowed()
        if n_allowed <= 0:
            return []
        if n > 0:
            self._widen()
        if self._stored_batches:
            settings = self._replay(n_allowed)
        else:
            settings = self._propose_and_store(min(n, n_allowed))
        if not settings:
            return []
        numbers = self.campaign.reserve(list(map(self.space.without_rounds, settings)))
        proposals = list(map(self._proposal, numbers, settings))
        self._n_batches += 1
        return proposals

    def check_metrics(self, scores: dict[str, float]) -> None:
        """Refuse several scores among which `refit` names none."""
        if self.config.check_metrics is not None and UNNAMED not in scores:
            self.config.check_metrics(scores)

    def tell(self, candidate: Candidate) -> None:
        """Give a candidate's results to the model."""
        self.finished.append(candidate)
        self.campaign.record(candidate.number, candidate.results)

    @property
    def _n_asked(self) -> int:
        return len(self.campaign.results)

    def _n_allowed(self) -> int:
        """How many more candidates may start."""
        n_left = self._n_candidates - self._n_asked
        # Stored candidates passed the rule in an order of results that is not stored.
        is_replay = bool(self._stored_batches) and self.runner.options.asynchronous
        if self._plateau is None or is_replay:
            return n_left
        return min(n_left, self._plateau.n_allowed(self.campaign.reader, self.finished))

    def _after(self, stored: list[Params], starts: list[Params]) -> list[Params]:
        """The stored settings, and then the starts that are not among them."""
        seen = stored + [self.space.without_rounds(params) for params in stored]
        return stored + [s for s in starts if not any(same_value(s, t) for t in seen)]

    def _widen(self) -> None:
        """Let the automatic space follow the best results beyond its bounds."""
        if self._n_designed is not None and len(self.finished) >= self._n_designed:
            self._move_to(widen_by_results(self.space, self.campaign))

    def _move_to(self, space: SearchSpace) -> None:
        if space is not self.space:
            self.space = space
            self.campaign.move_to(space.modelled)

    def _replay(self, n: int) -> list[Params]:
        """Take up to `n` settings of the next stored batch."""
        batch = self._stored_batches.popleft()
        if batch[n:]:
            self._stored_batches.appendleft(batch[n:])
        options = self.runner.options
        if options.timeout is None and not options.asynchronous:
            # Each model starts from the last one, so fitting them all again lets a
            # seeded search go on as if it had never been interrupted.
            self._propose(len(batch[:n]))
        if self._n_designed is not None:
            tuned = [params for params in batch[:n] if not self._is_untuned(params)]
            self._move_to(widen_to_hold(self.space, tuned))
        return batch[:n]

    def _propose_and_store(self, n: int) -> list[Params]:
        settings = self._propose(n)
        if not settings or self.runner.checkpoint is None:
            return settings
        return self.runner.checkpoint.add_batch(
            self._train_fraction, self._n_asked, self._n_batches, settings
        )

    def _propose(self, n: int) -> list[Params]:
        starts = self._starts[self._n_asked : self._n_asked + n]
        alongside = [self.space.without_rounds(params) for params in starts]
        return starts + self.campaign.propose(n - len(starts), alongside)

    def _proposal(self, number: int, params: Params) -> Proposal:
        spec = FitSpec(
            params,
            callback_contexts=self._callback_contexts(number),
            rounds=self.space.rounds_to_read(params),
        )
        # A search that goes on from another must not end behind that one's winner.
        is_first_start = same_value(params, next(iter(self.config.given or ()), None))
        prunable = self.runner.race is not None and not (
            is_first_start or self._is_untuned(params)
        )
        return Proposal(number, self._n_batches, spec, self._outline(params), prunable)

    def _outline(self, params: Params) -> Outline | None:
        # scikit-learn's callbacks expect to hear of every step's fit.
        if self._callback_context is not None or not self.runner.options.cache_size:
            return None
        estimator = self.runner.problem.estimator
        never_repeated = self.space.modelled.continuous_names
        return self._outliner.by_place(estimator, params, never_repeated)

    def _is_untuned(self, params: Params) -> bool:
        return self.config.is_untuned(self.runner.problem.estimator, params)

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
