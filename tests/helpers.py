"""Estimators and settings that many tests share. Worker processes import this."""

import ctypes
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression

from skbatchbo import BatchBOSearchCV, Log2, Real
from skbatchbo.strategies import UCBPE, BayesianEGO, BootstrapEGO, OptimMICE
from skbatchbo.strategies.base import STRATEGIES

ROOT = Path(__file__).parents[1]
SVM_SPACE = {"C": Log2(-5, 15), "gamma": Log2(-15, 3)}
X, y = np.arange(24.0).reshape(12, 2), np.arange(12) % 2

QUICK = {name: cls() for name, cls in STRATEGIES.items()} | {
    "bayesian_ego": BayesianEGO(n_steps=60, n_draws=2),
    "bootstrap_ego": BootstrapEGO(n_bootstrap=2),
    "optim_mice": OptimMICE(n_search=500),
    "ucb_pe": UCBPE(n_search=500),
}


class Toy(BaseEstimator):
    """Scores best at a=0.3, and does `trouble` in any fit with a above `limit`."""

    def __init__(self, a=0.5, b=None, trouble=None, limit=0.7, sleep=0, log=None):
        self.a, self.b, self.trouble, self.limit = a, b, trouble, limit
        self.sleep, self.log = sleep, log

    def fit(self, X, y=None):
        if self.log:
            with open(self.log, "a") as file:
                file.write(f"{os.getpid()} {self.a!r} {np.sum(X)} {time.time()}\n")
        time.sleep(self.sleep)
        self.trouble_ = self.trouble if self.a > self.limit else None
        if self.trouble_ == "raise":
            raise ArithmeticError("a is too large")
        if self.trouble_ == "segfault":
            import faulthandler

            faulthandler.disable()
            ctypes.string_at(0)
        if self.trouble_ in ("hang", "slow"):
            time.sleep(600 if self.trouble_ == "hang" else 0.3)
        return self

    def score(self, X, y=None):
        if isinstance(self.trouble_, float):
            return self.trouble_
        return -((self.a - 0.3) ** 2) + 1e-6 * np.sum(X)


def logistic_regression(penalty, **params):
    """Since scikit-learn 1.10, `l1_ratio` alone chooses the penalty."""
    model = LogisticRegression(**params)
    return model.set_params(penalty=penalty) if hasattr(model, "penalty") else model


def toy_search(toy=None, space=None, **options):
    options = {"n_iter": 12, "cv": 2, "random_state": 0} | options
    return BatchBOSearchCV(toy or Toy(), space or {"a": Real(0, 1)}, **options)


def tried(search, name="a"):
    return np.array([params[name] for params in search.cv_results_["params"]])


def logged_fits(path):
    """One row a fit: process, a, a number that names the fold, and the start time."""
    lines = path.read_text().splitlines() if path.exists() else []
    return np.array([line.split() for line in lines], dtype=float).reshape(-1, 4)


def start_script(code, *args, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", code, *map(str, args)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=environment, **pipes, **options)


def finish(process):
    output, errors = process.communicate(timeout=240)
    assert process.returncode == 0, errors
    return output


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
