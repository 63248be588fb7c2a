"""Section 6 of Chen, Mak and Wu (2023): the gap left after 120 evaluations."""

import numpy as np

from benchmarks.papers.common import EXACT, parse_settings, search
from benchmarks.store import Record
from benchmarks.tables import column, print_table, spread
from skbatchbo.problems import PROBLEMS
from skbatchbo.space.design import maximin_latin_hypercube
from skbatchbo.strategies import HEI, KrigingBeliever, Strategy

FUNCTIONS = (
    "branin",
    "three_hump_camel",
    "six_hump_camel_square",
    "levy6",
    "ackley10_narrow",
)
# In two dimensions the final gap is set by the model's jitter, and these are not.
EARLY = 30, 40


def methods(n_dims: int) -> dict[str, Strategy]:
    universal = EXACT | {"trend": "bic"}
    return {
        "HEI-MMAP": HEI(prior="mmap", **EXACT),
        "HEI-DSD": HEI(prior="dsd", **EXACT),
        "HEI-Weak": HEI(prior="weak", **EXACT),
        "SEI": HEI(prior="student", trend="constant", **EXACT),
        "EI-OK": KrigingBeliever(**EXACT),
        "EI-UK": KrigingBeliever(**universal),
        "UCB-OK": KrigingBeliever(criterion="ucb", width=2.96, **EXACT),
        "ε-EI-OK": KrigingBeliever(epsilon=0.1, **EXACT),
        "ε-EI-UK": KrigingBeliever(epsilon=0.1, **universal),
        "Stab-EI-UK": KrigingBeliever(stability=min(0.1 * n_dims, 0.8), **universal),
    }


def log_gaps(
    problem: str, method: str, seed: int, budget: int, quick: bool
) -> np.ndarray:
    """log10 of the gap to the minimum after each evaluation."""
    function = PROBLEMS[problem]
    n_dims = len(function.bounds)
    design = maximin_latin_hypercube(10 * n_dims, n_dims, np.random.default_rng(seed))
    strategy, stages = methods(n_dims)[method], 2 if quick else budget - len(design)
    values = search(
        function, function.bounds, strategy, design, seed, max_stages=stages
    ).values
    gaps = np.minimum.accumulate(values) - function.minimum
    return np.log10(np.maximum(gaps, 1e-12)).round(3)


def run(problem: str, method: str, seed: int, quick: bool = False) -> Record:
    return {"log_gap": log_gaps(problem, method, seed, 120, quick)[-1]}


def run_early(problem: str, method: str, seed: int, quick: bool = False) -> Record:
    gaps = log_gaps(problem, method, seed, max(EARLY), quick)
    return {f"after {n}": gaps[:n][-1] for n in EARLY}


def main() -> None:
    settings = parse_settings(__doc__)
    names = settings.some(FUNCTIONS)
    jobs = [
        {"problem": name, "method": method, "seed": seed}
        for seed in settings.seeds(20)
        for name in names
        for method in methods(2)
        if seed < 5 or name != "ackley10_narrow"
    ]
    records = settings.run("hei", run, jobs)
    rows = [
        [
            method,
            *(
                spread(column(records, "log_gap", problem=n, method=method))
                for n in names
            ),
        ]
        for method in methods(2)
    ]
    print_table("log10 of the final gap", ["method", *names], rows)

    records = settings.run(
        "hei_early", run_early, [j for j in jobs if j["problem"] in FUNCTIONS[:3]]
    )
    cells = [(name, f"after {n}") for name in names[:3] for n in EARLY]
    rows = [
        [
            m,
            *(
                spread(column(records, at, problem=name, method=m))
                for name, at in cells
            ),
        ]
        for m in methods(2)
    ]
    print_table("log10 of earlier gaps", ["method", *map(" ".join, cells)], rows)


if __name__ == "__main__":
    main()
