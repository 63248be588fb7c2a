import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

from skbatchbo.surrogate.bootstrap import Bootstrap
from skbatchbo.surrogate.fitting import FLAT, Fitter
from skbatchbo.surrogate.kernels import (
    SHAPES,
    Kernel,
    SeparableKernel,
    matern12,
    matern52,
)
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.mcmc import Chain, effective_sample_size
from skbatchbo.surrogate.targets import make_targets, yeo_johnson
from skbatchbo.surrogate.trend import Bowl, Trend

rng = np.random.default_rng(0)
X, NEW = rng.random((25, 3)), rng.random((6, 3))
y = np.sin(5 * X[:, 0]) + X[:, 1] ** 2 + 0.05 * rng.normal(size=25)
LENGTHS, ORDERED = np.array([0.3, 0.7, 1.5]), np.zeros(3, bool)
REFERENCE = {
    "matern12": Matern(LENGTHS, nu=0.5),
    "matern32": Matern(LENGTHS, nu=1.5),
    "matern52": Matern(LENGTHS, nu=2.5),
    "gaussian": RBF(LENGTHS),
}


def model(shape="matern52", order=0, noise=0.01):
    kernel = Kernel(SHAPES[shape], LENGTHS, ORDERED)
    return Kriging(X, y, kernel, noise, Trend.of_order(order, X, ORDERED))


@pytest.mark.parametrize("shape", SHAPES)
def test_posterior_without_trend_is_scikit_learns(shape):
    ours = Kriging(X, y, Kernel(SHAPES[shape], LENGTHS, ORDERED), 0.01, Trend(()), 1.0)
    theirs = GaussianProcessRegressor(REFERENCE[shape], alpha=0.01, optimizer=None).fit(
        X, y
    )
    many = rng.random((3000, 3))
    assert_allclose(
        ours.predict(many), theirs.predict(many, return_std=True), atol=1e-7
    )
    assert_allclose(
        ours.covariance(NEW, NEW), theirs.predict(NEW, return_cov=True)[1], atol=1e-7
    )
    assert_allclose(ours.log_likelihood, theirs.log_marginal_likelihood_value_)


@pytest.mark.parametrize(("order", "n_terms"), [(0, 1), (1, 4), (2, 10)])
def test_trend_solves_the_bordered_kriging_system(order, n_terms):
    ours, kernel = model(order=order), REFERENCE["matern52"]
    P, p = ours.trend(X), ours.trend(NEW)
    assert P.shape[1] == n_terms
    system = np.block(
        [[kernel(X) + 0.01 * np.eye(25), P], [P.T, np.zeros((n_terms,) * 2)]]
    )
    right = np.vstack([kernel(X, NEW), p.T])
    weights = np.linalg.solve(system, right)
    mean, std = ours.predict(NEW)
    assert_allclose(mean, y @ weights[:25])
    assert_allclose(std**2, ours.variance * (1 - (weights * right).sum(axis=0)))


def test_trend_order_drops_when_results_are_few():
    assert [len(Trend.of_order(2, X[:n], ORDERED).terms) for n in (6, 7, 13)] == [
        1,
        4,
        10,
    ]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("order", [0, 2])
def test_gradients_in_x_match_finite_differences(shape, order):
    fitted = model(shape, order)
    _, _, *gradients = fitted.predict_with_gradient(NEW)
    for i, x in enumerate(NEW):
        numeric = approx_fprime(x, lambda x: np.ravel(fitted.predict(x[None])), 1e-7)
        assert_allclose([gradient[i] for gradient in gradients], numeric, atol=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("order", [0, 1])
def test_likelihood_and_its_gradient_with_a_categorical_axis(shape, order):
    categorical = np.array([False, False, True])
    mixed = np.column_stack([X[:, :2], np.arange(25) % 3 / 3])
    trend = Trend.of_order(order, mixed, categorical)
    fitter = Fitter(SHAPES[shape], categorical, trend, True, FLAT)
    theta = np.log([*LENGTHS, 0.02])
    loss, gradient = fitter.loss(theta, mixed, y)
    numeric = approx_fprime(theta, lambda t: fitter.loss(t, mixed, y)[0], 1e-7)
    assert_allclose(gradient, numeric, atol=1e-4)
    constant = 12.5 * (1 + np.log(2 * np.pi))
    assert_allclose(loss + constant, -fitter.model(theta, mixed, y).log_likelihood)


def test_all_other_choices_are_equally_far():
    kernel = Kernel(matern52, np.ones(1), np.ones(1, bool))
    choices = np.array([[0.1], [0.3], [0.9]])
    at_one = Matern(1.0, nu=2.5)([[0.0]], [[1.0]])[0, 0]
    assert_allclose(kernel(choices[:1], choices), [[1, at_one, at_one]])


def test_fit_recovers_lengths_and_noise():
    points = rng.random((250, 3))
    truth = REFERENCE["matern52"](points) + 0.01 * np.eye(250)
    values = np.linalg.cholesky(truth) @ np.random.default_rng(1).normal(size=250)
    fitter = Fitter(matern52, ORDERED, Trend(), True, FLAT)
    theta = fitter.fit(points, values, [fitter.prior_median()], 60)
    assert_allclose(theta, np.log([*LENGTHS, 0.01]), atol=0.8)


def test_pretending_equals_a_refit_but_keeps_the_variance():
    fitted = model(order=1, noise=1e-8)
    updated = fitted.pretend(NEW[:2], np.array([0.5, -1])).pretend(
        NEW[2:3], np.array([2.0])
    )
    points, values = np.vstack([X, NEW[:3]]), np.append(y, [0.5, -1, 2])
    refit = Kriging(points, values, fitted.kernel, 1e-8, fitted.trend, fitted.variance)
    assert_allclose(updated.predict(NEW[3:]), refit.predict(NEW[3:]), atol=1e-7)
    assert updated.variance == fitted.variance


def test_warp_is_scipys_yeo_johnson():
    skewed = stats.zscore(rng.lognormal(size=200))
    assert np.corrcoef(yeo_johnson(skewed), stats.yeojohnson(skewed)[0])[0, 1] > 0.999


def test_model_size_is_bounded_and_keeps_the_best():
    values = rng.permutation(1000).astype(float)
    targets = make_targets(values[:, None], values, warp=False, max_points=100)
    assert len(targets.y) == 100
    assert {*range(50), 999} <= set(targets.values)


def test_bootstrapped_variance_is_near_but_above_the_plug_in():
    fitter = Fitter(matern52, ORDERED, Trend(), False, FLAT)
    fitted = fitter.model(fitter.fit(X, y, [fitter.prior_median()], 40), X, y)
    points = rng.random((200, 3))
    ratio = (
        Bootstrap(fitted, fitter, 60, rng).variance(points)
        / fitted.predict(points)[1] ** 2
    )
    assert 1.02 < np.median(ratio) < 2.5


def test_chain_matches_the_posterior_by_quadrature():
    points, values = X[:6, :1], y[:6]
    axis = np.linspace(-5, 5, 26)
    theta = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    rate, variance, noise = np.exp(theta).T[:, :, None, None]
    covariance = variance * np.exp(-rate * np.abs(points - points.T)) + noise * np.eye(
        6
    )
    means = np.linspace(-12, 12, 241)
    residual = values - means[:, None]
    misfit = np.einsum(
        "mi,tij,mj->tm", residual, np.linalg.inv(covariance), residual, optimize=True
    )
    penalty = np.linalg.slogdet(covariance)[1] + (theta**2).sum(axis=1)
    weights = np.exp(-0.5 * (misfit + penalty[:, None]))
    weights /= weights.sum()

    def moment(k):
        return np.array(
            [weights.sum(axis=0) @ means**k, *(weights.sum(axis=1) @ theta**k)]
        )

    chain = Chain(matern12, np.zeros(1, bool), isotropic=True, prior_variance=1.0)
    draws = chain.run(points, values, 22_000, np.random.default_rng(0))[2000:]
    assert_allclose(draws.mean(axis=0), moment(1), atol=0.08)
    assert_allclose(draws.std(axis=0), np.sqrt(moment(2) - moment(1) ** 2), rtol=0.08)


def test_effective_sample_size_of_an_autoregression():
    from scipy.signal import lfilter

    noise = rng.normal(size=50_000)
    draws = np.column_stack([noise, lfilter([1], [1, -0.8], noise), np.ones(50_000)])
    assert_allclose(effective_sample_size(draws), [50_000, 50_000 / 9, 1], rtol=0.15)


@pytest.mark.parametrize("name", SHAPES)
def test_a_separable_kernel_is_a_product_with_exact_gradients(name):
    categorical, lengths = np.array([False, True, False]), np.array([0.4, 1.5, 0.9])
    points = X.copy()
    points[:, 1] = points[:, 1].round()
    gaps = np.abs(points[:, None] - points) / lengths
    kernel = SeparableKernel(SHAPES[name], lengths, categorical)
    np.testing.assert_allclose(
        kernel(points, points), SHAPES[name](gaps**2)[0].prod(axis=2)
    )

    fitter = Fitter(SHAPES[name], categorical, Trend(), True, FLAT, SeparableKernel)
    theta = np.log([*lengths, 0.01])
    numeric = approx_fprime(theta, lambda t: fitter.loss(t, points, y)[0], 1e-6)
    np.testing.assert_allclose(fitter.loss(theta, points, y)[1], numeric, atol=1e-3)
    model, at = fitter.model(theta, points, y), np.array([0.31, 1.0, 0.77])
    for i, exact in enumerate(model.predict_with_gradient(at[None])[2:]):
        numeric = approx_fprime(at, lambda x, i=i: model.predict(x[None])[i][0], 1e-7)
        np.testing.assert_allclose(exact[0, ::2], numeric[::2], atol=1e-4)


def test_leave_one_out_errors_are_those_of_refitting():
    rng = np.random.default_rng(0)
    points, values = rng.random((12, 2)), rng.normal(size=12)
    kernel = Kernel(SHAPES["matern52"], np.array([0.3, 0.6]), np.zeros(2, bool))
    expected = [
        values[i]
        - Kriging(np.delete(points, i, 0), np.delete(values, i), kernel, 0.1).mean(
            points[[i]]
        )[0]
        for i in range(12)
    ]
    errors = Kriging(points, values, kernel, 0.1).leave_one_out_errors()
    np.testing.assert_allclose(errors, expected)


BOWL = Bowl(columns=(0, 2), level=1.5, depth=0.4, spread=0.5)


def bowl_process(A, B):
    """The prior's mean at A, and its correlation with B, written out in full."""
    a, b = 2 * A[:, [0, 2]] - 1, 2 * B[:, [0, 2]] - 1
    mean = 1.5 + 0.4 / np.sqrt(2) * (a**2).sum(axis=1)
    of_trend = 1e-3 + 0.5**2 / 2 * (a @ b.T + a**2 @ (b**2).T)
    return mean, REFERENCE["matern52"](A, B) + of_trend


def test_a_bowl_is_a_process_with_its_coefficients_integrated_out():
    ours = Kriging(X, y, Kernel(matern52, LENGTHS, ORDERED), 0.01, BOWL)
    (prior, K), (prior_new, cross) = bowl_process(X, X), bowl_process(NEW, X)
    inverse = np.linalg.inv(K + 0.01 * np.eye(len(X)))
    assert_allclose(ours.variance, (y - prior) @ inverse @ (y - prior) / len(y))
    left = bowl_process(NEW, NEW)[1] - cross @ inverse @ cross.T
    mean, std, *gradients = ours.predict_with_gradient(NEW)
    assert_allclose(mean, prior_new + cross @ inverse @ (y - prior))
    assert_allclose(std**2, ours.variance * left.diagonal())
    steps = [
        np.subtract(ours.predict(NEW + h), ours.predict(NEW - h)) / 2e-6
        for h in 1e-6 * np.eye(3)
    ]
    assert_allclose(gradients, np.moveaxis(steps, 0, -1), atol=1e-6)


def test_the_loss_under_a_bowl_is_the_marginal_likelihood():
    fitter = Fitter(matern52, ORDERED, BOWL, True, FLAT)
    prior, K = bowl_process(X, X)

    def gap(noise):
        theta = np.log([*LENGTHS, noise])
        covariance = fitter.model(theta, X, y).variance * (K + noise * np.eye(len(X)))
        normal = stats.multivariate_normal(prior, covariance)
        return fitter.loss(theta, X, y)[0] + normal.logpdf(y)

    assert_allclose(gap(0.001), gap(0.3))
    theta = np.log([*LENGTHS, 0.01])
    numeric = approx_fprime(theta, lambda t: fitter.loss(t, X, y)[0], 1e-7)
    assert_allclose(fitter.loss(theta, X, y)[1], numeric, atol=1e-4)


def test_below_the_best_result_the_raw_scale_keeps_its_slope_there():
    values = np.exp(np.linspace(0, 4, 30))
    targets = make_targets(values[:, None], values, warp=True, max_points=100)
    best, _, third = targets.y[:3]
    below, at, above = targets.unscale_freely(np.array([2 * best - third, best, third]))
    assert_allclose(at - below, above - at)
    assert_allclose(above * targets.unit, values[2] - values[0])
