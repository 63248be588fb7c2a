"""LightGBM."""

from skbatchbo._typing import Params
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.families.boosting import (
    binned_leaf_sizes,
    column_shares,
    leaf_counts,
    leaf_penalties,
    learning_rates,
    quick_starts,
    rounds,
    row_shares,
)
from skbatchbo.known.family import Family
from skbatchbo.known.ranges import (
    Ranges,
    interval,
)

# LightGBM heeds a parameter's main name, then its shortest alias, and then the first in
# the alphabet. n_estimators is no alias to it, and comes last.
_SPELLINGS = {
    "n_estimators": "num_iterations n_iter nrounds max_iter num_tree num_round "
    "num_trees num_rounds num_iteration num_boost_round n_estimators",
    "learning_rate": "learning_rate eta shrinkage_rate",
    "num_leaves": "num_leaves max_leaf num_leaf max_leaves max_leaf_nodes",
    "min_child_samples": "min_data_in_leaf min_data min_samples_leaf min_child_samples "
    "min_data_per_leaf",
    "min_child_weight": "min_sum_hessian_in_leaf min_hessian min_sum_hessian "
    "min_child_weight min_sum_hessian_per_leaf",
    "colsample_bytree": "feature_fraction sub_feature colsample_bytree",
    "subsample": "bagging_fraction bagging sub_row subsample",
    "subsample_freq": "bagging_freq subsample_freq",
    "reg_lambda": "lambda_l2 lambda reg_lambda l2_regularization",
    "boosting_type": "boosting boost boosting_type",
    "early_stopping_round": "early_stopping_round early_stopping n_iter_no_change "
    "early_stopping_rounds",
    "n_jobs": "num_threads n_jobs nthread nthreads num_thread",
}
_LIGHTEST_LEAF = 1e-3  # the default


def _space(params: Params, data: DataFacts) -> Ranges:
    depth = params["max_depth"] or -1
    most_leaves = min(max(data.n_rows / 10, 31), 2**depth if depth > 0 else 512)
    space: Ranges = {
        "n_estimators": rounds(500),
        "learning_rate": learning_rates(data),
        "num_leaves": leaf_counts(2, 256, most_leaves, data),
        "min_child_samples": binned_leaf_sizes(data),
        "colsample_bytree": column_shares(data),
        "reg_lambda": leaf_penalties(data),
    }
    # Under very light weights, no leaf would ever be heavy enough.
    lightest_leaf = LIGHTGBM.value_in_force("min_child_weight", params)
    if lightest_leaf == _LIGHTEST_LEAF and data.weight < 0.1:
        space["min_child_weight"] = [float(f"{_LIGHTEST_LEAF * data.weight:.1g}")]
    mode = LIGHTGBM.value_in_force("boosting_type", params)
    if mode in ("rf", "random_forest"):  # it has no rate, and must leave something out
        del space["learning_rate"]
        space["colsample_bytree"] = interval(0.1, 0.99)
    elif "goss" not in (mode, params.get("data_sample_strategy")):
        space["subsample"] = row_shares()
        if not LIGHTGBM.value_in_force("subsample_freq", params):
            space["subsample_freq"] = [1]
    return space


def _starts(params: Params, data: DataFacts) -> list[Params]:
    usual = {"min_child_samples": 20, "subsample": 1.0}
    return quick_starts(
        data,
        "reg_lambda",
        usual | {"num_leaves": 128, "colsample_bytree": 0.7},
        usual | {"num_leaves": 12, "colsample_bytree": 0.5},
    )


LIGHTGBM = Family(
    "lightgbm",
    "lightgbm",
    ("LGBMClassifier", "LGBMRegressor"),
    _space,
    _starts,
    aliases={name: tuple(names.split()) for name, names in _SPELLINGS.items()},
    is_tree_ensemble=True,
)
FAMILIES = [LIGHTGBM]
