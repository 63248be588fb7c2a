"""Our strategies by name, and the default with one part taken away at a time."""

from typing import Any

from skbatchbo import Optimizer
from skbatchbo.strategies import Auto


class WithoutBestMean(Auto):
    _exploits = False


class WithoutLocalPool(Auto):
    _local_pool_size = 0


class WithoutSpacing(Auto):
    _spacing = 0.0


ABLATIONS = {
    "auto-no-spacing": WithoutSpacing(),
    "auto-no-warp": Auto(warp=False),
    "auto-matern52": Auto(kernel="matern52"),
    "auto-no-best-mean": WithoutBestMean(),
    "auto-no-local-pool": WithoutLocalPool(),
}


def make_variant(name: str, space: dict[str, Any], seed: int) -> Optimizer:
    strategy = ABLATIONS.get(name, name)
    return Optimizer(space, strategy=strategy, direction="maximize", random_state=seed)
