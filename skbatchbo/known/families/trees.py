"""Decision trees, and forests of them."""

from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.family import Family, counts, feature_shares
from skbatchbo.known.view import View
from skbatchbo.space.dimensions import Real


def _tree(params: Params, data: View) -> dict[str, Any]:
    return {
        "max_depth": counts(2, 32),
        "min_samples_leaf": counts(1, max(64, data.n_rows / 100), data.n_rows / 5),
        "min_samples_split": counts(2, 128, data.n_rows / 2),
        "max_features": feature_shares(data, 0.3),
    }


def _forest(params: Params, data: View) -> dict[str, Any]:
    """More trees only ever help, so their number is the user's to choose."""
    space = {
        "max_features": feature_shares(data, 0.02 if data.n_features > 100 else 0.1),
        "min_samples_leaf": counts(1, 24, data.n_rows / 5),
        "min_samples_split": counts(2, 32, data.n_rows / 2),
    }
    return space | ({"max_samples": Real(0.3, 1.0)} if params["bootstrap"] else {})


def _both(*stems: str) -> tuple[str, ...]:
    return tuple(stem + kind for stem in stems for kind in ("Classifier", "Regressor"))


FAMILIES = [
    Family(
        "tree",
        "sklearn",
        _both("DecisionTree", "ExtraTree"),
        _tree,
        {"splitter": "best"},
    ),
    Family("random_forest", "sklearn", _both("RandomForest"), _forest),
    Family("extra_trees", "sklearn", _both("ExtraTrees"), _forest),
]
