"""Tune a boosting model inside a pipeline, on a DataFrame with a text column."""

import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_diabetes
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder

from skbatchbo import BatchBOSearchCV, Integer, Real

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X["age"] = pd.cut(X["age"], [0, 40, 60, 120], labels=["young", "middle", "old"]).astype(
    str
)

encode = make_column_transformer((OneHotEncoder(), ["age"]), remainder="passthrough")
model = Pipeline(
    [("encode", encode), ("boost", HistGradientBoostingRegressor(max_iter=30))]
)
space = {
    "boost__learning_rate": Real(0.01, 1, log=True),
    "boost__max_leaf_nodes": Integer(2, 16, log=True),
    "boost__min_samples_leaf": Integer(2, 60),
    "boost__loss": ["squared_error", "poisson"],
}
search = BatchBOSearchCV(model, space, n_iter=20, cv=3, random_state=0).fit(X, y)

results = pd.DataFrame(search.cv_results_).sort_values("rank_test_score")
print(results[["batch", "mean_test_score", "std_test_score"]].head())
print("best:", search.best_params_)
