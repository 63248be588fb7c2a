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

# A booster needs few rounds at this rate, and loses little by it.
QUICK_RATE = 0.2


def rounds(high: int) -> Range:
    """The number of rounds of any booster."""
    return counts(30, high, lowest=5, highest=2 * high)


def learning_rates(data: DataFacts) -> Range:
    """The learning rate of any booster. Above 1, each round overshoots."""
    if data.is_large:  # a low one would take all of a search's time
        return log_range(0.06, 0.3, below=60, above=3.3)
    return log_range(0.01, 0.5, below=10, above=2)


def leaf_counts(fewest: int, most: int, highest: float, data: DataFacts) -> Range:
    """The leaves of a tree, of which large data call for at least a few."""
    return counts(8 if data.is_large else fewest, most, lowest=2, highest=highest)


def column_shares(data: DataFacts) -> Range:
    """The share of the features that a booster's tree may choose from."""
    return feature_shares(data, 0.4) if data.is_large else feature_shares(data)


def leaf_penalties(data: DataFacts) -> Range:
    """The L2 penalty on a leaf's value."""
    if data.is_large:
        return log_range(0.3, 100, data.weight, below=300, above=30)
    return log_range(1e-3, 30, data.weight, below=1, above=100)


def quick_starts(
    data: DataFacts, penalty: str, large_trees: Params, small_trees: Params
) -> list[Params]:
    """On large data, two quick settings: for a strong signal, and for a weak one."""
    quick = {"learning_rate": QUICK_RATE, penalty: 10.0 * data.weight}
    return [quick | large_trees, quick | small_trees] if data.is_large else []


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
        "learning_rate": learning_rates(data),
        "max_depth": counts(1, 8, highest=12),
        "min_samples_leaf": leaf_sizes(1, 64, data),
        "subsample": row_shares(),
        "max_features": features_per_split(params["max_features"], data),
    }


def _histogram(params: Params, data: DataFacts) -> Ranges:
    most_leaves = max(data.n_rows / 10, 31)
    return {
        "max_iter": rounds(300),
        "learning_rate": learning_rates(data),
        "max_leaf_nodes": leaf_counts(3, 128, min(most_leaves, 256), data),
        "min_samples_leaf": binned_leaf_sizes(data),
        "l2_regularization": leaf_penalties(data),
        "max_features": column_shares(data),
    }


def _histogram_starts(params: Params, data: DataFacts) -> list[Params]:
    return quick_starts(
        data,
        "l2_regularization",
        {"max_leaf_nodes": 128, "min_samples_leaf": 20, "max_features": 0.7},
        {"max_leaf_nodes": 12, "min_samples_leaf": 20, "max_features": 0.5},
    )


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
    _histogram_starts,
    is_tree_ensemble=True,
)
FAMILIES = [CLASSIC, HISTOGRAM]
