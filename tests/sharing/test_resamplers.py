"""Pipelines of imbalanced-learn, whose steps change the rows."""

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.linear_model import RidgeClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler

from skbatchbo.known.locate import find
from skbatchbo.known.preview import DataPreview
from tests.sharing.test_steps import (
    ALPHAS,
    Logged,
    calls,
    grid_scores,
    scores,
    searched,
)

# For a while after each release of scikit-learn, no imbalanced-learn imports beside it.
imblearn = pytest.importorskip("imblearn", exc_type=ImportError)
make_pipeline = imblearn.pipeline.make_pipeline
SMOTE = imblearn.over_sampling.SMOTE
RandomUnderSampler = imblearn.under_sampling.RandomUnderSampler


@pytest.mark.parametrize(
    "sampler",
    [
        RandomUnderSampler(random_state=0),
        RandomUnderSampler(sampling_strategy={0: 300}, random_state=0),
        SMOTE(sampling_strategy=0.5, random_state=0),
    ],
    ids=["under", "counts", "over"],
)
def test_the_rows_are_counted_behind_a_resampler(sampler):
    rows, labels = make_classification(
        20_000, 4, weights=[0.998], flip_y=0, random_state=0
    )
    (found,) = find(make_pipeline(sampler, KNeighborsClassifier()))
    view = DataPreview(rows, labels, len(rows)).facts(found)
    half = np.argsort(labels)[::2]
    counts = np.bincount(sampler.fit_resample(rows[half], labels[half])[1])
    assert view.n_rows == pytest.approx(counts.sum(), rel=0.05)
    assert view.rarest_class == pytest.approx(counts.min() / counts.sum(), rel=0.05)


@pytest.mark.parametrize("scoring", ["roc_auc", lambda model, X, y: model.score(X, y)])
def test_resamplers_and_the_steps_around_them_are_shared(scoring, tmp_path):
    log = tmp_path / "log"
    sampler = SMOTE(sampling_strategy={0: 70, 1: 40}, random_state=0)
    drop = imblearn.FunctionSampler(func=lambda X, y: (X[5:], y[5:]))
    model = make_pipeline(
        StandardScaler(), sampler, drop, Logged(log), RidgeClassifier()
    )
    space = ALPHAS | {"smote__k_neighbors": [2, 4]}
    options = {"scoring": scoring, "return_train_score": True}
    search = searched(model, space, **options)
    assert calls(log) == 2 * (3 + 1)
    np.testing.assert_equal(scores(search), grid_scores(model, space, **options))
