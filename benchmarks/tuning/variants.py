"""Our strategies by name, and the default with one part taken away at a time."""

from typing import Any

from benchmarks.tuning.tasks import Task, splits
from skbatchbo import BatchBOSearchCV, Optimizer
from skbatchbo.engine.initial_design import design_margin
from skbatchbo.engine.record import UNNAMED, FoldResult
from skbatchbo.known.preview import DataPreview
from skbatchbo.known.starts import learned_starts
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.make_config import settle_starts
from skbatchbo.search.space import SearchSpace
from skbatchbo.space.named import Space
from skbatchbo.strategies import Auto, KrigingBeliever


class Resampling(Auto):
    _most_noise_when_smooth = 0.0


class WithoutEscapes(Auto):
    _escapes_every = 10**9


class WithoutPull(Auto):
    _pull_to_centre = 0.0


STRATEGIES = {
    "auto-plain": Auto(),
    "auto-resampling": Resampling(),
    "auto-no-escapes": WithoutEscapes(),
    "auto-no-pull": WithoutPull(),
    "believer": KrigingBeliever(warp=True),
}


class Started:
    """The search's own campaign and starts, without its cross-validation."""

    def __init__(self, task: Task, seed: int, budget: int) -> None:
        space, (X, y, _, _) = Space(task.space), splits(task.data)[-1]
        data = DataPreview(X, y, len(y), run_steps=False)
        search = BatchBOSearchCV(task.estimator, task.space)
        unsized = SearchConfig(
            estimator=task.estimator,
            space=SearchSpace(task.space, space, [None] * len(space.branches)),
            strategy=Auto(),
            seed=seed,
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
        self.numbers = self.campaign.reserve(batch)
        return batch

    def tell(self, batch: list[dict[str, Any]], scores: list[float]) -> None:
        for number, params, score in zip(self.numbers, batch, scores, strict=True):
            self.campaign.record(
                number, [FoldResult(params=params, scores={UNNAMED: score})]
            )


def make_variant(name: str, task: Task, seed: int, budget: int) -> Any:
    """Only "auto" has learned starts, as in a search. The rest know no estimator."""
    if name == "auto":
        return Started(task, seed, budget)
    strategy = STRATEGIES.get(name, name)
    return Optimizer(
        task.space, strategy=strategy, direction="maximize", random_state=seed
    )
