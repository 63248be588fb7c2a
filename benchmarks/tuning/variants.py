"""Our strategies by name, and the default with one part taken away at a time."""

from typing import Any

from skbatchbo import Optimizer
from skbatchbo.strategies import Auto


class WithoutLocalPool(Auto):
    _local_pool_size = 0


ABLATIONS = {
    "auto-no-warp": Auto(warp=False),
    "auto-no-local-pool": WithoutLocalPool(),
}


def make_variant(name: str, space: dict[str, Any], seed: int) -> Optimizer:
    strategy = ABLATIONS.get(name, name)
    return Optimizer(space, strategy=strategy, direction="maximize", random_state=seed)
