import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.gaussian_process.kernels import Matern

from skbatchbo import Categorical, Integer, Real
from skbatchbo.acquisition import criteria
from skbatchbo.acquisition.exploration import explore
from skbatchbo.acquisition.functions import (
    AddedImprovement,
    Averaged,
    Pointwise,
    Smooth,
)
from skbatchbo.acquisition.maximiser import Maximiser, RoughMaximiser
from skbatchbo.acquisition.region import Region
from skbatchbo.space.named import Space
from skbatchbo.surrogate.kernels import Kernel, matern52
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.trend import Trend

rng = np.random.default_rng(0)
X, y = rng.random((10, 2)), rng.normal(size=10)
MODEL = Kriging(
    X, y, Kernel(matern52, np.full(2, 0.3), np.zeros(2, bool)), 1e-8, Trend(()), 1.0
)


def value(criterion, mean, std):
    return criterion(np.array([float(mean)]), np.array([float(std)]))[0][0]


@pytest.mark.parametrize("z", [-1e7, -9999, -300, -38, -5, -1, 0, 0.5, 8, 1e4])
def test_log_ei_against_arbitrary_precision(z):
    with mpmath.workdps(60):
        exact = float(mpmath.log(2 * (z * mpmath.ncdf(z) + mpmath.npdf(z))))
    assert_allclose(
        value(criteria.ExpectedImprovement(0.0), -2 * z, 2), exact, rtol=1e-9
    )


@pytest.mark.parametrize("dof", [2.5, 7, 120])
@pytest.mark.parametrize("z", [-6, -0.5, 0, 2])
def test_hei_is_equation_15_and_the_integral(dof, z):
    ours = np.exp(value(criteria.StudentImprovement(0.0, dof), -2 * z, 2))
    m = np.sqrt(dof / (dof - 2))
    assert_allclose(
        ours, 2 * (z * stats.t.cdf(z, dof) + m * stats.t.pdf(z / m, dof - 2))
    )
    assert_allclose(ours, 2 * stats.t(dof).expect(lambda t: z - t, ub=z), rtol=1e-4)


@pytest.mark.parametrize(("dof", "z"), [(500, -80), (500, -1e4), (100, -1e6)])
def test_hei_where_its_density_underflows(dof, z):
    with mpmath.workdps(80):
        nu, z2 = mpmath.mpf(dof), mpmath.mpf(z) ** 2
        cdf = mpmath.betainc(nu / 2, 0.5, 0, nu / (nu + z2), regularized=True) / 2
        pdf = (
            (1 + z2 / nu) ** (-(nu + 1) / 2)
            / mpmath.sqrt(nu)
            / mpmath.beta(0.5, nu / 2)
        )
        exact = float(mpmath.log(z * cdf + (nu + z2) / (nu - 1) * pdf))
    assert_allclose(
        value(criteria.StudentImprovement(0.0, dof), -z, 1), exact, rtol=1e-8
    )


def test_eqi_by_simulating_the_next_result():
    mean, variance, noise = 0.3, 0.8, 0.5
    results = rng.normal(mean, np.sqrt(variance + noise), 1_000_000)
    gain = variance / (variance + noise)
    quantiles = stats.norm.ppf(
        0.75, mean + gain * (results - mean), np.sqrt(gain * noise)
    )
    ours = value(
        criteria.QuantileImprovement(0.6, noise, 0.75), mean, np.sqrt(variance)
    )
    assert_allclose(np.exp(ours), np.maximum(0.6 - quantiles, 0).mean(), rtol=0.01)


def test_probability_of_improvement():
    assert_allclose(
        value(criteria.ProbabilityOfImprovement(1), 90, 2), stats.norm.logcdf(1, 90, 2)
    )


@pytest.mark.parametrize(
    "criterion",
    [
        criteria.ExpectedImprovement(0.1),
        criteria.StudentImprovement(0.1, 5),
        criteria.QuantileImprovement(0.1, 0.3, 0.9),
        criteria.ProbabilityOfImprovement(0.1),
        criteria.ConfidenceBound(2),
        criteria.WithNoise(criteria.ExpectedImprovement(0.1), 0.3),
    ],
)
def test_gradients_match_finite_differences(criterion):
    averaged = Averaged(
        [Pointwise(m, criterion) for m in (MODEL, MODEL.with_variance(3))]
    )
    points = np.random.default_rng(1).random((20, 2))
    values, gradient = averaged.with_gradient(points)
    numeric = [
        (averaged(points + h) - averaged(points - h)) / 2e-6 for h in 1e-6 * np.eye(2)
    ]
    assert_allclose(values, averaged(points))
    assert_allclose(gradient, np.transpose(numeric), rtol=1e-4, atol=1e-5)


def test_qei_increment_by_plain_monte_carlo():
    points = np.array([[0.5, 0.5], [0.9, 0.3], [0.55, 0.6]])
    draws = rng.multivariate_normal(
        MODEL.mean(points), MODEL.covariance(points, points), 2_000_000
    )
    with_it, without = (np.maximum(-draws[:, :q].min(axis=1), 0).mean() for q in (3, 2))
    added = AddedImprovement(
        MODEL, points[:2], 0.0, stats.qmc.Sobol(2, seed=0).random(4096)
    )
    assert_allclose(np.exp(added(points[2:])), with_it - without, rtol=0.02)


@pytest.mark.parametrize("criterion", ["alm", "alc", "mice"])
def test_exploration_against_the_definitions(criterion):
    kernel, candidates = Matern(0.3, nu=2.5), np.random.default_rng(2).random((20, 2))

    def variance(at, given, nugget):
        k = kernel(given, at)
        return 1 - (
            k * np.linalg.solve(kernel(given) + nugget * np.eye(len(given)), k)
        ).sum(0)

    def score(i, left, design):
        x = candidates[[i]]
        if criterion == "alc":
            return -variance(candidates, np.vstack([design, x]), 1e-8).mean()
        others = 1 + variance(x, candidates[[j for j in left if j != i]], 1.0)[0]
        return variance(x, design, 1e-8)[0] / (others if criterion == "mice" else 1)

    left, design, ours = list(range(20)), X, explore(MODEL, candidates, criterion, 1.0)
    for _ in range(8):
        best = max(left, key=lambda i: score(i, left, design))
        assert_allclose(next(ours), candidates[best])
        left.remove(best)
        design = np.vstack([design, candidates[best]])


def test_maximiser_finds_the_best_real_point_of_a_mixed_space():
    cube = Space(
        {"x": Real(0, 1), "n": Integer(1, 6), "c": Categorical(["a", "b"])}
    ).cube
    points = cube.snap(rng.random((15, 3)))
    model = Kriging(
        points, rng.normal(size=15), Kernel(matern52, np.full(3, 0.4), cube.categorical)
    )
    log_ei = Pointwise(model, criteria.ExpectedImprovement(-1))
    region = Region(cube, points)
    found = Maximiser()(log_ei, region, region.fresh(region.sobol(128, rng)), rng)[None]
    assert_allclose(cube.snap(found), found)
    assert log_ei(found)[0] >= log_ei(cube.snap(rng.random((100_000, 3)))).max() - 1e-5


class Hill(Smooth):
    def __init__(self, peak, weights):
        self.peak, self.weights = peak, weights

    def __call__(self, points):
        return -((points - self.peak) ** 2) @ self.weights

    def with_gradient(self, points):
        return self(points), -2 * (points - self.peak) * self.weights


def test_rprop_finds_a_peak_and_a_bound_and_leaves_coarse_axes_alone():
    space = {"x": Real(0, 1), "y": Real(0, 1), "n": Integer(1, 4)}
    region = Region(Space(space).cube, np.empty((0, 3)))
    hill = Hill(np.array([0.3, 1.5, 1.0]), np.array([100, 0.01, 1]))
    start = np.array([[0.6, 0.7, 0.125]])
    found = RoughMaximiser(1, radii=(), gradient_steps=20)(hill, region, start, rng)
    assert_allclose(found, [0.3, 1, 0.125], atol=2e-3)


def test_redrawn_points_keep_most_coordinates_and_reach_the_bounds_of_the_box():
    cube = Space({f"x{j}": Real(0, 1) for j in range(6)} | {"c": [*"abc"]}).cube
    box = np.array([[0.2] * 6 + [0], [0.9] * 6 + [1]])
    region = Region(cube, np.empty((0, 7)), box)
    points = region.redrawn(np.full((1, 7), 0.5), 20_000, rng)
    assert (points[:, :6] != 0.5).mean() == pytest.approx(1.5 / 7, abs=0.01)
    for bound in (0.2, 0.9):
        assert (points[:, :6] == bound).mean() == pytest.approx(
            1.5 / 7 * 3 / 16, abs=0.005
        )
    assert (points[:, 6] < 0.5).mean() == pytest.approx(1.5 / 7 / 3, abs=0.006)
