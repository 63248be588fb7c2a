"""Loading data sets for an SVM, from LIBSVM files or from OpenML."""

from skbatchbo.datasets.fetch import fetch_dataset
from skbatchbo.datasets.libsvm import load_libsvm

__all__ = ["fetch_dataset", "load_libsvm"]
