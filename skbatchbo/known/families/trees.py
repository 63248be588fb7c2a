"""Decision trees, and forests of them."""

import math
from typing import Any

from skbatchbo._checks import is_integer
from skbatchbo._typing import Params
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.family import Family
from skbatchbo.known.ranges import (
    Range,
    Ranges,
    counts,
    feature_shares,
    interval,
    leaf_sizes,
    log_range,
)

# Up to here, the default of √n is at least a tenth of the features.
_MOST_FEATURES_ON_A_LINEAR_SCALE = 100
_MOST_SLOWDOWN = 10


def _tree(params: Params, data: DataFacts) -> Ranges:
    return {
        "max_depth": counts(2, 32, lowest=1, highest=128),
        "min_samples_leaf": leaf_sizes(1, max(64, data.n_rows / 100), data),
        "min_samples_split": counts(2, 128, highest=data.n_rows / 2),
        "max_features": feature_shares(data, 0.3),
    }


def _forest(params: Params, data: DataFacts) -> Ranges:
    """More trees only ever help, so their number is the user's to choose."""
    space: Ranges = {
        "max_features": features_per_split(params["max_features"], data),
        "min_samples_leaf": leaf_sizes(1, 24, data),
        "min_samples_split": counts(2, 32, highest=data.n_rows / 2),
    }
    if params["bootstrap"]:
        space["max_samples"] = interval(0.3, 1.0, lowest=0.1)
    return space


def features_per_split(given: Any, data: DataFacts) -> Range:
    """The share of the features to try at each split, to which time is proportional."""
    n_features = data.n_features
    if n_features <= _MOST_FEATURES_ON_A_LINEAR_SCALE:
        return feature_shares(data)
    root = math.sqrt(n_features)
    if isinstance(given, str):
        n_given = root if given == "sqrt" else math.log2(n_features)
    else:
        n_given = given if is_integer(given) else (given or 1.0) * n_features
    fewest = max(min(n_given, root) / 2, 1)
    most = min(_MOST_SLOWDOWN * max(n_given, 1), n_features)
    above = min(2, n_features / most)
    return log_range(fewest, most, 1 / n_features, below=fewest, above=above)


def _both(*stems: str) -> tuple[str, ...]:
    return tuple(stem + kind for stem in stems for kind in ("Classifier", "Regressor"))


FAMILIES = [
    Family("tree", "sklearn", _both("DecisionTree", "ExtraTree"), _tree),
    Family(
        "random_forest",
        "sklearn",
        _both("RandomForest"),
        _forest,
        is_tree_ensemble=True,
    ),
    Family(
        "extra_trees", "sklearn", _both("ExtraTrees"), _forest, is_tree_ensemble=True
    ),
]
