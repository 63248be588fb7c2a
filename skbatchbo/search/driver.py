"""The stages of a search, in order: recheck the checkpoint, scout, and search."""

from dataclasses import dataclass, field

from skbatchbo._typing import Params
from skbatchbo.cv.racing import make_race
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Candidate, Job
from skbatchbo.execution.loop import Clock, Loop
from skbatchbo.execution.pools.base import Pool
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.fits import Fits
from skbatchbo.search.plateau import Plateau
from skbatchbo.search.recheck import recheck
from skbatchbo.search.scouting import Scouting, scout
from skbatchbo.search.source import SearchSource

_SCOUTS_IN_A_BATCH = 4


@dataclass
class Stages:
    """Runs a search. However it ends, `source` and `scouts` hold what had finished."""

    fits: Fits
    plan: SearchConfig
    clock: Clock
    n_iter: int
    timeout: float | None
    asynchronous: bool
    prune: bool
    n_iter_no_change: int | None
    tol: float
    source: SearchSource | None = field(default=None, init=False)
    scouts: list[Candidate] = field(default_factory=list, init=False)

    def run(self, pool: Pool, batch_size: int) -> str | None:
        """Search, and say why it ended if that was before `n_iter` candidates."""
        fits, plan, self._pool = self.fits, self.plan, pool
        if fits.checkpoint is not None:
            recheck(fits.checkpoint, plan, self._fit_again)
        start, scouting = plan.first_settings(), Scouting([], [], [])
        if self.prune and len(start) < self.n_iter:
            scouting = scout(fits, plan, self.n_iter, self.timeout, self._run_scouts)
        self.scouts = scouting.scouts
        start += (
            scouting.promoted or self._whole_grid(len(start)) or plan.learned_settings()
        )
        n_designed = (
            len(start) if scouting.promoted else max(plan.n_initial, len(start))
        )
        campaign = plan.campaign(0 if scouting.promoted else None)
        for scouted in scouting.informative:
            (number,) = campaign.reserve([scouted.params], scouted.train_fraction)
            campaign.record(number, scouted.results)

        patience = self.n_iter_no_change
        plateau = None if patience is None else Plateau(patience, self.tol, n_designed)
        source = self.source = SearchSource(
            fits,
            campaign,
            start,
            self.n_iter,
            rehearse=not self.asynchronous and self.timeout is None,
            room=plateau.room if plateau else None,
        )
        loop = Loop(
            source,
            pool,
            n_folds=len(fits.task.splits),
            batch_size=batch_size,
            clock=self.clock,
            timeout=self.timeout,
            asynchronous=self.asynchronous,
            race=make_race(fits.task.splits, plan.metric) if self.prune else None,
        )
        _run_to_the_end(loop, source)
        if len(source.finished) == self.n_iter:
            return None
        if plateau and plateau.room(source) <= 0:
            return f"no gain in n_iter_no_change={patience} candidates (tol={self.tol})"
        if not loop.in_time():
            return f"timeout={self.timeout} seconds had passed"
        if campaign.converged:
            return "the expected improvement fell below min_improvement"
        return "every allowed setting has been tried"

    def _whole_grid(self, n_first: int) -> list[Params]:
        """A grid that is sure to be covered needs no model, and goes in order."""
        plan = self.plan
        limits = self.timeout, self.n_iter_no_change, plan.strategy.min_improvement
        if self.prune or any(limits):
            return []
        return [
            params
            for params in plan.space.grid(self.n_iter - n_first)
            if plan.may_fit(params)
        ]

    def _run_scouts(self, source: SearchSource, timeout: float | None) -> None:
        # The batch is not sized by the workers, on which the result would then depend.
        loop = Loop(
            source,
            self._pool,
            n_folds=1,
            batch_size=_SCOUTS_IN_A_BATCH,
            clock=self.clock,
            timeout=timeout,
            asynchronous=self.asynchronous or self.timeout is not None,
        )
        _run_to_the_end(loop, source)

    def _fit_again(self, stored: FoldResult) -> FoldResult:
        sample = (
            None
            if stored.train_fraction == 1
            else self.fits.sample(stored.train_fraction)
        )
        folds = [stored.fold or 0]
        candidate = self.fits.unknown_candidate(
            stored.params, folds, sample, shared=False
        )
        self._pool.submit(Job(candidate, folds[0]))
        while True:
            for _, row in self._pool.collect():
                return row


def _run_to_the_end(loop: Loop, source: SearchSource) -> None:
    """Stored results cost no time, so they count even once it has run out."""
    loop.run()
    while source.stored and loop.admit(source.ask(0)):
        loop.run()
