from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from skbatchbo import Optimizer, Real, minimize
from skbatchbo.acquisition.region import Region
from skbatchbo.problems import PROBLEMS
from skbatchbo.space.named import Space
from skbatchbo.strategies import (
    HEI,
    UCBPE,
    BayesianEGO,
    ConstantLiar,
    KrigingBeliever,
    OptimMICE,
)
from skbatchbo.strategies.accelerated_ego import resample
from skbatchbo.strategies.base import Context
from skbatchbo.strategies.hei import mmap
from skbatchbo.surrogate.fitting import Fitter
from tests.helpers import QUICK

BRANIN, SQUARE = PROBLEMS["branin"], {"x": Real(0, 1), "y": Real(0, 1)}
POINTS = np.random.default_rng(0).random((20, 2))
VALUES = np.sin(6 * POINTS[:, 0]) + np.cos(5 * POINTS[:, 1])
GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 150)] * 2), axis=-1).reshape(-1, 2)
VARIANTS = [
    ConstantLiar(lie="worst"),
    KrigingBeliever(criterion="pi"),
    KrigingBeliever(criterion="ucb"),
    KrigingBeliever(epsilon=0.1),
    KrigingBeliever(trend="bic"),
    HEI(prior="dsd"),
    HEI(prior="weak", kernel="gaussian"),
    HEI(prior="student", trend="constant", warp=True),
    UCBPE(exploration="alc"),
    ConstantLiar(separable=True),
    UCBPE(separable=True),
]


def context(strategy, values=VALUES):
    region = Region(Space(SQUARE).cube, POINTS)
    return Context(
        strategy._targets(POINTS, values), POINTS[:0], region, np.random.default_rng(0)
    )


def batch(strategy, n, direction="minimize"):
    optimizer = Optimizer(
        SQUARE, strategy=strategy, direction=direction, random_state=0
    )
    optimizer.tell([{"x": x, "y": y} for x, y in POINTS], VALUES)
    return np.array([list(params.values()) for params in optimizer.ask(n)])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("strategy", [*QUICK.values(), *VARIANTS], ids=lambda s: s.name)
def test_each_gets_close_on_branin(strategy):
    # Random search's median gap at this budget is about 0.7.
    result = minimize(
        BRANIN, BRANIN.bounds, n_calls=52, strategy=strategy, random_state=0
    )
    assert result.fun - BRANIN.minimum < 0.25


@pytest.mark.parametrize(
    "name", sorted(QUICK.keys() - {"bayesian_ego", "bootstrap_ego", "hei"})
)
def test_a_batch_takes_one_fit(name, monkeypatch):
    fits, fit = [], Fitter.fit
    monkeypatch.setattr(Fitter, "fit", lambda *args: fits.append(1) or fit(*args))
    assert len(batch(QUICK[name], 6)) == 6
    assert len(fits) == 1


@pytest.mark.parametrize(
    "name", ["accelerated_ego", "constant_liar", "kriging_believer", "qei"]
)
def test_the_first_point_is_plain_egos(name):
    model = QUICK[name]._fit(context(QUICK[name]))

    def ei(points):
        mean, std = model.predict(points)
        z = (model.y.min() - mean) / std
        return std * (z * stats.norm.cdf(z) + stats.norm.pdf(z))

    assert ei(batch(name, 1))[0] >= ei(GRID).max() * 0.999


def test_resampling_is_proportional_without_replacement():
    rng, weights = np.random.default_rng(0), np.array([0.6, 0.3, 0.1])
    draws = np.array([resample(np.log(weights) - 5000, rng) for _ in range(20_000)])
    assert_allclose(np.bincount(draws[:, 0]) / 20_000, weights, atol=0.01)
    assert np.mean(draws[draws[:, 0] == 0, 1] == 1) == pytest.approx(0.75, abs=0.015)


@pytest.mark.parametrize(
    ("direction", "best"), [("minimize", np.min), ("maximize", np.max)]
)
def test_a_numeric_lie_is_in_the_objectives_units(direction, best):
    def lying(lie):
        return batch(ConstantLiar(lie=lie), 3, direction)

    assert_allclose(lying(float(best(VALUES))), lying("best"), atol=1e-3)
    assert not np.allclose(lying("worst"), lying("best"), atol=1e-3)


def test_mmap_maximises_the_integrated_likelihood():
    w, half_dof = 3.0, 4.5

    def loss(log_ab):
        a, b = np.exp(log_ab)

        def density(v):
            return v**-half_dof * np.exp(-w / v) * stats.invgamma.pdf(v, a, scale=b)

        evidence = integrate.fixed_quad(density, 0, 15, n=400)[0]
        return -np.log(evidence) - stats.gamma.logpdf(a, 2, scale=2)

    best = np.exp(optimize.minimize(loss, [0, 0], method="Nelder-Mead").x)
    assert_allclose(mmap(w, half_dof), best, rtol=1e-2)


@pytest.mark.parametrize(("prior", "growth"), [("mmap", 1), ("dsd", 2)])
def test_b_grows_with_n_only_under_dsd(prior, growth):
    strategy, scales = HEI(prior=prior, trend="constant"), []
    full = context(strategy)
    half = replace(full, targets=strategy._targets(POINTS[:10], VALUES[:10]))
    for stage in (half, full):
        b = strategy._variance_prior(stage, strategy._fit(stage))[1]
        scales.append(b * stage.targets.values.var())
    assert scales[1] == pytest.approx(growth * scales[0])


def test_bic_chooses_for_good_only_once_there_are_enough_results():
    bowl = 100 * ((POINTS - 0.4) ** 2).sum(axis=1)
    full = context(HEI(), bowl)
    early = replace(full, targets=HEI()._targets(POINTS[:8], bowl[:8]))
    assert HEI()._order(early) < 2 and HEI()._order(full) == HEI()._order(early) == 2


def test_the_default_returns_to_a_choice_that_began_badly():
    def loss(x, y, kind):
        return (
            (x - 0.3) ** 2
            + (y - 0.6) ** 2
            + (0.05 if kind == "safe" else 3 * (x > 0.4))
        )

    optimizer = Optimizer(SQUARE | {"kind": ["safe", "risky"]}, random_state=0)
    told = [{"x": x, "y": y, "kind": "risky" if x > 0.9 else "safe"} for x, y in POINTS]
    for _ in range(6):
        optimizer.tell(told, [loss(**params) for params in told])
        told = optimizer.ask(4)
    assert optimizer.recommend()[0]["kind"] == "risky"


def test_bic_finds_a_quadratic_trend_only_where_there_is_one():
    noise = np.random.default_rng(1).normal(size=20)
    bowl = 100 * ((POINTS - 0.4) ** 2).sum(axis=1)
    assert [HEI()._order(context(HEI(), v)) for v in (noise, bowl + 0.1 * noise)] == [
        0,
        2,
    ]


def test_mice_stays_in_the_relevant_region_after_the_ucb_point():
    strategy = OptimMICE(beta=4.0)
    model, points = strategy._fit(context(strategy)), batch(strategy, 5)
    (mean, std), (on_grid, grid_std) = model.predict(points), model.predict(GRID)
    assert (mean - 2 * std)[0] <= (on_grid - 2 * grid_std).min() + 1e-4
    assert (mean - 2 * std <= (on_grid + 2 * grid_std).min() + 0.01).all()


def test_mice_fills_the_batch_from_an_empty_region():
    assert len(np.unique(batch(OptimMICE(beta=0, n_search=20), 40), axis=0)) == 40


def test_stabilised_ei_keeps_to_uncertain_points():
    strategy = KrigingBeliever(stability=0.8)
    model = strategy._fit(context(strategy))
    largest = model.predict(GRID)[1].max()
    assert model.predict(batch(strategy, 1))[1] > 0.7 * largest
    assert model.predict(batch(KrigingBeliever(), 1))[1] < 0.7 * largest


@pytest.mark.parametrize("kind", [KrigingBeliever, BayesianEGO])
def test_eqi_does_not_recommend_the_luckiest_draw(kind):
    x = np.linspace(0, 1, 61)
    values = 8 * (x - 0.3) ** 2 + np.random.default_rng(0).normal(0, 0.4, 61)
    values[42] = values.min() - 0.1
    optimizer = Optimizer(
        {"x": Real(0, 1)}, strategy=kind(criterion="eqi"), random_state=0
    )
    optimizer.tell([{"x": at} for at in x], values)
    assert optimizer.recommend()[0]["x"] == pytest.approx(0.3, abs=0.2)


@pytest.mark.parametrize("name", QUICK)
def test_a_search_stops_under_the_threshold_in_the_objectives_units(name):
    def calls(scale):
        strategy = replace(QUICK[name], min_improvement=1e-3)
        bowl = lambda x: scale * abs(x[0] - 0.3)  # noqa: E731
        return minimize(
            bowl, [(0, 1)], n_calls=16, strategy=strategy, random_state=0
        ).nfev

    assert (calls(1e-4), calls(1e9)) == (8, 16)


def test_bayesian_ego_reports_a_sample_size_that_grows_with_its_chain():
    def size(n_steps):
        options = {"n_calls": 32, "n_initial": 28, "random_state": 0}
        strategy = BayesianEGO(n_steps=n_steps)
        result = minimize(BRANIN, BRANIN.bounds, strategy=strategy, **options)
        return result.effective_sample_size

    short, long = size(200), size(4000)
    assert 1 <= short <= 200
    assert max(4 * short, 50) < long <= 4000


@pytest.mark.parametrize(
    ("kind", "option", "value"),
    [
        (HEI, "prior", "strong"),
        (HEI, "prior", (0, 1)),
        (HEI, "kernel", "rbf"),
        (ConstantLiar, "lie", np.nan),
        (KrigingBeliever, "epsilon", 2),
        (OptimMICE, "n_candidates", 0),
        (BayesianEGO, "n_draws", 1.5),
    ],
)
def test_a_bad_option_is_named(kind, option, value):
    with pytest.raises(ValueError, match=option):
        kind(**{option: value})


def test_a_hopeless_choice_gets_ever_fewer_trials():
    def loss(x, y, kind):
        return (x - 0.3) ** 2 + (y - 0.3) ** 2 if kind == "good" else 5 + x + y

    space = SQUARE | {"kind": ["good", "bad"]}
    kinds = [
        p["kind"] for p in minimize(loss, space, n_calls=120, random_state=0).x_iters
    ]
    assert kinds[:4].count("bad") == 2
    assert kinds.count("bad") <= np.sqrt(120) + 4  # a batch may overstep the ration


@pytest.mark.parametrize("seed", range(4))
def test_a_choice_that_needs_tuning_overtakes_one_that_does_not(seed):
    def loss(kind, x=0, y=0, u=0, v=0):
        if kind == "robust":
            return 0.3 + 0.2 * (u - 0.5) ** 2 + 0.2 * (v - 0.4) ** 2
        return 4 * (x - 0.8) ** 2 + 4 * (y - 0.25) ** 2

    robust = {"kind": ["robust"], "u": Real(0, 1), "v": Real(0, 1)}
    space = [robust, {"kind": ["tuned"]} | SQUARE]
    assert minimize(loss, space, n_calls=60, random_state=seed).fun < 0.05


def test_monotone_parameters_go_to_their_bounds_and_the_others_stay_inside():
    def loss(x):
        return np.exp(-2 * x[:5]).sum() + 4 * ((x[5:] - [0.4, 0.6]) ** 2).sum()

    best = minimize(loss, [(0, 1)] * 7, n_calls=36, random_state=0).x
    assert best[:5].tolist() == [1] * 5
    assert np.abs(best[5:] - [0.4, 0.6]).max() < 0.05


def test_bayesian_ego_by_name_leaves_forresters_local_minimum():
    forrester = PROBLEMS["forrester"]
    options = {"n_calls": 12, "n_initial": 3, "batch_size": 1, "random_state": 0}
    found = minimize(forrester, forrester.bounds, strategy="bayesian_ego", **options)
    assert found.fun < -5  # the local minimum is -0.99
