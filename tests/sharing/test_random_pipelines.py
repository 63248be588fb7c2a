"""Whatever the pipeline and the cache, each fold scores as under `GridSearchCV`."""

import numpy as np
import pytest
from sklearn import clone
from sklearn.datasets import make_regression
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline

from skbatchbo import BatchBOSearchCV
from tests.sharing import awkward_steps

pytestmark = pytest.mark.filterwarnings("ignore")
X, y = make_regression(60, 5, noise=10, random_state=0)


def own_scorer(model, X, y):
    return -np.abs(model.predict(X) - y).mean()


@pytest.fixture(scope="module")
def steps(tmp_path_factory):
    functions = awkward_steps.installed(tmp_path_factory.mktemp("environment"))
    return awkward_steps.catalogue(functions)


def random_search(steps, seed):
    """A pipeline with its grid, and options. Each kind of step leads some of them."""
    rng = np.random.default_rng(seed)
    names = list(steps)
    kinds = [names[seed % len(names)], *rng.choice(names, rng.integers(3))]
    parts, grid = [], {}
    for position, kind in enumerate(rng.permutation(kinds)):
        step, choices = steps[kind]
        parts.append((f"s{position}", clone(step, safe=False)))
        if len(grid) < 2 and rng.random() < 0.6:
            grid |= {f"s{position}__{name}": choices[name] for name in choices}
    is_nested = rng.random() < 0.3
    parts.append(("end", make_pipeline(Ridge(copy_X=False)) if is_nested else Ridge()))
    grid["end__ridge__alpha" if is_nested else "end__alpha"] = [0.1, 3, 100]

    options = {"cv": 2, "refit": False, "error_score": "raise"}
    scorings = [None, own_scorer, "r2", ["r2", "neg_median_absolute_error"]]
    # scikit-learn's later scores see rows that a step has edited, and ours do not.
    edits_rows = is_nested or any(kind.startswith("edits X") for kind in kinds)
    options["scoring"] = scorings[rng.integers(3 if edits_rows else 4)]
    options["return_train_score"] = not edits_rows and rng.random() < 0.5
    return Pipeline(parts), grid, options


def fold_scores(search, seed):
    awkward_steps.seed_everything(seed)
    results = search.fit(X, y).cv_results_
    return {name: results[name] for name in results if name.startswith("split")}


@pytest.mark.parametrize("seed", range(54))
def test_any_pipeline_scores_as_under_grid_search(seed, steps):
    model, grid, options = random_search(steps, seed)
    expected = fold_scores(GridSearchCV(model, grid, **options), seed)
    for cache_size in (0.008, "auto"):
        search = BatchBOSearchCV(
            model, grid, cache_size=cache_size, random_state=0, **options
        )
        np.testing.assert_equal(fold_scores(search, seed), expected)
