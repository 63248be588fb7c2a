import numpy as np
import pytest
from scipy.optimize import minimize

from skbatchbo.problems import PROBLEMS, inventory_cost


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_optimum_is_reached_and_not_beaten(name):
    problem = PROBLEMS[name]
    assert problem(problem.minimizer) == pytest.approx(problem.minimum, abs=1e-8)
    low, high = np.transpose(problem.bounds)
    assert ((low <= problem.minimizer) & (problem.minimizer <= high)).all()
    pool = np.random.default_rng(0).uniform(low, high, (1000, len(low)))
    for start in [problem.minimizer, *sorted(pool, key=problem)[:5]]:
        assert (
            minimize(problem, start, bounds=problem.bounds).fun
            >= problem.minimum - 1e-8
        )


@pytest.mark.parametrize(
    ("policy", "cost"), [((25.06, 59.12), 119.23), ((39.72, 79.03), 125.99)]
)
def test_inventory_costs_are_those_of_the_thesis(policy, cost):
    costs = [inventory_cost(*policy, random_state=seed) for seed in range(200)]
    assert np.mean(costs) == pytest.approx(cost, rel=0.01)
