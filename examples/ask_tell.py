"""Run the evaluations yourself: ask for a batch, then tell its results."""

from skbatchbo import Optimizer, Real
from skbatchbo.problems import PROBLEMS

branin = PROBLEMS["branin"]
optimizer = Optimizer(
    {"x": Real(-5, 10), "y": Real(0, 15)}, strategy="hei", random_state=0
)
for _ in range(10):
    batch = optimizer.ask(4)
    optimizer.tell(batch, [branin([params["x"], params["y"]]) for params in batch])

params, value = optimizer.recommend()
print(f"best: {value:.4f} at {params}; the true minimum is {branin.minimum:.4f}")
