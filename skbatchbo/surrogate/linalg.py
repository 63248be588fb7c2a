"""Factorisations by direct LAPACK calls: at our sizes, wrappers cost more than they."""

import numpy as np
from scipy.linalg import lapack

from skbatchbo._typing import Array

JITTER = 1e-10


def cholesky(matrix: Array, noise: float | Array = 0.0) -> Array:
    """Lower factor of ``matrix + noise * I``, with more on the diagonal if need be."""
    for jitter in (0.0, 1e-8, 1e-6, 1e-4, 1e-2, 1.0):
        shifted = matrix.copy()
        shifted.flat[:: len(matrix) + 1] += noise + jitter
        factor, failed = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("The correlation matrix is not positive definite.")


def inverse_factor(matrix: Array, noise: float | Array = 0.0) -> Array:
    """L⁻¹, where L Lᵀ is ``matrix + noise * I``."""
    if not len(matrix):
        return matrix
    return lapack.dtrtri(cholesky(matrix, noise), lower=True, overwrite_c=True)[0]


def solve_lower(factor: Array, right: Array) -> Array:
    """L⁻¹ times `right`."""
    return lapack.dtrtrs(factor, right, lower=True)[0]
