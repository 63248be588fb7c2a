"""The search behind ``checkpoint-v3-weighted.db``, which commit 31f1db2 wrote.

That release scored both calibrated choices with an unweighted model inside.
"""

from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_iris
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.tree import DecisionTreeClassifier

from skbatchbo import BatchBOSearchCV, Estimators

X, y = load_iris(return_X_y=True)
WEIGHTS = 1.0 + 40 * (y == 1)


def run(checkpoint):
    tree = DecisionTreeClassifier(max_depth=1, random_state=0)
    choices = [
        (tree, {"max_depth": [1, 2]}),
        (CalibratedClassifierCV(KNeighborsClassifier(), cv=2), {}),
        (CalibratedClassifierCV(make_pipeline(tree), cv=2), {}),
    ]
    options = {"cv": 2, "scoring": "neg_log_loss", "random_state": 0}
    space = {"m": Estimators(choices)}
    search = BatchBOSearchCV(
        Pipeline([("m", tree)]), space, checkpoint=checkpoint, **options
    )
    return search.fit(X, y, m__sample_weight=WEIGHTS)
