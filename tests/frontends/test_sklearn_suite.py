"""scikit-learn's own tests of its searches. docs/migrating.md gives each difference."""

import re

import pytest
import sklearn

from tests.helpers import start_script

DIFFERENCES = {
    "wording": [
        "grid_search_bad_param_grid",
        "grid_search_failing_classifier",
        "empty_cv_iterator_error",
        "callable_multimetric_error_failing_clf",
    ],
    "the batch column": [
        "grid_search_cv_results",
        "random_search_cv_results",
        "custom_run_search",
    ],
    "a repeated choice is tried once": [
        "grid_search_classifier_all_fits_fail",
        "callable_multimetric_clf_all_fits_fail",
        "grid_search_cv_splits_consistency",
    ],
    "every score fails": [
        "unsupported_sample_weight_scorer",
        "search_cv_results_none_param",
    ],
    "a non-finite score is a failure": ["searchcv_raise_warning_with_non_finite_score"],
    "a seed draws other candidates": ["search_with_2d_array"],
}
SCRIPT = """
import os, pytest
os.environ["IN_PLACE_OF_SKLEARN"] = ""
pytest.main(["-q", "--tb=no", "-p", "tests.frontends.in_place_of_sklearn",
             "--pyargs", "sklearn.model_selection.tests.test_search"])
"""


@pytest.mark.skipif(
    not sklearn.__version__.startswith("1.9."), reason="lists those of 1.9"
)
def test_only_the_documented_differences_fail(tmp_path):
    output = start_script(SCRIPT, cwd=tmp_path).communicate(timeout=400)[0]
    failed = set(re.findall(r"^(?:FAILED|ERROR) \S*::test_(\w+)", output, re.MULTILINE))
    assert failed == {name for names in DIFFERENCES.values() for name in names}
