"""Suggested ranges on data that nobody has scaled, and their widening."""

import lightgbm
import numpy as np
import pytest
from lightgbm.basic import _ConfigAliases
from scipy import sparse
from sklearn import config_context, ensemble, linear_model, svm
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.decomposition import PCA
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, normalize, scale
from sklearn.utils.validation import has_fit_parameter

from skbatchbo import BatchBOSearchCV, Real, suggest_space
from skbatchbo.known.families.lightgbm import LIGHTGBM
from skbatchbo.known.locate import find
from skbatchbo.known.preview import DataPreview
from tests.estimators.boosters import booster
from tests.helpers import logistic_regression

X, y = load_diabetes(return_X_y=True, scaled=False)
INCOME = np.random.default_rng(0).lognormal(11, 0.8, len(X))
RAW = np.column_stack([X, INCOME])
CLASSES = y > np.median(y)


def holds(dimension, value):
    return dimension.low <= value <= dimension.high


@pytest.mark.parametrize("rows", [RAW, scale(X), sparse.csr_array(X)], ids=list("rsc"))
def test_a_lassos_range_ends_where_lassocv_begins(rows):
    top = linear_model.LassoCV(cv=2, eps=0.5).fit(rows, 1e5 * y).alphas_[0]
    alpha = suggest_space(linear_model.Lasso(), rows, 1e5 * y)["alpha"]
    assert alpha.high == pytest.approx(top, rel=0.05)


@pytest.mark.skipif(
    not hasattr(linear_model.LogisticRegression(), "alpha"), reason="it has only C"
)
def test_a_logistic_regression_that_is_given_alpha_is_searched_by_it():
    C = suggest_space(linear_model.LogisticRegression(), scale(X), CLASSES)["C"]
    model = linear_model.LogisticRegression(alpha=2)
    alpha = suggest_space(model, scale(X), CLASSES)["alpha"]
    assert (alpha.low, alpha.high) == pytest.approx((1 / C.high, 1 / C.low), rel=0.1)
    search = BatchBOSearchCV(model, n_iter=4, error_score="raise", random_state=0)
    assert list(search.fit(scale(X), CLASSES).best_params_) == ["alpha"]


def test_an_l1_classifiers_range_begins_where_l1_min_c_does():
    model = logistic_regression("l1", l1_ratio=1, solver="liblinear")
    least = svm.l1_min_c(scale(X), CLASSES, loss="log")
    low = suggest_space(model, scale(X), CLASSES)["C"].low
    assert low == pytest.approx(least, rel=0.05)
    least = svm.l1_min_c(scale(X), CLASSES)
    low = suggest_space(svm.LinearSVC(penalty="l1"), scale(X), CLASSES)["C"].low
    assert least / 2 < low <= least


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("unit", [1e-5, 1, 1e5])
@pytest.mark.parametrize(
    "model", [linear_model.Lasso(), linear_model.Ridge(), linear_model.ElasticNet()]
)
def test_a_column_in_dollars_hides_no_other_feature(model, unit):
    grid = GridSearchCV(model, {"alpha": np.logspace(-10, 6, 9)}, cv=2)
    search = BatchBOSearchCV(model, n_iter=12, cv=2, random_state=0)
    best = [each.fit(RAW, unit * np.log(y)).best_score_ for each in (grid, search)]
    assert best[1] > best[0] - 0.01 > 0.4


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_rounding_noise_is_not_taken_for_a_small_feature(dtype):
    rows = scale(X).astype(dtype)
    collinear = np.column_stack([rows, rows[:, 0] + rows[:, 1]])
    model = make_pipeline(PCA(svd_solver="full"), linear_model.Ridge())
    assert suggest_space(model, collinear, y)["ridge__alpha"].low > 1e-7
    constant = sparse.csr_array(np.column_stack([rows, np.full(len(y), 0.3)]))
    assert suggest_space(linear_model.Ridge(), constant, y)["alpha"].low > 1e-7


@pytest.mark.parametrize(
    ("model", "name", "factor"),
    [
        (linear_model.Ridge(), "alpha", 1e4),
        (KernelRidge(kernel="rbf"), "alpha", 1e4),
        (linear_model.Lasso(), "alpha", 1),  # it normalises its weights
        (linear_model.LogisticRegression(), "C", 1e-4),
        (svm.SVC(max_iter=1000), "C", 1e-4),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_heavy_weights_move_the_range_of_a_penalty(model, name, factor):
    search = BatchBOSearchCV(model, n_iter=3, cv=2, random_state=0, refit=False)
    plain = clone(search).fit(scale(X), CLASSES)
    heavy = search.fit(scale(X), CLASSES, sample_weight=np.full(len(y), 1e4))
    strong = "high" if name == "alpha" else "low"
    ends = [getattr(s.param_distributions_[name], strong) for s in (plain, heavy)]
    assert ends[1] == pytest.approx(factor * ends[0])


def weighted_space(model, **params):
    search = BatchBOSearchCV(model, n_iter=1, cv=2, refit=False)
    return search.fit(scale(X), CLASSES, **params).param_distributions_


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "name"),
    [
        (booster("xgboost"), "min_child_weight"),
        (booster("xgboost"), "reg_lambda"),
        (booster("lightgbm"), "reg_lambda"),
        (booster("histogram", max_iter=2), "l2_regularization"),
        (MLPRegressor(max_iter=2), "alpha"),
    ],
)
def test_light_weights_move_whatever_is_set_against_the_loss(model, name):
    if not has_fit_parameter(model, "sample_weight"):
        pytest.skip("an MLP takes weights since scikit-learn 1.7")
    light = weighted_space(model, sample_weight=np.full(len(y), 1e-3))
    assert light[name].high == pytest.approx(weighted_space(model)[name].high / 1e3)


def test_lightgbm_can_split_under_very_light_weights():
    search = BatchBOSearchCV(booster("lightgbm"), n_iter=3, cv=2, random_state=0)
    assert search.fit(X, y, sample_weight=np.full(len(y), 1e-7)).best_score_ > 0.3


def test_only_the_weights_that_reach_an_estimator_move_its_ranges():
    heavy, name = np.full(len(y), 1e4), "ridgeclassifier__alpha"
    scaler, ridge = StandardScaler(), linear_model.RidgeClassifier()

    def top(ridge, **params):
        return weighted_space(make_pipeline(scaler, ridge), **params)[name].high

    plain = top(ridge)
    assert top(ridge, standardscaler__sample_weight=heavy) == plain
    by_class = clone(ridge).set_params(class_weight={0: 1e4, 1: 1e4})
    assert top(by_class) == pytest.approx(1e4 * plain)
    with config_context(enable_metadata_routing=True):
        aliased = ridge.set_fit_request(sample_weight="exposure")
        assert top(aliased, exposure=heavy) == pytest.approx(1e4 * plain)


def test_kernel_ridge_sees_past_a_column_in_large_units(tmp_path):
    rows = np.column_stack([X, np.random.default_rng(0).lognormal(11, 0.8, len(X))])
    linear = cross_val_score(linear_model.LinearRegression(), rows, y, cv=3).mean()
    search = BatchBOSearchCV(KernelRidge(kernel="rbf"), cv=3, random_state=0, n_iter=16)
    first = search.set_params(checkpoint=tmp_path / "db").fit(rows, y)
    assert search.best_score_ > linear - 0.06
    space = first.param_distributions_
    assert space["gamma"].low <= search.best_params_["gamma"]
    assert search.fit(rows, y).param_distributions_ == space


def test_an_svm_ranks_a_rare_class():
    labels = np.arange(1500) % 100 == 0
    rows = np.random.default_rng(0).normal(size=(1500, 6)) + 0.8 * labels[:, None]
    options = {"cv": 3, "scoring": "roc_auc"}
    linear = cross_val_score(linear_model.LogisticRegression(), rows, labels, **options)
    search = BatchBOSearchCV(svm.SVC(), n_iter=6, random_state=0, **options)
    assert search.fit(rows, labels).best_score_ > linear.mean() - 0.06


def test_a_booster_that_tries_few_of_many_features_is_not_made_to_try_all():
    wide = np.random.default_rng(0).random((20, 10_000))
    model = ensemble.GradientBoostingRegressor(max_features="sqrt")
    assert suggest_space(model, wide, wide[:, 0])["max_features"].high == 0.1


def test_an_svr_learns_a_tiny_target():
    search = BatchBOSearchCV(svm.SVR(), n_iter=4, cv=2, random_state=0)
    assert search.fit(scale(X), 1e-5 * scale(y)).best_score_ > 0.4
    assert "tol" not in suggest_space(svm.SVR(tol=0.01), X, 1e-5 * scale(y))


def test_on_text_the_range_reaches_strong_penalties():
    counts = sparse.random(600, 20_000, density=0.002, random_state=0)
    rows, labels = normalize(counts), np.arange(600) % 2
    for model, name in (svm.LinearSVC(), "C"), (linear_model.Ridge(), "alpha"):
        dimension = suggest_space(model, rows, labels)[name]
        assert holds(dimension, 0.1) and holds(dimension, 10)


@pytest.mark.parametrize(
    "model",
    [
        *(svm.SVR(), svm.LinearSVR(), KernelRidge(kernel="sigmoid"), MLPRegressor()),
        *(linear_model.Lasso(), linear_model.ElasticNet(), linear_model.Ridge()),
        *(
            linear_model.SGDRegressor(),
            ensemble.GradientBoostingRegressor(n_estimators=20),
        ),
        *(ensemble.RandomForestRegressor(), lightgbm.LGBMRegressor()),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.parametrize("n_noise", [0, 500])
def test_a_range_holds_the_value_given(model, n_noise):
    noise = np.random.default_rng(0).normal(size=(120, n_noise))
    space = suggest_space(model, np.hstack([scale(X[:120]), noise]), scale(y[:120]))
    given = {k: v for k, v in model.get_params().items() if k in space and v}
    numbers = {k: v for k, v in given.items() if isinstance(v, int | float)}
    assert numbers and all(holds(space[k], v) for k, v in numbers.items())


def test_a_wide_forest_stays_near_the_features_that_it_was_given():
    wide = np.random.default_rng(0).normal(size=(20, 10_000)), np.arange(20) % 2
    shares = suggest_space(ensemble.ExtraTreesClassifier(), *wide)["max_features"]
    assert shares == Real(0.005, 0.1, log=True)
    shares = suggest_space(ensemble.RandomForestRegressor(), *wide)["max_features"]
    assert shares == Real(0.005, 1.0, log=True)


def test_the_labels_of_a_multilabel_target_are_counted_apart():
    labels = np.column_stack([CLASSES, y > np.quantile(y, 0.9)]).astype(int)
    (found,) = find(linear_model.RidgeClassifier())
    view = DataPreview(X, labels, len(X)).facts(found)
    assert view.rarest_class == labels[:, 1].mean()


class FixedKernel(svm.SVC):
    def __init__(self, C=1.0):
        super().__init__(C=C, kernel="poly")


def test_a_subclass_is_tuned_in_what_it_lets_be_set():
    space = suggest_space(FixedKernel(), X, CLASSES)
    assert space == {"C": suggest_space(svm.SVC(kernel="poly"), X, CLASSES)["C"]}


def test_we_know_every_alias_that_lightgbm_does():
    for names in LIGHTGBM.aliases.values():
        assert set(names) == _ConfigAliases.get(names[0])


TUNED = "n_estimators learning_rate num_leaves min_child_samples colsample_bytree"


@pytest.mark.parametrize("usual", [*TUNED.split(), "subsample", "reg_lambda"])
def test_under_any_alias_the_parameter_takes_effect(usual):
    base = lightgbm.LGBMRegressor(
        n_estimators=3, subsample_freq=1, n_jobs=1, verbose=-1
    )
    low = suggest_space(base, X, y)[usual].low
    expected = clone(base).set_params(**{usual: low}).fit(X, y).predict(X)
    for alias in set(LIGHTGBM.spellings(usual)) - {usual}:
        model = clone(base).set_params(**{alias: 1})
        space = suggest_space(model, X, y)
        unset = {name: None for name, choices in space.items() if choices == [None]}
        assert alias in space and (usual not in space or usual in unset)
        model.set_params(**{alias: low}, **unset)
        assert model.fit(X, y).predict(X).tolist() == expected.tolist()


def peak_at(alpha):
    return lambda model, X, y: -(np.log10(model.alpha / alpha) ** 2)


def ridge_search(peak, space="auto", **options):
    defaults = {"n_iter": 20, "cv": 2, "random_state": 0, "scoring": peak_at(peak)}
    search = BatchBOSearchCV(linear_model.Ridge(), space, **defaults | options)
    return search.fit(scale(X), y)


FIRST = suggest_space(linear_model.Ridge(), scale(X), y)["alpha"]


@pytest.mark.parametrize("peak", [FIRST.low / 30, FIRST.high * 300])
def test_the_automatic_space_follows_the_best_beyond_a_bound(peak):
    search = ridge_search(peak)
    final = search.param_distributions_["alpha"]
    assert search.best_params_["alpha"] == pytest.approx(peak, rel=0.5)
    assert all(holds(final, p["alpha"]) for p in search.cv_results_["params"])
    assert (final.low == FIRST.low) != (final.high == FIRST.high)


def test_it_stays_for_a_peak_inside_and_for_the_users_own_range():
    assert ridge_search(3.0).param_distributions_ == {"alpha": FIRST}
    own = ridge_search(FIRST.high * 300, {"alpha": FIRST})
    assert own.best_params_["alpha"] == FIRST.high


def test_a_score_that_has_levelled_off_widens_nothing():
    def levels_off(model, X, y):
        return y.mean() - model.alpha / 1e3

    search = ridge_search(1, scoring=levels_off)
    assert search.param_distributions_ == {"alpha": FIRST}


def test_a_natural_limit_is_never_passed():
    def likes_l1(model, X, y):
        return model.l1_ratio

    model = linear_model.ElasticNet(tol=1)
    search = BatchBOSearchCV(model, n_iter=16, cv=2, scoring=likes_l1, random_state=0)
    assert (
        search.fit(X, y).param_distributions_["l1_ratio"].high
        == search.best_score_
        == 1
    )


@pytest.mark.parametrize("options", [{}, {"asynchronous": True}, {"timeout": 600}])
def test_a_widened_search_resumes_in_the_wider_space(options, tmp_path):
    options = options | {"checkpoint": tmp_path / "db", "n_initial": 6}
    options["constraint"] = lambda params: params["alpha"] > 1e-3
    first = ridge_search(FIRST.high * 300, n_iter=16, **options)
    assert first.best_params_["alpha"] > FIRST.high
    again = ridge_search(FIRST.high * 300, n_iter=20, **options)
    for name in ("params", "mean_fit_time"):
        assert list(again.cv_results_[name][:16]) == list(first.cv_results_[name])
    final = again.param_distributions_["alpha"]
    assert all(holds(final, p["alpha"]) for p in again.cv_results_["params"])
