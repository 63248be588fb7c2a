"""The default takes few steps to refit a model that is settled, and loses little."""

import numpy as np
import pytest

from skbatchbo import Real
from skbatchbo.acquisition.region import Region
from skbatchbo.space.named import Space
from skbatchbo.strategies import Auto
from skbatchbo.strategies.base import model_of, targets_of
from skbatchbo.strategies.context import Context
from skbatchbo.surrogate.fitting import Fitter

CUBE = Space({name: Real(0, 1) for name in "abcd"}).cube
rng = np.random.default_rng(0)
X = rng.random((128, 4))
y = np.sin(7 * X[:, 0]) + X[:, 1] ** 2 + 0.05 * rng.normal(size=128)


class Thorough(Auto):
    _max_fit_steps = 200


def fit(strategy, n_results, memory):
    targets = targets_of(strategy, X[:n_results], y[:n_results])
    return model_of(strategy, Context(targets, X[:0], Region(CUBE, X), rng, memory))


def test_short_refits_predict_as_a_thorough_fit_does():
    memory = {}
    for n_results in range(8, 129, 8):
        refitted = fit(Auto(), n_results, memory)
    points = np.random.default_rng(1).random((500, 4))
    mean, std = fit(Thorough(), 128, {}).predict(points)
    assert np.abs((refitted.mean(points) - mean) / std).mean() < 0.25


@pytest.mark.parametrize(
    ("strategy", "before", "after", "is_short"),
    [
        (Auto(), 64, 72, True),
        (Auto(), 36, 40, False),
        (Auto(), 8, 72, False),
        (Auto(max_points=56), 56, 128, False),
        (Auto(length_prior=False), 64, 72, False),
    ],
)
def test_a_refit_is_short_if_most_of_many_results_are_old(
    strategy, before, after, is_short, monkeypatch
):
    memory, steps, real_fit = {}, [], Fitter.fit

    def counting_fit(fitter, X, y, starts, max_steps):
        steps.append(max_steps)
        return real_fit(fitter, X, y, starts, max_steps)

    monkeypatch.setattr(Fitter, "fit", counting_fit)
    fit(strategy, before, memory)
    fit(strategy, after, memory)
    assert (steps[1] < steps[0]) == is_short
