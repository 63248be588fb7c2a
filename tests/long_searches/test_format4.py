"""Files of format 4 open whole."""

import shutil

import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.utils.fixes import parse_version

from skbatchbo import read_checkpoint
from tests.long_searches.format4_searches import FIXTURES, SEARCHES
from tests.long_searches.test_format3 import fits  # noqa: F401


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("run", SEARCHES, ids=lambda run: run.__name__)
def test_a_search_resumes_with_no_fit_but_its_checks(run, tmp_path, fits):  # noqa: F811
    if run.__name__ == "rounds" and parse_version(sklearn.__version__).release >= (
        1,
        10,
    ):
        pytest.skip("scikit-learn now draws other features than it did for this file")
    path = shutil.copy(FIXTURES / f"checkpoint-v4-{run.__name__}.db", tmp_path)
    stored, resumed = read_checkpoint(path), run(path).cv_results_
    assert 0 < len(fits) <= 3
    assert_allclose(resumed["mean_test_score"], stored["mean_test_score"])
