"""The precomputed kernel gives the plain fit's scores, or stands aside."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import make_classification
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR, NuSVC, NuSVR

from skbatchbo import BatchBOSearchCV
from skbatchbo.known.kernel_machines import Precomputed

pytestmark = pytest.mark.filterwarnings("ignore")
X, y = make_classification(240, 8, n_informative=5, n_classes=3, random_state=0)
X[np.abs(X) < 0.5] = 0
WEIGHTS = np.linspace(0.2, 2, 240)


@pytest.fixture
def shortcuts(monkeypatch):
    """The stand-ins that were fitted."""
    fitted, fit = [], Precomputed.fit
    monkeypatch.setattr(
        Precomputed, "fit", lambda *args: fitted.append(made := fit(*args)) or made
    )
    return fitted


def assert_plain_scores(model, space, data=X, scoring=None, params=None, **options):
    search = BatchBOSearchCV(
        model, space, cv=2, scoring=scoring, error_score="raise", **options
    )
    results = search.fit(data, y, **params or {}).cv_results_
    for setting, score in zip(
        results["params"], results["mean_test_score"], strict=True
    ):
        plain = BatchBOSearchCV(
            model,
            {k: [v] for k, v in setting.items()},
            cv=2,
            scoring=scoring,
            cache_size=0,
            refit=False,
        )
        assert score == pytest.approx(
            plain.fit(data, y, **params or {}).best_score_, rel=1e-4
        )
    return search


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
def test_bad_input_gets_the_estimators_own_error(model, data, message):
    with pytest.raises(ValueError, match=message):
        BatchBOSearchCV(model, {"C": [1, 2]}, cv=2, error_score="raise").fit(data, y)
