"""Tables 1, 2, 4, 6 and 8 of Tajbakhsh (2013)."""

import numpy as np

from benchmarks.papers.common import EXACT, parse_settings, search
from benchmarks.store import Record
from benchmarks.tables import column, mean_and_error, print_table, spread
from skbatchbo.problems import PROBLEMS, inventory_cost
from skbatchbo.space.design import maximin_latin_hypercube
from skbatchbo.strategies import BayesianEGO, BootstrapEGO, KrigingBeliever

THRESHOLD = float(np.exp(-20))
METHODS = {
    "classic": KrigingBeliever(kernel="gaussian", min_improvement=THRESHOLD, **EXACT),
    "bootstrapped": BootstrapEGO(kernel="gaussian", min_improvement=THRESHOLD, **EXACT),
    "Bayesian": BayesianEGO(kernel="matern12", min_improvement=THRESHOLD),
    "Bayesian, our default": BayesianEGO(min_improvement=THRESHOLD),
}
ON_FORRESTER = {
    "classic, no threshold": KrigingBeliever(kernel="gaussian", **EXACT),
    "Bayesian, our default, no threshold": BayesianEGO(),
    "Bayesian, Matérn 5/2": BayesianEGO(kernel="matern52", min_improvement=THRESHOLD),
}
# Initial points, most steps, then the thesis's mean best value for each method.
TABLES = {
    "forrester": (3, 8, (-6.017, -6.017, -5.9592)),
    "six_hump_camel": (21, 40, (-0.9863, -0.9863, -1.0301)),
    "hartmann3": (30, 35, (-3.7956, -3.7956, -3.8454)),
    "hartmann6": (50, 50, (-2.3643, -2.3643, -2.8789)),
}
ROUNDING = 5e-4  # the thesis prints the best of Forrester's grid, -6.0167, as -6.017
POLICY_BOX = ((0, 60), (40, 120))
THESIS_POLICIES = {"thesis": (25.06, 59.12), "Ehrhardt": (39.72, 79.03)}


def run(problem: str, method: str, seed: int, quick: bool = False) -> Record:
    function, (n_initial, steps, _) = PROBLEMS[problem], TABLES[problem]
    design = maximin_latin_hypercube(
        n_initial, len(function.bounds), np.random.default_rng(seed)
    )
    if problem == "forrester":
        design = np.array([[0], [0.5], [1]])
    outcome = search(
        function,
        function.bounds,
        (METHODS | ON_FORRESTER)[method],
        design,
        seed,
        max_stages=1 if quick else steps,
        step=0.01 if problem == "forrester" else None,
    )
    return {
        "best": round(outcome.values.min(), 6),
        "step_seconds": round(outcome.seconds / max(outcome.stages, 1), 4),
        "ess": outcome.optimizer.diagnostics.get("effective_sample_size"),
    }


def expected_cost(policy: tuple[float, float], quick: bool) -> float:
    """The mean of 1000 simulations, the same 1000 for every policy."""
    runs = range(10 if quick else 1000)
    return float(np.mean([inventory_cost(*policy, random_state=seed) for seed in runs]))


def run_inventory(seed: int, quick: bool = False) -> Record:
    rng = np.random.default_rng(seed)
    outcome = search(
        lambda policy: inventory_cost(*policy, random_state=rng),
        POLICY_BOX,
        BayesianEGO(kernel="matern12", criterion="eqi", quantile=0.75),
        maximin_latin_hypercube(21, 2, rng),
        seed,
        max_stages=1 if quick else 25,
    )
    s, S = outcome.optimizer.recommend()[0].values()
    return {
        "s": round(s, 2),
        "S": round(S, 2),
        "cost": round(expected_cost((s, S), quick), 3),
    }


def main() -> None:
    settings = parse_settings(__doc__)
    names = settings.some(TABLES)
    jobs = [
        {"problem": name, "method": method, "seed": seed}
        for method in reversed(METHODS)
        for name in names
        for seed in settings.seeds()
    ]
    records = settings.run("bayesian_ego", run, jobs)
    rows = []
    for name in names:
        rows.append([name])
        means = (*TABLES[name][2], TABLES[name][2][-1])
        for method, thesis in zip(METHODS, means, strict=True):
            best = column(records, "best", problem=name, method=method)
            n_as_good = (best <= thesis + ROUNDING).sum()
            rows[-1].append(f"{mean_and_error([best], 3)} [{n_as_good}] / {thesis}")
        for field, digits in (("step_seconds", 2), ("ess", 0)):
            values = column(records, field, problem=name, method="Bayesian")
            rows[-1].append(f"{values.mean():.{digits}f}")
    header = ["function", *METHODS, "seconds a Bayesian step", "effective sample size"]
    print_table("Tables 1, 2, 4 and 6: best values", header, rows)

    jobs = [
        {"problem": "forrester", "method": method, "seed": seed}
        for method in METHODS | ON_FORRESTER
        for seed in settings.seeds()
    ]
    records, rows = settings.run("bayesian_ego", run, jobs), []
    for method in METHODS | ON_FORRESTER:
        best = column(records, "best", method=method)
        rows.append(
            [method, mean_and_error([best], 3), f"{(best < -5).sum()} of {len(best)}"]
        )
    print_table(
        "Forrester's function", ["method", "best value", "in the global basin"], rows
    )

    found = settings.run(
        "inventory", run_inventory, [{"seed": s} for s in settings.seeds()]
    )
    costs = {
        name: expected_cost(p, settings.quick) for name, p in THESIS_POLICIES.items()
    }
    rows = [
        [name, *THESIS_POLICIES[name], f"{cost:.2f}"] for name, cost in costs.items()
    ]
    ours = column(found, "cost")
    within = f"{spread(ours)} [{(ours <= 1.01 * costs['thesis']).sum()}]"
    rows.append(
        ["ours", spread(column(found, "s"), 1), spread(column(found, "S"), 1), within]
    )
    print_table(
        "Table 8: the inventory policy", ["policy", "s", "S", "monthly cost"], rows
    )


if __name__ == "__main__":
    main()
