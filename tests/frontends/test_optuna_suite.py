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


def cases(names):
    """Each with a model from the start. The design is the same code for all."""
    with_a_design = [("auto", "auto")] if "auto" in names else []
    arguments = with_a_design + [(name, 0) for name in names]
    return pytest.mark.parametrize(("name", "n_startup_trials"), arguments)


class WithSampler:
    @pytest.fixture
    def sampler(self, name, n_startup_trials):
        return partial(SAMPLERS[name], n_startup_trials=n_startup_trials, seed=0)


@cases(SAMPLERS)
class TestSamplers(
    WithSampler, suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase
):
    pass


@cases(SEVERAL_OBJECTIVES)
class TestSeveralObjectives(WithSampler, suite.MultiObjectiveSamplerTestCase):
    pass


@cases([name for name in SAMPLERS if name not in SEVERAL_OBJECTIVES])
class TestOneObjective(WithSampler, suite.SingleOnlySamplerTestCase):
    pass
