"""Rules on settings, measured constraints and several objectives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from skbatchbo import Integer, Optimizer, Real, minimize
from skbatchbo.acquisition.hypervolume import HypervolumeImprovement
from skbatchbo.surrogate.kernels import Kernel, matern52
from skbatchbo.surrogate.kriging import Kriging
from tests.helpers import QUICK

SQUARE = {"x": Real(0, 1), "y": Real(0, 1)}


@pytest.mark.parametrize("name", QUICK)
def test_an_optimum_on_the_edge_of_a_rule_is_found(name):
    result = minimize(
        lambda x: ((x - 1) ** 2).sum(),
        [(0, 1)] * 3,
        constraint=lambda x: x.sum() <= 0.6,
        n_calls=48,
        strategy=QUICK[name],
        random_state=0,
    )
    assert result.nfev == 48 and (result.x_iters.sum(axis=1) <= 0.6).all()
    assert result.fun < 3 * 0.8**2 + 0.02


def test_a_rule_that_allows_one_setting_in_a_hundred():
    def rule(p):
        return abs(p["x"] - 0.7) < 0.05 and abs(p["y"] - 0.2) < 0.05

    result = minimize(
        lambda x, y: (x - 0.72) ** 2 + (y - 0.19) ** 2,
        SQUARE,
        constraint=rule,
        n_calls=24,
        random_state=0,
    )
    assert all(map(rule, result.x_iters)) and result.nfev == 24 and result.fun < 1e-5


def test_a_finite_space_ends_with_its_allowed_settings():
    space = [
        {"leaves": Integer(2, 9), "depth": [1, 2, 3]},
        {"leaves": ["any"], "depth": [0]},
    ]

    def rule(p):
        return p["leaves"] == "any" or p["leaves"] <= 2 ** p["depth"]

    result = minimize(lambda leaves, depth: depth, space, constraint=rule)
    assert result.nfev == len(set(map(str, result.x_iters))) == 1 + 3 + 7 + 1


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda p: False, "allows none"),
        (lambda p: p["z"] > 0, r"KeyError\('z'\) for the setting {'x'"),
        ("x > 0", "must be a function"),
    ],
)
def test_a_bad_rule_is_explained(rule, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Optimizer(SQUARE, constraint=rule).ask(1)


@pytest.mark.parametrize("name", QUICK)
def test_a_measured_constraint_is_modelled(name):
    optimizer = Optimizer(SQUARE, strategy=QUICK[name], random_state=0)
    for _ in range(8):
        batch = optimizer.ask(4)
        x, y = np.array([list(params.values()) for params in batch]).T
        optimizer.tell(batch, x + y, constraints=np.column_stack([0.25 - x * y, x - 2]))
    params, value = optimizer.recommend()
    assert params["x"] * params["y"] >= 0.25 and value < 1.06


@pytest.mark.parametrize("flat", [False, True])
def test_while_nothing_is_feasible_it_looks_for_feasibility(flat):
    optimizer = Optimizer(SQUARE, random_state=0)
    for _ in range(5):
        batch = optimizer.ask(4)
        distances = [np.hypot(p["x"] - 0.83, p["y"] - 0.71) - 0.03 for p in batch]
        optimizer.tell(batch, [0 if flat else p["x"] for p in batch], distances)
    assert optimizer.recommend()[0] == pytest.approx({"x": 0.83, "y": 0.71}, abs=0.03)


def test_nothing_infeasible_is_best_even_on_a_tie_and_history_has_what_was_told():
    optimizer = Optimizer(SQUARE, direction="maximize")
    batch = optimizer.ask(6)
    optimizer.tell(batch[:2], [5, 9], [{"size": 1}, {"size": np.nan}])
    with pytest.raises(ValueError, match="feasible"):
        optimizer.recommend()
    optimizer.tell(batch[2:5], [9, 5, None], [None, {"size": 0}, None])
    assert optimizer.recommend() == (batch[3], 5) and optimizer.pareto_front() == [
        (batch[3], (5,))
    ]
    history = optimizer.history
    assert [row.params for row in history] == batch[:5]
    assert [row.status for row in history] == ["complete"] * 4 + ["failed"]
    assert (history[0].value, history[0].constraints) == (5, {"size": 1})
    history[3].params.clear()
    assert optimizer.recommend()[0] == batch[3] and len(optimizer.ask(3)) == 3


def hypervolume(points, reference, n=40):
    axes = [(np.arange(n) + 0.5) / n * end for end in reference]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 1, len(reference))
    return (grid >= np.array(points)).all(axis=2).any(axis=1).mean() * np.prod(
        reference
    )


@pytest.mark.parametrize("k", [2, 3, 4])
def test_expected_hypervolume_improvement_against_simulation(k):
    rng, X = np.random.default_rng(k), np.random.default_rng(0).random((6, 2))
    kernel = Kernel(matern52, np.array([0.3, 0.3]), np.zeros(2, bool))
    values, point = rng.uniform(0.3, 0.9, (6, k)), np.array([[0.4, 0.55]])
    models = [Kriging(X, column, kernel, variance=0.02) for column in values.T]
    measures = [lambda y, j=j: (j + 1) * y for j in range(k)]
    ehvi = HypervolumeImprovement(models, values, np.ones(k), measures)

    mean, std = np.array([model.predict(point) for model in models])[..., 0].T
    results, probes = (
        rng.normal(mean, std, (10**6, k)),
        rng.uniform(-0.2, 1, (10**6, k)),
    )
    gained = (probes >= results).all(axis=1) & ~(probes[:, None] >= values).all(
        axis=2
    ).any(axis=1)
    expected = gained.mean() * 1.2**k * np.prod(np.arange(1, k + 1))
    value, gradient = ehvi.with_gradient(point)
    assert np.exp(ehvi(point)) == pytest.approx(expected, rel=0.06)
    assert_allclose(value, ehvi(point))
    assert_allclose(
        gradient[0], approx_fprime(point[0], lambda x: ehvi(x[None])[0]), rtol=1e-4
    )


@pytest.mark.parametrize("name", ["auto", "accelerated_ego"])
def test_two_objectives_are_traded_along_the_feasible_front(name):
    optimizer = Optimizer(
        SQUARE, strategy=name, direction=["minimize", "maximize"], random_state=0
    )
    for _ in range(8):
        batch = optimizer.ask(4)
        values = [
            (p["x"], np.sqrt(p["x"]) - 1 - 3 * (p["y"] - 0.4) ** 2) for p in batch
        ]
        optimizer.tell(batch, values, [p["x"] - 0.8 for p in batch])
    front = np.array([values for _, values in optimizer.pareto_front()]) * [1, -1]
    x = np.linspace(0, 0.8, 200)
    assert front[:, 0].max() <= 0.8 and (np.diff(front, axis=0) * [1, -1] > 0).all()
    assert hypervolume(front, (1, 1)) > 0.9 * hypervolume(
        np.column_stack([x, 1 - np.sqrt(x)]), (1, 1)
    )
    assert np.ptp([p["x"] for p in batch]) > 0.2


def test_four_objectives_with_branches_failures_and_pending_points():
    space = [SQUARE, {"x": Real(0, 1), "z": Integer(0, 3)}]
    optimizer = Optimizer(space, direction=["minimize"] * 4, random_state=0)
    for _ in range(6):
        batch = optimizer.ask(5)[:4]
        x, y = np.array([(p["x"], p.get("y", 0.5)) for p in batch]).T
        values = np.column_stack([x, 1 - x, y, 1 - y]) + np.array(
            [["z" in p] for p in batch]
        )
        optimizer.tell(batch, [None if row[0] > 0.95 else row for row in values])
    assert len(optimizer.pareto_front()) > 12


def test_what_needs_one_objective_says_so():
    with pytest.raises(ValueError, match=r"HEI cannot do multi-objective.*'auto'"):
        Optimizer(SQUARE, strategy="hei", direction=["minimize"] * 2)
    optimizer = Optimizer(SQUARE, direction=["minimize"] * 2)
    with pytest.raises(ValueError, match="list of 2 numbers"):
        optimizer.tell(optimizer.ask(2), [(1, 2), 3])
    with pytest.raises(ValueError, match="pareto_front"):
        optimizer.recommend()
    assert optimizer.history == []
