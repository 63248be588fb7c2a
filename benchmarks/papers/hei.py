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


def run(problem: str, method: str, seed: int, quick: bool = False) -> Record:
    function = PROBLEMS[problem]
    n_dims = len(function.bounds)
    design = maximin_latin_hypercube(10 * n_dims, n_dims, np.random.default_rng(seed))
    strategy, stages = methods(n_dims)[method], 2 if quick else 120 - len(design)
    values = search(
        function, function.bounds, strategy, design, seed, max_stages=stages
    ).values
    return {"log_gap": round(np.log10(max(values.min() - function.minimum, 1e-12)), 3)}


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


if __name__ == "__main__":
    main()
