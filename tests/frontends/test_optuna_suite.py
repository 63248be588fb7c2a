"""Optuna's own sampler tests, over each of our samplers."""

from functools import partial

import pytest

import skbatchbo

suite = pytest.importorskip("optuna.testing.pytest_samplers")

SAMPLERS = {
    "auto": skbatchbo.BatchBOSampler,
    "accelerated_ego": skbatchbo.AcceleratedEGOSampler,
    "hei": skbatchbo.HEISampler,
    "optim_mice": partial(skbatchbo.OptimMICESampler, n_search=500),
    "constant_liar": skbatchbo.ConstantLiarSampler,
    "bayesian_ego": partial(skbatchbo.BayesianEGOSampler, n_steps=20, n_draws=2),
}


SEVERAL_OBJECTIVES = ["auto", "accelerated_ego"]


@pytest.mark.parametrize("n_startup_trials", ["auto", 0])
class WithSampler:
    @pytest.fixture
    def sampler(self, name, n_startup_trials):
        return partial(SAMPLERS[name], n_startup_trials=n_startup_trials, seed=0)


@pytest.mark.parametrize("name", SAMPLERS)
class TestSamplers(
    WithSampler, suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase
):
    pass


@pytest.mark.parametrize("name", SEVERAL_OBJECTIVES)
class TestSeveralObjectives(WithSampler, suite.MultiObjectiveSamplerTestCase):
    pass


@pytest.mark.parametrize("name", [n for n in SAMPLERS if n not in SEVERAL_OBJECTIVES])
class TestOneObjective(WithSampler, suite.SingleOnlySamplerTestCase):
    pass
