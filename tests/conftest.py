import optuna
import pytest
from hypothesis import HealthCheck, settings
from sklearn.datasets import load_iris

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
