"""Our strategies by name, and the default with one part taken away at a time."""

from typing import Any

import numpy as np

from benchmarks.tuning import tasks
from benchmarks.tuning.boxes import COUNTS, Box
from benchmarks.tuning.peers import OptunaTuner
from benchmarks.tuning.real import splits
from skbatchbo import BatchBOSampler, BatchBOSearchCV
from skbatchbo.engine.initial_design import design_margin
from skbatchbo.engine.record import UNNAMED, FoldResult
from skbatchbo.known.preview import DataPreview
from skbatchbo.known.starts import learned_starts
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.planning import settle_starts
from skbatchbo.search.space import SearchSpace
from skbatchbo.space.named import Space
from skbatchbo.strategies import Auto
from skbatchbo.strategies.auto import Impartial


class Flat(Auto):
    _bowl_depth = 0.0


class Confident(Auto):
    _variance_factor = 1.0


STRATEGIES = {
    "auto-flat": Flat(),
    "auto-constant": Impartial(),
    "auto-confident": Confident(),
}


class Started:
    """The search's own campaign and starts, without its cross-validation."""

    def __init__(self, box: Box) -> None:
        task, budget = tasks.get(box.task).model, COUNTS[-1]
        space, (X, y, _, _) = Space(box.space), splits(task.data)[-1]
        data = DataPreview(X, y, len(y), run_steps=False)
        search = BatchBOSearchCV(task.estimator, box.space)
        unsized = SearchConfig(
            estimator=task.estimator,
            space=SearchSpace(box.space, space, [None] * len(space.branches)),
            strategy=Auto(),
            seed=box.seed,
            n_iter=budget,
            n_initial=0,
            n_warm_up=0,
            design_margin=design_margin(Auto(), search.n_initial),
            learned=learned_starts(task.estimator, space, data),
        )
        config = settle_starts(search, unsized, budget)
        self.campaign = config.new_campaign()
        self.start = space.distinct(config.learned_settings())

    def ask(self, n: int) -> list[dict[str, Any]]:
        given, self.start = self.start[:n], self.start[n:]
        batch = given + self.campaign.propose(n - len(given), alongside=given)
        self.batch, self.numbers = batch, self.campaign.reserve(batch)
        return batch

    def tell(self, losses: np.ndarray) -> None:
        scores = (-losses[:, 0]).tolist()
        for number, params, score in zip(self.numbers, self.batch, scores, strict=True):
            self.campaign.record(
                number, [FoldResult(params=params, scores={UNNAMED: score})]
            )


def make_variant(name: str, box: Box) -> Any:
    """Only "auto-starts" knows the estimator, as a search does."""
    if name == "auto-starts":
        return Started(box)
    return OptunaTuner(box, BatchBOSampler(STRATEGIES.get(name, name), seed=box.seed))
