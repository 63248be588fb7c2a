"""Pareto dominance, with every objective minimised."""

import numpy as np

from skbatchbo._typing import Array


def undominated(values: Array) -> np.ndarray:
    """Indices of the rows that no other beats in one column and matches in the rest.

    They come in rising order of the first column. Equal rows are all kept.
    """
    left, kept = np.lexsort(values.T[::-1]), []
    while len(left):
        leader = values[left[0]]
        kept += left[(values[left] == leader).all(axis=1)].tolist()
        left = left[(values[left] < leader).any(axis=1)]
    return np.array(kept, dtype=int)
