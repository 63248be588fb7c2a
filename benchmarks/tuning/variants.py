"""Our strategies by name, and the default with one part taken away at a time."""

from benchmarks.tuning.boxes import Box
from benchmarks.tuning.peers import OptunaTuner
from skbatchbo import BatchBOSampler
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


def make_variant(name: str, box: Box) -> OptunaTuner:
    return OptunaTuner(box, BatchBOSampler(STRATEGIES.get(name, name), seed=box.seed))
