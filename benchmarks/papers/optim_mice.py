"""Table 3 of Mathikolonis and Guillas (2019)."""

import numpy as np

from benchmarks.papers.common import EXACT, parse_settings, search
from benchmarks.store import Record
from benchmarks.tables import column, mean_and_error, print_table
from skbatchbo.problems import PROBLEMS
from skbatchbo.space.design import maximin_latin_hypercube
from skbatchbo.strategies import QEI, UCBPE, OptimMICE

METHODS = {
    "UCB-ALM": UCBPE(separable=True, **EXACT),
    "optim-MICE": OptimMICE(separable=True, **EXACT),
    "qEGO": QEI(separable=True, **EXACT),
}
# The 1% and 5% targets, negated to be minimised. Then for each method the paper's mean
# evaluations and successes out of 50, at 1% and at 5%.
TABLE_3 = {
    "branin": (0.402, 0.418, (52, 50, 41, 50), (49, 50, 39, 50), (0, 0, 0, 0)),
    "griewank": (0.2, 0.9, (64, 12, 23, 50), (50, 13, 21, 50), (0, 0, 8, 6)),
    "himmelblau": (0.2, 1, (44, 50, 32, 50), (39, 50, 30, 50), (71, 3, 73, 11)),
    "hosaki": (-2.3223, -2.2285, (89, 4, 61, 29), (71, 9, 57, 41), (49, 4, 39, 7)),
    "michalewicz2": (
        -1.783,
        -1.711,
        (59, 50, 55, 50),
        (58, 50, 53, 50),
        (67, 3, 57, 5),
    ),
    "sasena": (-1.442, -1.384, (75, 50, 52, 50), (70, 50, 57, 50), (0, 0, 38, 3)),
    "six_hump_camel_wide": (
        -1.0213,
        -0.98,
        (57, 50, 44, 50),
        (51, 50, 40, 50),
        (79, 5, 47, 11),
    ),
    "zakharov": (0.05, 0.25, (79, 11, 74, 37), (78, 26, 67, 42), (45, 4, 41, 11)),
    "hartmann3": (-3.824, -3.669, (45, 50, 28, 50), (35, 50, 35, 50), (0, 0, 0, 0)),
    "rosenbrock3": (1.8, 9, (120, 21, 104, 50), (116, 29, 100, 50), (0, 0, 0, 0)),
    "powell": (1, 5, (0, 0, 191, 7), (197, 13, 183, 17), (0, 0, 151, 23)),
    "sphere4": (0.1, 0.5, (52, 31, 29, 50), (45, 34, 26, 50), (0, 0, 167, 15)),
    "styblinski_tang4": (
        -155.097,
        -148.831,
        (103, 36, 76, 50),
        (97, 39, 70, 50),
        (0, 0, 0, 0),
    ),
    "michalewicz5": (-4.641, -4.453, (0, 0, 0, 0), (0, 0, 0, 0), (0, 0, 0, 0)),
    "hartmann6": (-3.264, -3.131, (193, 3, 88, 50), (179, 9, 82, 49), (0, 0, 0, 0)),
    "trid6": (-49.5, -47.5, (0, 0, 107, 14), (119, 8, 102, 11), (0, 0, 0, 0)),
}


def run(problem: str, method: str, seed: int, quick: bool = False) -> Record:
    function, targets = PROBLEMS[problem], TABLE_3[problem][:2]
    n_dims = len(function.bounds)
    n_initial = n_dims + 1 if method == "qEGO" else 2
    values = search(
        function,
        function.bounds,
        METHODS[method],
        maximin_latin_hypercube(n_initial, n_dims, np.random.default_rng(seed)),
        seed,
        batch_size=5,
        max_stages=2 if quick else 10 * n_dims,
        target=targets[0],
    ).values
    first = [
        int(np.argmax(values < t)) + 1 if values.min() < t else None for t in targets
    ]
    return dict(zip(("1%", "5%"), first, strict=True))


def cell(evaluations: np.ndarray, paper_mean: int, paper_count: int) -> str:
    reached = evaluations[~np.isnan(evaluations)]
    ours = mean_and_error([reached], 0) if len(reached) else "–"
    theirs = f"{paper_mean or '–'} [{2 * paper_count}%]"
    return f"{ours} [{len(reached) / len(evaluations):.0%}] / {theirs}"


def main() -> None:
    settings = parse_settings(__doc__)
    names = settings.some(TABLE_3)
    jobs = [
        {"problem": name, "method": method, "seed": seed}
        for seed in settings.seeds(10)
        for method in METHODS
        for name in names
    ]
    records = settings.run("optim_mice", run, jobs)
    for level, columns in (("5%", slice(2, 4)), ("1%", slice(0, 2))):
        rows = []
        for name in names:
            rows.append([name])
            for method, paper in zip(METHODS, TABLE_3[name][2:], strict=True):
                ours = column(records, level, problem=name, method=method)
                rows[-1].append(cell(ours, *paper[columns]))
        print_table(
            f"Table 3: evaluations to the {level} target", ["function", *METHODS], rows
        )


if __name__ == "__main__":
    main()
