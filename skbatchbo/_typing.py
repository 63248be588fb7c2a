"""Type aliases, and the shape symbols that docstrings use.

n is the number of results, m of points to score, d of parameters and q of trend
terms. A point is a row of d numbers in the unit cube.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Params = dict[str, Any]
Splits = list[tuple[Any, Any]]  # the training and the test rows of each fold
ArmSetting = tuple[int, Params]  # a setting, after the number of its arm
