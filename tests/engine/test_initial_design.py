"""How a search begins: the design, and the default's first steps after it."""

import numpy as np
import optuna
import pytest

from skbatchbo import BatchBOSampler, Optimizer, Real, minimize
from skbatchbo.strategies import Auto
from skbatchbo.strategies.auto import Impartial
from tests.helpers import X, toy_search, tried, y

CUBE = {f"x{j}": Real(0, 1) for j in range(8)}


def as_array(settings):
    return np.array([list(params.values()) for params in settings])


def is_latin_hypercube(design):
    cells = np.sort(np.floor(design * len(design)), axis=0)
    return (cells == np.arange(len(design))[:, None]).all()


def bowl(x):
    return float(np.sum((np.asarray(x) - 0.4) ** 2))


def test_the_automatic_design_is_short_and_keeps_off_the_bounds():
    design = as_array(Optimizer(CUBE, random_state=0).ask(4))
    assert is_latin_hypercube((design - 1 / 8) / (3 / 4))


@pytest.mark.parametrize("options", [{"n_initial": 10}, {"strategy": "hei"}])
def test_a_given_size_or_a_named_strategy_spans_the_whole_box(options):
    design = as_array(Optimizer(CUBE, random_state=0, **options).ask(10))
    assert is_latin_hypercube(design)


def test_a_sampler_begins_to_model_at_the_fifth_trial():
    def trials(direction):
        study = optuna.create_study(sampler=BatchBOSampler(seed=0), direction=direction)
        study.optimize(lambda t: bowl([t.suggest_float(k, 0, 1) for k in CUBE]), 5)
        return as_array(trial.params for trial in study.trials)

    low, high = trials("minimize"), trials("maximize")
    assert (low == high).all(axis=1).tolist() == [True] * 4 + [False]
    assert np.abs(low[:4] - 0.5).max() <= 3 / 8


def test_early_proposals_avoid_the_corners():
    def distance_from_centre(strategy):
        optimizer = Optimizer(CUBE, strategy=strategy, random_state=0)
        design = optimizer.ask(4)
        optimizer.tell(design, list(map(bowl, as_array(design))))
        return np.abs(as_array(optimizer.ask(4)) - 0.5).mean()

    assert distance_from_centre(Auto()) < distance_from_centre(Impartial()) - 0.1


def test_an_optimum_in_a_corner_is_still_reached():
    assert minimize(sum, [(0, 1)] * 4, n_calls=24, random_state=0).fun == 0


def test_given_starts_in_one_corner_leave_a_design_that_spans_the_space():
    starts = [{"a": 0.01 * i} for i in range(1, 5)]
    search = toy_search(n_iter=16, initial_params=starts, batch_size=8).fit(X, y)
    assert is_latin_hypercube((tried(search)[4:8, None] - 1 / 8) / (3 / 4))
