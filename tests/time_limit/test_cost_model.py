"""What a fit costs, by its setting and its rows."""

import math

import numpy as np
import pytest

from skbatchbo import Real
from skbatchbo.engine.cost_model import CostModel, extrapolate
from skbatchbo.space.named import Space


@pytest.mark.parametrize(
    "seconds", [lambda n: 3.0, lambda n: 2 + n / 50, lambda n: n**2 / 1e4]
)
def test_fixed_linear_and_quadratic_costs_are_extrapolated(seconds):
    timings = {n: seconds(n) for n in (50, 200)}
    assert extrapolate(timings, 800) == pytest.approx(seconds(800))


def test_one_settings_growth_and_the_others_small_fits_give_any_cost():
    def seconds(a, n_rows):
        return math.exp(3 * a) * (n_rows / 100) ** 2

    model = CostModel()
    for a in np.linspace(0, 1, 8):
        model.add({"a": a}, 100, seconds(a, 100))
    model.add({"a": 0.0}, 400, seconds(0, 400))
    model.fit(Space({"a": Real(0, 1)}))
    assert model.seconds({"a": 0.5}, 3200) == pytest.approx(
        seconds(0.5, 3200), rel=0.05
    )
    assert model.cheapest(3200) == pytest.approx(seconds(0, 3200))


def test_a_cost_that_levels_off_is_not_extended_from_its_first_climb():
    model = CostModel()
    for n_rows, seconds in (50, 0.01), (200, 0.2), (800, 0.22):
        model.add({}, n_rows, seconds)
    assert model.typical(3200) == pytest.approx(0.3)


def test_a_size_on_which_only_other_settings_ran_leaves_the_growth_as_it_was():
    model = CostModel()
    for n_rows in 100, 400, 1600:
        model.add({"a": 0}, n_rows, n_rows**2)
    model.add({"a": 1}, 800, 5.0)
    assert model.slowdown(800, 6400) == pytest.approx(64)
