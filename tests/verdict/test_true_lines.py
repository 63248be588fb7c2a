"""That each line of the summary is true, where it is hard to be."""

import re
import time

import numpy as np
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from skbatchbo import BatchBOSearchCV
from tests.helpers import X, y


def line(search, label):
    text = re.search(rf"^{label} +(.*?)(?=^\w|\Z)", str(search.summary()), re.S | re.M)
    return " ".join(text[1].split())


def test_a_long_estimator_is_named_by_its_classes():
    model = make_pipeline(SimpleImputer(), StandardScaler(), Ridge(max_iter=5000))
    search = BatchBOSearchCV(Pipeline([("m", DummyRegressor())]), {"m": [model]}, cv=2)
    expected = "m=Pipeline(SimpleImputer, StandardScaler, Ridge)"
    assert line(search.fit(X, y), "Winner") == expected
