"""Print the tables of the stored runs, and draw the curves."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks import store
from benchmarks.pruning.peers import PEERS
from benchmarks.pruning.run import FOLDER
from benchmarks.pruning.tasks import DESIGN, HELD_OUT, TASKS
from benchmarks.tables import print_table

FIGURE = Path(__file__).parents[2] / "docs" / "images" / "pruning.png"
SHARES = np.linspace(0, 1, 481)  # of a task's budget
NEVER = 2  # budgets


class Runs:
    """Stored runs by tuner and task. Several workers divide a task's budget."""

    def __init__(self, records: list[store.Record], n_workers: int = 1) -> None:
        self.n_workers = n_workers
        self.records = defaultdict(list)
        for record in records:
            self.records[record["tuner"], record["task"]].append(record)

    def budget(self, task: str) -> float:
        return TASKS[task].budget / self.n_workers

    def tuners(self, tasks: list[str]) -> list[str]:
        """Those that have run on any of the tasks, the peers first."""
        names = dict.fromkeys([*PEERS, *(tuner for tuner, _ in list(self.records))])
        return [name for name in names if any(self.records[name, t] for t in tasks)]

    def median_curve(self, tuner: str, task: str) -> np.ndarray:
        curves = []
        for run in self.records[tuner, task]:
            times, scores = np.array([(0, -np.inf), *run["curve"]]).T
            latest = np.searchsorted(times, SHARES * self.budget(task), "right") - 1
            curves.append(scores[latest])
        return np.median(curves, axis=0)

    def seconds_to(self, tuner: str, task: str, peer: str) -> float:
        """When the tuner's median run first has the peer's final score."""
        reached = self.median_curve(tuner, task) >= self.median_curve(peer, task)[-1]
        share = SHARES[reached.argmax()] if reached.any() else NEVER
        return share * self.budget(task)

    def speedup(self, tuner: str, peers: dict[str, str]) -> float:
        """How much sooner than each task's peer it has that peer's final score."""
        return gmean(
            [
                self.seconds_to(peer, task, peer) / self.seconds_to(tuner, task, peer)
                for task, peer in peers.items()
            ]
        )

    def final(self, tuner: str, task: str, field: str) -> np.ndarray:
        runs = [run for run in self.records[tuner, task] if run["curve"]]
        return np.array(
            [r["test"] if field == "test" else r["curve"][-1][1] for r in runs]
        )


def time_table(runs: Runs, title: str, tasks: list[str]) -> None:
    """Seconds to reach TPE's final score, and how much sooner that is."""

    def seconds(tuner: str, task: str) -> str:
        if not runs.records[tuner, task]:
            return ""
        found = runs.seconds_to(tuner, task, "tpe")
        return "never" if found > runs.budget(task) else f"{found:.1f}"

    def speedup(tuner: str, peers: dict[str, str]) -> str:
        has_run = peers and all(runs.records[tuner, task] for task in peers)
        return f"{runs.speedup(tuner, peers):.1f}×" if has_run else ""

    comparisons = {
        "than TPE, on boosters": {task: "tpe" for task in tasks if TASKS[task].rounds},
        "than TPE": dict.fromkeys(tasks, "tpe"),
    }
    rows = [
        [
            tuner,
            *(seconds(tuner, task) for task in tasks),
            *(speedup(tuner, peers) for peers in comparisons.values()),
        ]
        for tuner in runs.tuners(tasks)
    ]
    print_table(title, ["tuner", *tasks, *comparisons], rows)
    counts = [np.median([r["complete"] for r in runs.records["tpe", t]]) for t in tasks]
    print("\nTPE's candidates:", *counts)


def score_table(runs: Runs, title: str, tasks: list[str], field: str) -> None:
    def cell(scores: np.ndarray) -> str:
        if len(scores) < 2:
            return ""
        return f"{scores.mean():.4f} ± {scores.std(ddof=1) / np.sqrt(len(scores)):.4f}"

    rows = [
        [u, *(cell(runs.final(u, t, field)) for t in tasks)] for u in runs.tuners(tasks)
    ]
    print_table(title, ["tuner", *tasks], rows)


def draw(runs: Runs) -> None:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(3, 2, figsize=(9, 9), layout="constrained")
    colours = {tuner: f"C{i}" for i, tuner in enumerate(runs.tuners(list(HELD_OUT)))}
    lines = {}
    for ax, task in zip(panels.flat, HELD_OUT, strict=True):
        curves = {
            tuner: runs.median_curve(tuner, task) for tuner in runs.tuners([task])
        }
        for tuner, curve in curves.items():
            (lines[tuner],) = ax.step(
                SHARES * runs.budget(task),
                curve,
                where="post",
                color=colours[tuner],
                linewidth=1 + 1.5 * (tuner == "prune"),
            )
        best, tpe = max(curve[-1] for curve in curves.values()), curves["tpe"]
        span = max(best - tpe[len(SHARES) // 3], 2 * (best - tpe[-1]))
        ax.set(
            title=task,
            ylim=(best - 1.5 * span, best + 0.1 * span),
            ylabel="best CV score",
        )
    for ax in panels[-1]:
        ax.set_xlabel("processor seconds")
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=4)
    figure.savefig(FIGURE, dpi=100)


def load(folder: Path) -> Runs:
    return Runs(
        [run for path in sorted(folder.glob("*.jsonl")) for run in store.load(path)]
    )


def main() -> None:
    ours, peers = load(FOLDER), load(FOLDER / "peers")
    for runs, half, all_tasks in (
        (ours, "design", DESIGN),
        (ours, "held-out", HELD_OUT),
        (peers, "peers on the held-out", HELD_OUT),
    ):
        tasks = [task for task in all_tasks if runs.records["tpe", task]]
        time_table(runs, f"Seconds to TPE's final score, {half} tasks", tasks)
        score_table(runs, f"Final CV score, {half} tasks", tasks, "cv")
        score_table(runs, f"Final test score, {half} tasks", tasks, "test")
    draw(ours)


if __name__ == "__main__":
    main()
