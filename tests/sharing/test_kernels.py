"""The precomputed kernel gives the plain fit's scores, or stands aside."""

import time

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy import sparse
from sklearn.datasets import make_blobs, make_classification
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC, SVR, NuSVC, NuSVR

from skbatchbo import BatchBOSearchCV
from skbatchbo.cv.cache import shared_kernel
from skbatchbo.known import kernel_costs
from skbatchbo.known.kernel_machines import KernelFunction

pytestmark = pytest.mark.filterwarnings("ignore")
X, y = make_classification(240, 8, n_informative=5, n_classes=3, random_state=0)
X[np.abs(X) < 0.5] = 0
WEIGHTS = np.linspace(0.2, 2, 240)


@pytest.fixture
def stand_ins(monkeypatch):
    """Those that were fitted on a precomputed kernel."""
    fitted, fit = [], shared_kernel.fit_precomputed

    def spy(*args):
        fitted.append(fit(*args))
        return fitted[-1]

    monkeypatch.setattr(shared_kernel, "fit_precomputed", spy)
    return fitted


@pytest.fixture
def shortcuts(stand_ins, monkeypatch):
    """The same, with the kernel precomputed even where that is no faster."""
    monkeypatch.setattr(kernel_costs, "seconds_gained", lambda *_: 1.0)
    monkeypatch.setattr(kernel_costs, "has_few_support_vectors", lambda *_: False)
    return stand_ins


def assert_plain_scores(
    model, space, data=X, scoring=None, params=None, cv=2, labels=y, **options
):
    common = {"cv": cv, "scoring": scoring, "error_score": "raise"}
    common["return_train_score"] = True
    ours = BatchBOSearchCV(model, space, **common, **options)
    theirs = GridSearchCV(model, space, **common)
    for search in (ours, theirs):
        search.fit(data, labels, **params or {})
    for column in filter(lambda name: name.startswith("split"), theirs.cv_results_):
        expected = theirs.cv_results_[column]
        assert ours.cv_results_[column] == pytest.approx(expected, rel=1e-4)
    return ours


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("kind", [SVC, NuSVC, SVR, NuSVR, KernelRidge])
def test_every_machine_and_kernel(kind, form, shortcuts):
    gammas = [None, 0.02] if kind is KernelRidge else ["scale", "auto", 0.02]
    space = {"kernel": ["rbf", "poly", "sigmoid", "linear"], "gamma": gammas}
    model = kind(
        coef0=0.3,
        degree=2,
        **({} if kind is KernelRidge else {"tol": 1e-5, "max_iter": 20_000}),
    )
    search = assert_plain_scores(
        model, space, form(X), params={"sample_weight": WEIGHTS}
    )
    assert len(shortcuts) == 2 * 4 * len(gammas)
    assert (
        search.best_estimator_.get_params() == model.get_params() | search.best_params_
    )


def test_probabilities_at_the_end_of_a_pipeline(shortcuts):
    model = make_pipeline(
        StandardScaler(), SVC(probability=True, random_state=0, class_weight="balanced")
    )
    search = assert_plain_scores(model, {"svc__C": [0.5, 5]}, scoring="neg_log_loss")
    expected = cross_val_score(
        search.best_estimator_, X, y, cv=2, scoring="neg_log_loss"
    )
    assert len(shortcuts) == 4 and search.best_score_ == pytest.approx(expected.mean())


@pytest.mark.parametrize(
    "options",
    [
        {"params": {"sample_weight": np.arange(240) % 4}},
        {"data": X + 1e7},
        {"cache_size": 0.05},
        {
            "scoring": lambda model, X, y: (
                model.support_vectors_.sum() + len(model.kernel)
            )
        },
    ],
    ids=["zero weights", "far from the origin", "too large", "a user's scorer"],
)
def test_the_plain_fit_is_used_where_the_shortcut_would_differ(options, shortcuts):
    assert_plain_scores(SVC(), {"C": [0.5, 5]}, **options)
    assert not shortcuts


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (SVC(), np.where(X > 3, np.nan, X), "SVC does not accept missing values"),
        (SVC(gamma=-1), X, "'gamma' parameter"),
        (SVC(kernel="polynomial"), X, "'kernel' parameter"),
    ],
)
def test_bad_input_gets_the_estimators_own_error(model, data, message, shortcuts):
    with pytest.raises(ValueError, match=message):
        BatchBOSearchCV(model, {"C": [1, 2]}, cv=2, error_score="raise").fit(data, y)


@pytest.mark.parametrize("kind", [SVR, KernelRidge])
def test_float32_gets_the_precision_of_the_estimator(kind, shortcuts):
    near = np.random.default_rng(0).random((240, 2))
    places, heights = (
        (near + np.array([37, -122])).astype("float32"),
        np.sin(6 * near[:, 0]),
    )
    assert_plain_scores(kind(kernel="rbf"), {"gamma": [1, 100]}, places, labels=heights)
    assert len(shortcuts) == (4 if kind is SVR else 0)


@pytest.mark.parametrize("cache_size", [3, 50])
def test_many_test_rows_are_scored_in_blocks(cache_size, shortcuts):
    rows, labels = make_classification(3000, 5, random_state=0)
    cv = ShuffleSplit(1, train_size=150, random_state=0)
    options = {"labels": labels, "cv": cv, "cache_size": cache_size}
    assert_plain_scores(SVC(), {"C": [1, 5]}, rows, "roc_auc", **options)
    assert len(shortcuts) == 2


def test_test_rows_that_are_unlike_the_training_rows_get_the_plain_error(shortcuts):
    def frame(X):
        columns = list("abcdefgh")
        return pd.DataFrame(X, columns=columns if len(X) > 100 else columns[::-1])

    model = make_pipeline(FunctionTransformer(frame), SVC())
    with pytest.raises(ValueError, match="feature names should match"):
        BatchBOSearchCV(model, {"svc__C": [1]}, cv=3, error_score="raise").fit(X, y)
    assert shortcuts


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_a_kernel_that_fails_its_check_decides_no_score(
    n_jobs, shortcuts, monkeypatch, capsys
):
    apply = KernelFunction.apply
    monkeypatch.setattr(
        KernelFunction, "apply", lambda *args, out: apply(*args, out) ** 2
    )
    with parallel_config("threading"):
        assert_plain_scores(SVR(), {"C": [1, 2, 3]}, n_jobs=n_jobs, verbose=1)
    reason = "The rbf kernel of SVR is not shared: its outputs differ"
    assert shortcuts and capsys.readouterr().out.count(reason) == 1


def test_one_plain_fit_checks_the_kernel_for_all_workers(shortcuts, monkeypatch):
    kernels, fit = [], SVR.fit

    def spy(self, *args, **kwargs):
        kernels.append(self.kernel)
        return fit(self, *args, **kwargs)

    monkeypatch.setattr(SVR, "fit", spy)
    with parallel_config("threading"):
        BatchBOSearchCV(SVR(), {"C": [1, 2, 3]}, n_jobs=3, refit=False).fit(X, y)
    assert (kernels.count("rbf"), kernels.count("precomputed")) == (1, 15)


def test_a_check_that_overruns_fit_timeout_does_not_fail_its_candidate(monkeypatch):
    def overrun(self, *_):
        time.sleep(1.1)
        return False

    monkeypatch.setattr(shared_kernel.SharedKernel, "fit", overrun)
    with parallel_config("sequential"):
        assert_plain_scores(SVR(), {"C": [1, 2]}, fit_timeout=1)


@pytest.mark.parametrize(
    ("shape", "form", "n_precomputed"),
    [
        ((400, 20), np.asarray, 4),
        ((400, 8), np.asarray, 0),
        ((400, 8), sparse.csr_matrix, 4),
        ((150, 20), np.asarray, 0),
        ((2600, 12), np.asarray, 0),
    ],
)
def test_the_kernel_is_precomputed_only_for_wide_data(
    shape, form, n_precomputed, stand_ins
):
    rows, labels = make_classification(*shape, random_state=0)
    BatchBOSearchCV(SVC(), {"C": [10, 20]}, cv=2).fit(form(rows), labels)
    assert len(stand_ins) == n_precomputed


def test_an_svm_with_few_support_vectors_goes_back_to_libsvm(stand_ins, capsys):
    rows, labels = make_blobs(600, 20, centers=2, random_state=0)
    assert_plain_scores(SVC(), {"C": [10, 20]}, rows, labels=labels, verbose=1)
    assert len(stand_ins) == 1
    assert "with so few support vectors" in capsys.readouterr().out


def test_scores_do_not_depend_on_what_is_held_or_on_the_workers(shortcuts, monkeypatch):
    # SVR takes no seed. Its draw from the global generator could void a check in the
    # other thread, and the fits that waited for that check would then be made again.
    monkeypatch.setattr(
        "sklearn.svm._base.check_random_state", lambda _: np.random.RandomState(0)
    )

    def run(**options):
        model = make_pipeline(StandardScaler(), SVR())
        search = BatchBOSearchCV(model, {"svr__C": [0.1, 1, 3]}, cv=3, **options)
        return search.fit(X, y).cv_results_["mean_test_score"].tolist()

    roomy = run()
    with parallel_config("threading"):
        assert roomy == run(cache_size=2.6) == run(n_jobs=2)
    assert len(shortcuts) == 3 * 9


@pytest.mark.parametrize(("alpha", "n_precomputed"), [(100, 2), (1e-8, 0)])
def test_ill_conditioned_kernel_ridge_is_fitted_plainly(
    alpha, n_precomputed, shortcuts
):
    low_rank = X[:, :2] @ np.random.default_rng(0).normal(size=(2, 100))
    model = KernelRidge(kernel="poly", gamma=0.01)
    assert_plain_scores(model, {"alpha": [alpha]}, low_rank)
    assert len(shortcuts) == n_precomputed
