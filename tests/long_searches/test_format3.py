"""Files of format 3 open whole, and serve no score that their hash left stale."""

import shutil
import sys

import numpy as np
import pytest
import sklearn
from sklearn.utils.fixes import parse_version

from skbatchbo.cv import fold
from tests.long_searches import format3_searches as searches
from tests.long_searches import weighted_comparison
from tests.long_searches.test_checkpoint import query, same_results
from tests.long_searches.test_migration import SPACES, with_choices

needs_their_bytecode = pytest.mark.skipif(
    sys.version_info[:2] != (3, 11), reason="the file hashes Python 3.11's bytecode"
)


@pytest.fixture
def stored(tmp_path):
    def copy(name):
        return shutil.copy(searches.FIXTURES / f"checkpoint-v3-{name}.db", tmp_path)

    return copy


@pytest.fixture
def fits(monkeypatch):
    seen, real = [], fold.fit_and_score
    monkeypatch.setattr(fold, "fit_and_score", lambda *a: seen.append(a) or real(*a))
    return seen


def is_from_the_file(search, path):
    old = """SELECT avg(fit_time) FROM results JOIN problems ON problem = id
        WHERE format < 4 AND share = 1 GROUP BY problem, params"""
    times = np.ravel(query(path, old))
    found = search.cv_results_["mean_fit_time"]
    return [np.isclose(time, times, rtol=1e-12, atol=0).any() for time in found]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("run", searches.OF_LIBRARIES, ids=lambda run: run.__name__)
def test_a_search_resumes_with_no_fit_but_its_checks(run, stored, fits):
    if run is searches.rounds and parse_version(sklearn.__version__).release >= (1, 10):
        pytest.skip("scikit-learn now draws other features than it did for this file")
    path = stored(run.__name__)
    rows = query(path, "SELECT * FROM results")
    [(n_candidates,)] = query(path, "SELECT count(*) FROM proposals WHERE share = 1")
    for _ in range(2):
        fits.clear()
        assert len(run(path).cv_results_["params"]) == n_candidates
        assert 0 < len(fits) <= 3
    assert query(path, "SELECT * FROM results WHERE problem = 1") == rows
    assert query(path, "SELECT format, adopted_from FROM problems") == [
        (3, None),
        (4, 1),
    ]


@needs_their_bytecode
@pytest.mark.filterwarnings("ignore:All .* tie")
@pytest.mark.parametrize("run", searches.WITH_OWN_CODE, ids=lambda run: run.__name__)
def test_unedited_object_choices_cost_a_fit_each(run, stored, fits):
    path = stored(run.__name__)
    found = is_from_the_file(run(path), path)
    assert all(found) and len(fits) == len(found)


@needs_their_bytecode
@pytest.mark.parametrize("was_resumed", [False, True])
@pytest.mark.parametrize("edited", range(4))
def test_an_edit_that_format_3_missed_is_caught(edited, was_resumed, stored):
    path = stored("configs")
    if was_resumed:
        searches.configs(path)
    alphas = [1.0, 30.0, 90.0, 900.0]
    alphas[edited] = 0.01
    with pytest.warns(UserWarning, match="problem has changed"):
        search = searches.configs(path, alphas)
    same_results(search, searches.configs(None, alphas))
    same_results(searches.configs(path, alphas), search)


@pytest.mark.filterwarnings("ignore:All .* tie")
@pytest.mark.parametrize("order", [1, -1])
def test_rows_that_format_3_left_in_format_2_are_still_found(order, stored):
    path = stored("from-v2")
    for name in ["scalers", "others"][::order]:
        assert all(is_from_the_file(with_choices(path, SPACES[name]), path))
    assert query(path, "SELECT format FROM problems") == [(2,), (3,), (4,)]


@pytest.mark.parametrize("name", ["v1", "v2", "v3"])
def test_an_older_file_of_another_search_is_not_passed_over_in_silence(name, tmp_path):
    path = shutil.copy(searches.FIXTURES / f"checkpoint-{name}.db", tmp_path)
    with pytest.warns(UserWarning, match=f"checkpoint-{name}.db holds .* begins anew"):
        searches.automatic(path)


@pytest.mark.filterwarnings("ignore")
def test_a_choice_that_missed_its_weights_keeps_no_stored_score(stored):
    path = stored("weighted")
    resumed, fresh = weighted_comparison.run(path), weighted_comparison.run(None)
    scores = [sorted(s.cv_results_["mean_test_score"]) for s in (resumed, fresh)]
    assert scores[0] == scores[1] and len(scores[0]) == 3
    assert sum(is_from_the_file(resumed, path)) == 2
