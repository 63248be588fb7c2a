"""Measurements behind the figures in the manual. Run each as ``python -m``."""

import os

# Runs are spread over processes, and times are quoted for one thread.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
