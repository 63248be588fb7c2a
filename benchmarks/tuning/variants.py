"""Our strategies by name, and the default with one part taken away at a time."""

from typing import Any

import numpy as np

from benchmarks.tuning import tasks
from benchmarks.tuning.boxes import COUNTS, Box
from benchmarks.tuning.peers import OptunaTuner
from benchmarks.tuning.real import splits
from skbatchbo import BatchBOSampler, BatchBOSearchCV
from skbatchbo.cv.problem import CVProblem
from skbatchbo.engine.record import UNNAMED, FoldResult
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.opening import open_arms
from skbatchbo.search.planning import plan_search
from skbatchbo.search.scouting import Scouting
from skbatchbo.search.written_arms import list_arms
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
    """The search's own arm, with its starts, without its cross-validation."""

    def __init__(self, box: Box) -> None:
        task = tasks.get(box.task).model
        X, y, _, _ = splits(task.data)[-1]
        search = BatchBOSearchCV(
            task.estimator, box.space, n_iter=COUNTS[-1], random_state=box.seed
        )
        config, rows = SearchConfig.of(search), np.arange(len(y))
        problem = CVProblem(task.estimator, X, y, [(rows, rows[:1])], scorer=None)
        plan = plan_search(config, problem, list_arms(task.estimator, box.space))
        (self.arm,) = open_arms(plan, config, Scouting(), is_raced=False)

    def ask(self, n: int) -> list[dict[str, Any]]:
        self.batch = dict(enumerate(self.arm.propose(n), len(self.arm.numbers)))
        for number, params in self.batch.items():
            self.arm.reserve(number, params)
        return list(self.batch.values())

    def tell(self, losses: np.ndarray) -> None:
        for (number, params), error in zip(
            self.batch.items(), losses[:, 0], strict=True
        ):
            self.arm.record(
                number, [FoldResult(params=params, scores={UNNAMED: -error})]
            )


def make_variant(name: str, box: Box) -> Any:
    """Only "auto-starts" knows the estimator, as a search does."""
    if name == "auto-starts":
        return Started(box)
    return OptunaTuner(box, BatchBOSampler(STRATEGIES.get(name, name), seed=box.seed))
