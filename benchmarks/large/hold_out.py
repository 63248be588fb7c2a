"""Find the number of rows from which a hold-out does as well as five folds."""

from sklearn.model_selection import KFold

from benchmarks import store
from benchmarks.clock import on_processor_time
from benchmarks.large.ratios import print_ratios
from benchmarks.large.run import search
from benchmarks.large.tasks import FOLDER, Task

# By the budget in untuned fits.
SIZES = {100: (1250, 2500, 5000, 10_000, 20_000), 400: (2500, 5000, 10_000)}
N_SEEDS = 3


def run(n_fits: int, name: str, n_rows: int, seed: int) -> store.Record:
    """The test loss with one of five folds over that with all, in the same time."""
    task = Task.draw(name, seed).head(n_rows)
    seconds = n_fits * task.time_untuned_fit()
    folds = list(KFold(5, shuffle=True, random_state=seed).split(task.X))
    with on_processor_time():
        one, five = (search(task, seed, seconds, cv) for cv in (folds[:1], folds))
        return {"ratio": round(task.test_loss(one) / task.test_loss(five), 5)}


def main() -> None:
    cases = [{"n_fits": k, "n_rows": n} for k, sizes in SIZES.items() for n in sizes]
    title = "A hold-out's test loss over five folds'"
    print_ratios(title, FOLDER / "hold-out.jsonl", run, cases, N_SEEDS)


if __name__ == "__main__":
    main()
