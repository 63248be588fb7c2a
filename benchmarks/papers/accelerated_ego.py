"""Tables 1, 4, 5, 6 and 8 of Ning, Xiao and Xiong (2020)."""

import numpy as np
from scipy.optimize import minimize

from benchmarks import data
from benchmarks.papers import svm_study
from benchmarks.papers.common import (
    EXACT,
    Settings,
    parse_settings,
    search,
    uniform_design,
)
from benchmarks.store import Record
from benchmarks.tables import column, mean_and_error, print_table
from skbatchbo.problems import PROBLEMS
from skbatchbo.strategies import AcceleratedEGO, ConstantLiar

# Initial design, Sobol pool and tolerance, then the paper's mean stages (table 4) or
# final values (table 6) in the order of the columns.
LOW = {
    "branin": (21, 100, 1e-2, [13.89, 3.95, 3.46, 3, 4.04, 2.89, 2.45]),
    "six_hump_camel": (21, 100, 1e-3, [9.58, 3.6, 2.71, 2.6, 4.61, 3.5, 2.78]),
    "goldstein_price": (21, 100, 1e-2, [56.7, 21.7, 18.98, 15.78, 20.32, 17.84, 13.84]),
    "sin2": (21, 100, 1e-2, [29.85, 8.45, 5, 3.96, 8.68, 5.33, 4.01]),
    "hartmann3": (35, 150, 1e-4, [14.34, 5.24, 5, 4.2, 5.94, 5.78, 5.18]),
    "hartmann6": (65, 300, 1e-1, [21.7, 6.04, 4.83, 4.06, 5.62, 4.91, 4.48]),
}
HIGH = {
    "ackley10": (100, 750, 0, [0.89, 1.23, 1.54, 0.89, 0.97]),
    "levy10": (100, 750, 0, [2.86, 3.77, 6.8, 3.63, 5.54]),
    "trid12": (120, 1000, 0, [-347, -245, -230, -251, -243]),
}
LOW_COLUMNS = [("EGO", 1)] + [(m, q) for m in ("CL", "aEGO") for q in (4, 8, 12)]
HIGH_COLUMNS = [("EGO", 1)] + [(m, q) for m in ("CL", "aEGO") for q in (10, 15)]
TABLE_1 = {20: (6.65, 5.79), 50: (6.22, 4.69), 100: (4.73, 5.12), 150: (5.92, 5.06)}
TABLE_5_RATIOS = {
    "branin": (5.9 / 2.3, 10.2 / 1.6, 12.3 / 1.2),
    "six_hump_camel": (9.5 / 3.6, 12.2 / 2.8, 19.0 / 2.3),
    "goldstein_price": (44.2 / 14.9, 95.1 / 19.1, 103.8 / 15.8),
    "sin2": (26.7 / 8.0, 30.12 / 5.2, 33.8 / 3.9),
    "hartmann3": (20.2 / 10.1, 35.0 / 9.5, 42.3 / 8.1),
    "hartmann6": (68.7 / 33.8, 98.9 / 34.0, 106.7 / 38.5),
    "ackley10": (3574 / 412, 4057 / 230),
    "levy10": (5688 / 564, 5099 / 365),
    "trid12": (5512 / 399, 24116 / 306),
}
# The paper does not cap its stages. A run that reaches ours counts as a failure.
MAX_STAGES = {1: 100, 4: 50, 5: 50, 8: 30, 10: 30, 12: 24}
# The paper names no kernel or trend, and does not print its designs.
READINGS = {
    "plain": {},
    "radial kernel": {"separable": False},
    "Matérn 3/2": {"kernel": "matern32"},
    "quadratic trend": {"trend": "quadratic"},
    "centred design": {"centred": True},
    "Matérn 3/2, centred design": {"kernel": "matern32", "centred": True},
}
# For those: the batch size, pool and seeds, then what is compared and the paper's mean.
READ_ON = {
    "ackley2": (5, 100, 20, "stages", 4.73),
    "ackley10": (15, 750, 10, "best", 0.97),
    "levy10": (15, 750, 10, "best", 5.54),
}


def run(
    problem: str,
    method: str,
    q: int,
    pool: int,
    seed: int,
    reading: str = "plain",
    quick: bool = False,
) -> Record:
    n_initial, _, tolerance, _ = (LOW | HIGH).get(problem, (21, None, 1e-2, None))
    function = PROBLEMS[problem]
    options = EXACT | {"separable": True} | READINGS[reading]
    is_centred = options.pop("centred", False)
    outcome = search(
        function,
        function.bounds,
        AcceleratedEGO(pool_size=pool, **options)
        if method == "aEGO"
        else ConstantLiar(**options),
        uniform_design(n_initial, len(function.bounds), seed, is_centred),
        seed,
        batch_size=q,
        max_stages=1 if quick else 150 // q if problem in HIGH else MAX_STAGES[q],
        target=function.minimum + tolerance,
    )
    best = outcome.values.min()
    return {
        "stages": outcome.stages,
        "best": round(best, 6),
        "reached": bool(best < function.minimum + tolerance),
        "seconds": round(outcome.seconds, 3),
    }


def stages_cell(records: list[Record], paper: float, **where: object) -> str:
    stages = column(records, "stages", **where)
    reached = column(records, "reached", **where)
    successes = "" if reached.all() else f" [{reached.sum():.0f}]"
    return f"{mean_and_error([stages], 1)}{successes} / {paper:.1f}"


def value_cell(records: list[Record], paper: float, **where: object) -> str:
    return f"{mean_and_error([column(records, 'best', **where)])} / {paper}"


def starts_in_global_basin(seed: int) -> bool:
    """Whether descent from the best point of the design ends at the minimum."""
    function = PROBLEMS["hartmann6"]
    start = min(uniform_design(LOW["hartmann6"][0], 6, seed), key=function)
    end = minimize(function, start, bounds=function.bounds)
    return bool(end.fun < function.minimum + LOW["hartmann6"][2])


def report_by_basin(records: list[Record]) -> None:
    runs = [r for r in records if r["problem"] == "hartmann6"]
    basins = {seed: starts_in_global_basin(seed) for seed in {r["seed"] for r in runs}}
    rows = []
    for name, is_global in (("global", True), ("another", False)):
        if chosen := [run for run in runs if basins[run["seed"]] == is_global]:
            rows.append([name, list(basins.values()).count(is_global)])
            for method, q in LOW_COLUMNS:
                stages, reached = (
                    column(chosen, k, method=method, q=q) for k in ("stages", "reached")
                )
                rows[-1].append(f"{np.mean(stages):.1f} [{reached.sum():.0f}]")
    header = ["basin", "seeds", *(f"{method} {q}" for method, q in LOW_COLUMNS)]
    print_table("Hartmann-6, by the basin of the best initial point", header, rows)


def report_readings(settings: Settings) -> None:
    problems, readings = settings.some(READ_ON), settings.some(READINGS)
    jobs = [
        {"problem": problem, "method": "aEGO", "q": q, "pool": pool}
        | {"reading": reading, "seed": seed}
        for problem in problems
        for q, pool, n_seeds, _, _ in [READ_ON[problem]]
        for reading in readings
        for seed in settings.seeds(n_seeds)
    ]
    records = settings.run("accelerated_ego_readings", run, jobs)

    def cell(problem: str, reading: str) -> str:
        values = column(records, READ_ON[problem][3], problem=problem, reading=reading)
        return mean_and_error([values])

    rows = [[reading, *(cell(p, reading) for p in problems)] for reading in readings]
    rows.append(["the paper", *(READ_ON[problem][4] for problem in problems)])
    print_table("Other readings of the paper", ["reading", *problems], rows)


def report(settings: Settings) -> None:
    cases = [
        ("ackley2", "aEGO", q, m, 20) for m in settings.some(TABLE_1) for q in (5, 10)
    ]
    for table, columns, n_seeds in ((LOW, LOW_COLUMNS, 20), (HIGH, HIGH_COLUMNS, 10)):
        for name in settings.some(table):
            cases += [
                (name, method, q, table[name][1], n_seeds) for method, q in columns
            ]
    jobs = [
        {"problem": problem, "method": method, "q": q, "pool": pool, "seed": seed}
        for problem, method, q, pool, n_seeds in cases
        for seed in settings.seeds(10 if problem == "hartmann6" else n_seeds)
    ]
    records = settings.run("accelerated_ego", run, jobs)
    rows = [
        [m]
        + [
            stages_cell(records, paper, problem="ackley2", pool=m, q=q)
            for q, paper in zip((5, 10), TABLE_1[m], strict=True)
        ]
        for m in settings.some(TABLE_1)
    ]
    print_table("Table 1: stages by pool size", ["pool", "5 points", "10 points"], rows)
    for title, table, columns, cell in (
        ("Table 4: stages", LOW, LOW_COLUMNS, stages_cell),
        ("Table 6: final values", HIGH, HIGH_COLUMNS, value_cell),
    ):
        rows = [
            [name]
            + [
                cell(records, paper, problem=name, method=method, q=q)
                for (method, q), paper in zip(columns, table[name][3], strict=True)
            ]
            for name in settings.some(table)
        ]
        print_table(title, ["function", *(f"{m} {q}" for m, q in columns)], rows)
    report_by_basin(records)

    def time_ratio(name: str, q: int) -> float:
        liar, accelerated = (
            column(records, "seconds", problem=name, method=m, q=q).mean()
            for m in ("CL", "aEGO")
        )
        return liar / accelerated

    rows = []
    for name in settings.some(LOW) + settings.some(HIGH):
        sizes = (4, 8, 12) if name in LOW else (10, 15)
        ours = ", ".join(f"{time_ratio(name, q):.1f}" for q in sizes)
        paper = ", ".join(f"{ratio:.1f}" for ratio in TABLE_5_RATIOS[name])
        rows.append([name, ", ".join(map(str, sizes)), ours, paper])
    title = "Tables 5 and 6: time of Constant Liar over accelerated EGO"
    print_table(title, ["function", "batch sizes", "ours", "paper"], rows)


def main() -> None:
    settings = parse_settings(__doc__)
    report(settings)
    report_readings(settings)
    if data.FOLDER.is_dir():
        svm_study.report(settings)
    else:
        print("\nTable 8 is skipped: set SKBATCHBO_DATA to the folder of its data.")


if __name__ == "__main__":
    main()
