"""Print the tables of the stored runs, and draw the curves."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks import store
from benchmarks.pruning.peers import PEERS
from benchmarks.pruning.run import FOLDER
from benchmarks.pruning.tasks import BUDGET, DESIGN, HELD_OUT
from benchmarks.tables import print_table

FIGURE = Path(__file__).parents[2] / "docs" / "images" / "pruning.png"
TIMES = np.linspace(0, BUDGET, 481)
NEVER = 2 * BUDGET


class Runs:
    def __init__(self) -> None:
        self.records = defaultdict(list)
        for path in sorted(FOLDER.glob("*.jsonl")):
            for record in store.load(path):
                self.records[record["tuner"], record["task"]].append(record)

        for name, task in HELD_OUT.items():
            if not task.shares_work:  # it is then the very same search
                self.records["prune-no-sharing", name] = self.records["prune", name]

    def tuners(self, tasks: dict) -> list[str]:
        names = dict.fromkeys([*PEERS, *(tuner for tuner, _ in list(self.records))])
        return [name for name in names if all(self.records[name, t] for t in tasks)]

    def median_curve(self, tuner: str, task: str) -> np.ndarray:
        curves = [
            [
                max((s for t, s in run["curve"] if t <= time), default=-np.inf)
                for time in TIMES
            ]
            for run in self.records[tuner, task]
        ]
        return np.median(curves, axis=0)

    def seconds_to(self, tuner: str, task: str, score: float) -> float:
        reached = self.median_curve(tuner, task) >= score
        return TIMES[reached.argmax()] if reached.any() else NEVER

    def final(self, tuner: str, task: str, field: str) -> np.ndarray:
        runs = [run for run in self.records[tuner, task] if run["curve"]]
        return np.array(
            [r["test"] if field == "test" else r["curve"][-1][1] for r in runs]
        )


def time_table(runs: Runs, title: str, tasks: dict) -> None:
    """Seconds to reach TPE's final score, and that of each task's best peer."""
    tuners, rows = runs.tuners(tasks), []
    finals = {
        (p, t): runs.median_curve(p, t)[-1] for p in PEERS if p in tuners for t in tasks
    }
    leaders = {
        t: max((p for p in PEERS if p in tuners), key=lambda p: finals[p, t])
        for t in tasks
    }
    for tuner in tuners:
        to_tpe = [runs.seconds_to(tuner, task, finals["tpe", task]) for task in tasks]
        to_best = [runs.seconds_to(tuner, t, finals[leaders[t], t]) for t in tasks]
        cells = [
            "never" if seconds == NEVER else f"{seconds:.1f}" for seconds in to_tpe
        ]
        rows.append([tuner, *cells, f"{gmean(to_tpe):.1f}", f"{gmean(to_best):.1f}"])
    header = ["tuner", *tasks, "geometric mean", "to the best peer's"]
    print_table(title, header, rows)
    print("\nThe best peers:", leaders)
    own = [runs.seconds_to(leaders[t], t, finals[leaders[t], t]) for t in tasks]
    print(f"They reach their own final scores in {gmean(own):.1f} s.")


def score_table(runs: Runs, title: str, tasks: dict, field: str) -> None:
    def cell(scores: np.ndarray) -> str:
        if len(scores) < 2:
            return "no result"
        return f"{scores.mean():.4f} ± {scores.std(ddof=1) / np.sqrt(len(scores)):.4f}"

    rows = [
        [u, *(cell(runs.final(u, t, field)) for t in tasks)] for u in runs.tuners(tasks)
    ]
    print_table(title, ["tuner", *tasks], rows)


def draw(runs: Runs) -> None:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(
        2, 2, figsize=(9, 6), layout="constrained", sharex=True
    )
    for ax, task in zip(panels.flat, HELD_OUT, strict=True):
        curves = {
            tuner: runs.median_curve(tuner, task) for tuner in runs.tuners(HELD_OUT)
        }
        for tuner, curve in curves.items():
            ax.step(
                TIMES,
                curve,
                where="post",
                label=tuner,
                linewidth=1 + 1.5 * (tuner == "prune"),
            )
        best, tpe = max(curve[-1] for curve in curves.values()), curves["tpe"]
        span = max(best - tpe[len(TIMES) // 3], 2 * (best - tpe[-1]))
        ax.set(
            title=task,
            ylim=(best - 1.5 * span, best + 0.1 * span),
            ylabel="best CV score",
        )
    for ax in panels[1]:
        ax.set_xlabel("processor seconds")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4
    )
    figure.savefig(FIGURE, dpi=100)


def main() -> None:
    runs = Runs()
    for half, tasks in (("design", DESIGN), ("held-out", HELD_OUT)):
        time_table(runs, f"Seconds to TPE's final score, {half} tasks", tasks)
        score_table(runs, f"Final CV score, {half} tasks", tasks, "cv")
        score_table(runs, f"Final test score, {half} tasks", tasks, "test")
    draw(runs)


if __name__ == "__main__":
    main()
