import gc
import warnings

import optuna
import pytest
from hypothesis import HealthCheck, settings
from sklearn.datasets import load_iris

from skbatchbo.cv.rounds.learning_curve import LearningCurve
from skbatchbo.cv.rounds.second_tries import SecondTries

optuna.logging.set_verbosity(optuna.logging.ERROR)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def iris():
    return load_iris(return_X_y=True)


@pytest.fixture
def optunas_database():
    """Optuna never closes one, and Python would warn of that in some later test."""
    yield
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        gc.collect()


@pytest.fixture
def no_second_tries(monkeypatch):
    """Lets a test count on one curve for each candidate."""
    monkeypatch.setattr(SecondTries, "_dissenting_fold", lambda *_: None)


@pytest.fixture
def curves(monkeypatch):
    """The learning curve of each fit in this process that chose a booster's rounds."""
    made = []

    class Recorded(LearningCurve):
        def __init__(self, *args):
            super().__init__(*args)
            made.append(self)

    monkeypatch.setattr("skbatchbo.cv.rounds.fold_models.LearningCurve", Recorded)
    return made
