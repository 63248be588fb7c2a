"""How often the race prunes a candidate that is truly better than its leader.

Models are simulated row by row. The leader gets 80% of each class right, and another
model disagrees with it on between 1% and 20% of the rows. A lead is the expected
difference in balanced accuracy, in standard errors of that difference over all rows.
"""

import argparse
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import LeaveOneOut, StratifiedKFold

from benchmarks.tables import print_table
from skbatchbo.cv.problem import CVProblem
from skbatchbo.cv.racing import make_race
from skbatchbo.engine.record import UNNAMED, FoldResult
from skbatchbo.execution.jobs import Candidate

ACCURACY = 0.8
DISAGREEMENT = 0.01, 0.2


@dataclass
class Case:
    """A problem, and how many worse candidates are raced before the one in question."""

    n_rows: int
    n_positive: int
    n_folds: int
    n_earlier: int = 10

    @cached_property
    def problem(self) -> CVProblem:
        y = np.zeros(self.n_rows, dtype=int)
        y[np.linspace(0, self.n_rows - 1, self.n_positive).astype(int)] = 1
        one_row_each = self.n_folds == self.n_rows
        cv = LeaveOneOut() if one_row_each else StratifiedKFold(self.n_folds)
        return CVProblem(DummyClassifier(), y, y, list(cv.split(y, y)), scorer=None)

    @cached_property
    def weights(self) -> np.ndarray:
        """Each row's part in the balanced accuracy."""
        y = self.problem.y
        return 0.5 / np.bincount(y)[y]

    def candidate(self, is_right: np.ndarray) -> Candidate:
        candidate = Candidate(0, 0, {}, None, range(self.n_folds))
        weighted = self.n_folds * self.weights * is_right
        for fold, (_, test) in enumerate(self.problem.splits):
            scores = {UNNAMED: float(weighted[test].sum())}
            candidate.folds[fold] = FoldResult(fold=fold, scores=scores)
        return candidate

    def rival(
        self, leader: np.ndarray, lead: float, rng: np.random.Generator
    ) -> Candidate:
        """A model whose true score is `lead` standard errors above the leader's."""
        sum_of_squares = np.sum(self.weights**2)
        # A model cannot differ by more than it disagrees.
        least = min(max(DISAGREEMENT[0], lead**2 * sum_of_squares), DISAGREEMENT[1])
        disagreement = np.exp(rng.uniform(np.log(least), np.log(DISAGREEMENT[1])))
        gain = lead * np.sqrt(disagreement * sum_of_squares)
        loses = (disagreement - gain) / 2 / ACCURACY
        gains = (disagreement + gain) / 2 / (1 - ACCURACY)
        flips = rng.random(self.n_rows) < np.where(leader, loses, gains)
        return self.candidate(leader ^ flips)

    def folds_run(self, lead: float, seed: int) -> int:
        """The number of folds that a candidate with this lead gets to run."""
        race = make_race(self.problem, metric=None)
        if race is None:
            return self.n_folds
        rng = np.random.default_rng(seed)
        leader = rng.random(self.n_rows) < ACCURACY
        finished = [self.candidate(leader).results]
        race.update(finished, leader=0, best_of_arms={0: 0})
        for _ in range(self.n_earlier):
            earlier = self.rival(leader, -rng.exponential(3), rng)
            earlier.prune(race.lost_after(earlier) or self.n_folds)
            finished.append(earlier.results)
            race.update(finished, leader=0, best_of_arms={0: 0})
        return race.lost_after(self.rival(leader, lead, rng)) or self.n_folds

    def simulate(self, lead: float, n_runs: int) -> np.ndarray:
        """The fraction of the folds that it runs, in each of `n_runs` searches."""
        return np.array([self.folds_run(lead, s) for s in range(n_runs)]) / self.n_folds


CASES = {
    "5 folds": Case(2000, 1000, 5),
    "5 folds, as the second candidate": Case(2000, 1000, 5, n_earlier=0),
    "3 folds": Case(2000, 1000, 3),
    "10 folds": Case(2000, 1000, 10),
    "leave-one-out": Case(1000, 500, 1000, n_earlier=2),
    "200 positive rows": Case(2000, 200, 5),
    "60 positive rows": Case(2000, 60, 5),
    "30 positive rows": Case(2000, 30, 5),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    n_runs = parser.parse_args().runs
    rows = [
        [
            name,
            *(f"{np.mean(case.simulate(lead, n_runs) < 1):.1%}" for lead in (1, 2)),
            f"{case.simulate(-10, n_runs).mean():.0%}",
        ]
        for name, case in CASES.items()
    ]
    header = ["case", "pruned, 1 ahead", "pruned, 2 ahead", "folds run, 10 behind"]
    print_table("By the lead, in standard errors", header, rows)


if __name__ == "__main__":
    main()
