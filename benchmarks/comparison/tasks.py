"""The data and the families. The allocation was designed on DESIGN alone."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.preprocessing import StandardScaler, scale
from sklearn.svm import SVC, SVR

from benchmarks import data

SECONDS, N_TRAIN, MOST_TEST_ROWS = 20, 1000, 5000
# Whether each set has classes.
DESIGN = {
    "car": True,
    "marketing": True,
    "segment": True,
    "sylva": True,
    "airfoil": False,
    "insurance": False,
    "winequality_red": False,
}
HELD_OUT = {
    "ada": True,
    "banana": True,
    "chess": True,
    "penbased": True,
    "twonorm": True,
    "abalone": False,
    "casp": False,
    "electrical_grid_stability": False,
    "puma32h": False,
    "skillcraft1": False,
    "winequality_white": False,
}
# Three more, so that ensembles have eleven that no start was learned from.
FOR_ENSEMBLES = {"optdigits": True, "page-blocks": True, "quake": False}
FAMILIES = "lightgbm", "svm", "extra_trees", "neighbours", "linear"


@dataclass(frozen=True)
class Task:
    """Standardised rows to tune on, and rows to test on."""

    has_classes: bool
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    y_test: np.ndarray

    @classmethod
    def draw(cls, name: str, seed: int, n_rows: int = N_TRAIN) -> "Task":
        has_classes = (DESIGN | HELD_OUT | FOR_ENSEMBLES)[name]
        X, y = data.load_arrays(name, has_classes)
        X, X_test, y, y_test = train_test_split(
            X,
            y if has_classes else scale(y),
            train_size=n_rows,
            test_size=min(len(y) - n_rows, MOST_TEST_ROWS),
            stratify=y if has_classes else None,
            random_state=zlib.crc32(f"{name} {seed}".encode()),
        )
        scaler = StandardScaler().fit(X)
        return cls(
            has_classes, scaler.transform(X), y, scaler.transform(X_test), y_test
        )

    @property
    def seconds(self) -> float:
        """Every tuner's time, which follows the rows."""
        return SECONDS * len(self.y) / N_TRAIN

    @property
    def scoring(self) -> str:
        return "neg_log_loss" if self.has_classes else "neg_mean_squared_error"

    def test_loss(self, model: Any) -> float:
        return -get_scorer(self.scoring)(model, self.X_test, self.y_test)

    def families(self) -> dict[str, Any]:
        quiet = {"n_jobs": 1, "verbose": -1, "random_state": 0}
        if self.has_classes:
            estimators = [
                LGBMClassifier(**quiet),
                CalibratedClassifierCV(SVC(), cv=3, ensemble=False),
                ExtraTreesClassifier(random_state=0),
                KNeighborsClassifier(),
                LogisticRegression(),
            ]
        else:
            estimators = [
                LGBMRegressor(**quiet),
                SVR(),
                ExtraTreesRegressor(random_state=0),
                KNeighborsRegressor(),
                Ridge(),
            ]
        return dict(zip(FAMILIES, estimators, strict=True))
