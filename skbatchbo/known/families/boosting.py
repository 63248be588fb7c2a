"""scikit-learn's two gradient boosters."""

from skbatchbo._typing import Params
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.families.trees import features_per_split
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


def rounds(high: int) -> Range:
    """The number of rounds of any booster."""
    return counts(30, high, lowest=5, highest=2 * high)


def learning_rates() -> Range:
    """The learning rate of any booster. Above 1, each round overshoots."""
    return log_range(0.01, 0.5, below=10, above=2)


def row_shares() -> Range:
    """The share of the rows that a tree is grown on."""
    return interval(0.5, 1.0, lowest=0.25)


def binned_leaf_sizes(data: DataFacts) -> Range:
    """The fewest rows of a leaf, for the boosters that grow leaf by leaf.

    On wide data each leaf costs a pass over all the bins, and tiny ones fit noise.
    """
    return leaf_sizes(5 if data.n_features > data.n_rows else 2, 100, data)


def _classic(params: Params, data: DataFacts) -> Ranges:
    return {
        "n_estimators": rounds(300),
        "learning_rate": learning_rates(),
        "max_depth": counts(1, 8, highest=12),
        "min_samples_leaf": leaf_sizes(1, 64, data),
        "subsample": row_shares(),
        "max_features": features_per_split(params["max_features"], data),
    }


def _histogram(params: Params, data: DataFacts) -> Ranges:
    most_leaves = max(data.n_rows / 10, 31)
    return {
        "max_iter": rounds(300),
        "learning_rate": learning_rates(),
        "max_leaf_nodes": counts(3, 128, lowest=2, highest=min(most_leaves, 256)),
        "min_samples_leaf": binned_leaf_sizes(data),
        "l2_regularization": log_range(1e-3, 30, data.weight, below=1, above=100),
        "max_features": feature_shares(data),
    }


CLASSIC = Family(
    "gradient_boosting",
    "sklearn",
    ("GradientBoostingClassifier", "GradientBoostingRegressor"),
    _classic,
    is_tree_ensemble=True,
)
HISTOGRAM = Family(
    "hist_gradient_boosting",
    "sklearn",
    ("HistGradientBoostingClassifier", "HistGradientBoostingRegressor"),
    _histogram,
    is_tree_ensemble=True,
)
FAMILIES = [CLASSIC, HISTOGRAM]
