"""Print the tables of the stored runs.

A run's regret is how far it falls short of the best that is known in its box, as a
share of how far random search is expected to, after as many trials.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks import store
from benchmarks.tables import mean_and_error, print_table
from benchmarks.tuning import tasks
from benchmarks.tuning.boxes import COUNTS, Box
from benchmarks.tuning.peers import PEERS
from benchmarks.tuning.run import FOLDER

Case = tuple[str, str]  # a goal and a task


class Runs:
    """Each tuner's `regrets` on each case, with a row for each seed."""

    def __init__(self, folder: Path, half: tasks.Half) -> None:
        self.cases = [(goal, task) for goal in tasks.GOALS for task in half.cases(goal)]
        records = [
            r for path in sorted(folder.glob("*.jsonl")) for r in store.load(path)
        ]
        self.records = [r for r in records if (r["goal"], r["task"]) in self.cases]
        boxes = [Box(r["goal"], r["task"], r["seed"]) for r in self.records]
        scales = {box: box.scales for box in set(boxes)}
        best = {box: each["best"] for box, each in scales.items()}
        for box, record in zip(boxes, self.records, strict=True):
            best[box] = min(best[box], record["outcomes"][-1])
        self.regrets: dict[str, dict[Case, list]] = defaultdict(dict)
        for box, record in zip(boxes, self.records, strict=True):
            shortfalls = np.subtract(
                [record["outcomes"], scales[box]["random"]], best[box]
            )
            by_case = self.regrets[record["tuner"]]
            by_case.setdefault((box.goal, box.task), []).append(np.divide(*shortfalls))
        self.tuners = [
            t for t in dict.fromkeys([*PEERS, *self.regrets]) if t in self.regrets
        ]

    def of(self, tuner: str, cases: Iterable[Case], count: int) -> list[np.ndarray]:
        """For each case, the regrets of its seeds after `count` trials."""
        column = COUNTS.index(count)
        return [np.array(self.regrets[tuner][case])[:, column] for case in cases]

    def run_by(self, tuner: str, cases: Iterable[Case]) -> list[Case]:
        return [case for case in cases if case in self.regrets[tuner]]

    def cell(self, tuner: str, cases: list[Case], count: int) -> str:
        if self.run_by(tuner, cases) != cases:
            return "-"
        return mean_and_error(self.of(tuner, cases, count))

    def ratio(self, tuner: str, other: str, cases: list[Case], count: int) -> str:
        """One's mean regret over another's, on the cases that both ran."""
        cases = self.run_by(tuner, self.run_by(other, cases))
        if not cases:
            return "-"
        means, variances = [], []
        for by_case in (self.of(tuner, cases, count), self.of(other, cases, count)):
            means.append(sum(seeds.mean() for seeds in by_case))
            variances.append(sum(seeds.var(ddof=1) / len(seeds) for seeds in by_case))
        ratio = means[0] / means[1]
        error = np.sqrt(variances[0] + ratio**2 * variances[1]) / means[1]
        return f"{ratio:.2f} ± {error:.2f}"


def by_goal(runs: Runs) -> None:
    groups = {g: [case for case in runs.cases if case[0] == g] for g in tasks.GOALS}
    columns = [(goal, count) for goal in tasks.GOALS for count in COUNTS]
    others = [t for t in runs.tuners if t not in ("auto", "random")]
    rows = [
        [goal, n, *(runs.ratio("auto", other, groups[goal], n) for other in others)]
        for goal, n in columns
    ]
    print_table("Our regret over each other's", ["goal", "trials", *others], rows)
    rows = [
        [goal, n, *(runs.cell(tuner, groups[goal], n) for tuner in runs.tuners)]
        for goal, n in columns
    ]
    print_table("Regret", ["goal", "trials", *runs.tuners], rows)
    for goal in tasks.GOALS[:2]:
        boxes = [Box(*case, seed) for case in groups[goal] for seed in range(10)]
        share = np.mean([box.share_on_bounds for box in boxes])
        print(f"\n{goal}: {share:.0%} of the parameters are best near a bound")


def by_family(runs: Runs) -> None:
    families = defaultdict(list)
    for goal, task in runs.cases:
        is_plain = goal in tasks.GOALS[:2]
        families[tasks.family_of(task) if is_plain else goal].append((goal, task))
    for count in COUNTS:
        rows = [
            [family, *(runs.cell(tuner, cases, count) for tuner in runs.tuners)]
            for family, cases in families.items()
        ]
        print_table(f"Regret at {count} trials", ["family", *runs.tuners], rows)


def on_test_rows(runs: Runs) -> None:
    errors = defaultdict(lambda: defaultdict(list))
    for record in runs.records:
        if "test_error" in record:
            case = record["goal"], record["task"]
            errors[record["tuner"]][case].append(record["test_error"])
    random = errors.get("random")
    if random is None:
        return
    gains = {
        tuner: [(np.mean(random[c]) - e) / np.std(random[c]) for c, e in cases.items()]
        for tuner, cases in errors.items()
        if cases.keys() == random.keys()
    }
    title = "The winner's test score over random search's, in its deviations"
    print_table(title, list(gains), [list(map(mean_and_error, gains.values()))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=tasks.HALVES, default="held-out")
    parser.add_argument("--folder", type=Path, default=FOLDER)
    args = parser.parse_args()
    runs = Runs(args.folder, tasks.HALVES[args.half])
    for table in (by_goal, by_family, on_test_rows):
        table(runs)


if __name__ == "__main__":
    main()
