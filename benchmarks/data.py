"""The five LIBSVM sets of Ning, Xiao and Xiong (2020), from a local folder."""

import os
from pathlib import Path

import numpy as np
from sklearn.datasets import load_svmlight_file

FOLDER = Path(
    os.environ.get("SKBATCHBO_DATA", Path(__file__).parents[2] / "shared" / "data")
)

# Table 7 of the paper: the ranges of log2 C and log2 gamma.
SVM_BOXES = {
    "heart": ((0, 20), (-20, 0)),
    "australian": ((-5, 15), (-20, 0)),
    "german_numer": ((0, 20), (-25, -5)),
    "svmguide2": ((-5, 15), (-15, 5)),
    "glass_scale": ((0, 20), (-15, 5)),
}


def load(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Read one set as dense arrays."""
    path = FOLDER / f"{name}.libsvm"
    if not path.exists():
        raise FileNotFoundError(
            f"{path} is missing. Set SKBATCHBO_DATA to a folder that holds the LIBSVM "
            f"collection's {', '.join(SVM_BOXES)}, each named <name>.libsvm."
        )
    X, y = load_svmlight_file(str(path))
    return X.toarray(), y
