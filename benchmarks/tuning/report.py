"""Print the tables of the stored runs, and draw the regret curves."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks import store
from benchmarks.tables import mean_and_error, print_table
from benchmarks.tuning.peers import PEERS
from benchmarks.tuning.run import FOLDER
from benchmarks.tuning.tasks import DESIGN, HELD_OUT

FIGURE = Path(__file__).parents[2] / "docs" / "images" / "regret.png"
CHECKS = (
    (12, 48),
    (24, 48),
    (48, 48),
    (128, 128),
)  # candidates counted, of a run this long


class Runs:
    def __init__(self) -> None:
        self.curves = defaultdict(list)
        self.best_known: dict[str, float] = defaultdict(lambda: -np.inf)
        for path in sorted(FOLDER.glob("*.jsonl")):
            for record in store.load(path):
                task, curve = record["task"], record["curve"]
                self.curves[record["tuner"], task, record["budget"]].append(curve)
                self.best_known[task] = max(self.best_known[task], curve[-1][1])

    def tuners(self, tasks: dict, budget: int) -> list[str]:
        """Those with at least two runs on every task, peers first."""
        names = dict.fromkeys([*PEERS, *(key[0] for key in list(self.curves))])
        return [
            n for n in names if all(len(self.curves[n, t, budget]) > 1 for t in tasks)
        ]

    def scores(self, tuner: str, task: str, n: int, budget: int) -> np.ndarray:
        """CV and test score of each run's best after `n` candidates, as two rows."""
        curves = self.curves[tuner, task, budget]
        return np.transpose(
            [[step[1:] for step in c if step[0] <= n][-1] for c in curves]
        )

    def regret(
        self, tuner: str, task: str, n: int, budget: int, unit_at: int = 0
    ) -> np.ndarray:
        unit = (
            self.best_known[task]
            - self.scores("random", task, unit_at or n, budget)[0].mean()
        )
        return (self.best_known[task] - self.scores(tuner, task, n, budget)[0]) / unit

    def test_gain(self, tuner: str, task: str, n: int, budget: int) -> np.ndarray:
        """Test score over random search's, in deviations between its seeds."""
        random = self.scores("random", task, n, budget)[1]
        return (self.scores(tuner, task, n, budget)[1] - random.mean()) / random.std()


def summary(
    runs: Runs, title: str, tasks: dict, checks: tuple, measure: str = "regret"
) -> None:
    def cell(tuner: str, n: int, budget: int) -> str:
        if tuner not in runs.tuners(tasks, budget):
            return "not run"
        by_task = [getattr(runs, measure)(tuner, task, n, budget) for task in tasks]
        return f"{mean_and_error(by_task)} [{min(map(len, by_task))}]"

    rows = [
        [tuner, *(cell(tuner, *c) for c in checks)] for tuner in runs.tuners(tasks, 48)
    ]
    print_table(title, ["tuner", *(f"{n} candidates" for n, _ in checks)], rows)


def draw(runs: Runs) -> None:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    for ax, budget, size in zip(panels, (48, 128), (4, 8), strict=True):
        counts = range(2 * size, budget + 1, size)
        for i, tuner in enumerate([*PEERS, "auto", "auto-plain"]):
            if tuner in runs.tuners(HELD_OUT, budget):
                curve = [
                    np.mean(
                        [
                            runs.regret(tuner, t, n, budget, budget).mean()
                            for t in HELD_OUT
                        ]
                    )
                    for n in counts
                ]
                ax.plot(
                    counts,
                    curve,
                    f"C{i}",
                    label=tuner,
                    linewidth=1.2 + (tuner == "auto"),
                )
        ax.set(xlabel="candidates", title=f"batches of {size}", ylim=(0, 2.5))
    panels[0].set_ylabel("regret / random search's at the end")
    panels[0].legend()
    figure.savefig(FIGURE, dpi=100)


def main() -> None:
    runs = Runs()
    summary(runs, "Regret, held-out tasks", HELD_OUT, CHECKS)
    tuners = runs.tuners(HELD_OUT, 48)
    rows = [
        [t, *(mean_and_error([runs.regret(u, t, 48, 48)]) for u in tuners)]
        for t in HELD_OUT
    ]
    by_task = {u: [runs.regret(u, task, 48, 48) for task in HELD_OUT] for u in tuners}
    rows += [
        [
            "mean of the medians",
            *(f"{np.mean(list(map(np.median, by_task[u]))):.2f}" for u in tuners),
        ],
        ["worst run", *(f"{max(map(max, by_task[u])):.1f}" for u in tuners)],
    ]
    print_table("Regret at 48 candidates, by task", ["task", *tuners], rows)
    summary(runs, "Test score, held-out tasks", HELD_OUT, CHECKS, "test_gain")
    summary(runs, "Regret, design tasks", DESIGN, CHECKS)
    draw(runs)


if __name__ == "__main__":
    main()
