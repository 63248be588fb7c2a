"""What a few fits decide on resuming: no stale score, and no work lost to chance."""

import os
import random
import sys
import types
import warnings

import numpy as np
import pytest
from joblib import parallel_config
from lightgbm import LGBMClassifier
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.datasets import make_blobs, make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import NearestCentroid
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier

from skbatchbo import BatchBOSearchCV
from skbatchbo.cv import fold
from tests.long_searches.test_checkpoint import query, same_results

X, y = make_classification(150, 6, n_informative=4, flip_y=0.1, random_state=0)


class Hidden(TransformerMixin, BaseEstimator):
    """Scales its input by a number that no hash sees, which goes by its `name`."""

    def __init__(self, name="ALL"):
        self.name = name

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X * float(os.environ.get(f"HIDDEN_{self.name}", 1)) ** X[:, :1]


@pytest.fixture
def fits(monkeypatch):
    """The setting of each fit that runs."""
    seen, real = [], fold.fit_and_score

    def spy(problem, spec, *args):
        seen.append(spec.params)
        return real(problem, spec, *args)

    monkeypatch.setattr(fold, "fit_and_score", spy)
    return seen


@pytest.fixture
def resume(tmp_path, fits):
    """Fit on one file, and return the search, its number of fits and its warnings."""

    def run(model, space, data=(X, y), checkpoint=tmp_path / "run.db", **options):
        options = {"cv": 3, "refit": False, "random_state": 0} | options
        search = BatchBOSearchCV(model, space, checkpoint=checkpoint, **options)
        fits.clear()
        with warnings.catch_warnings(record=True, action="always") as caught:
            warnings.filterwarnings("ignore", "All .* candidates tie")
            search.fit(*data)
        said = [str(w.message) for w in caught if w.category is UserWarning]
        return search, len(fits), said

    return run


def says(said, words):
    return len(said) == 1 and words in said[0]


@pytest.mark.parametrize("backend", ["sequential", "threading"])
@pytest.mark.parametrize("final", [SVC(), LogisticRegression()], ids=repr)
def test_a_change_is_seen_in_the_outputs_where_the_score_is_blind(
    final, backend, resume, monkeypatch
):
    blobs = make_blobs(60, centers=[[-3, 0], [3, 0]], cluster_std=0.3, random_state=0)
    model = make_pipeline(Hidden(), final)
    space = {f"{model.steps[-1][0]}__C": [1, 2, 3]}
    with parallel_config(backend, n_jobs=2):
        assert resume(model, space, blobs)[0].best_score_ == 1
        assert resume(model, space, blobs)[1:] in [(2, []), (3, [])]
        monkeypatch.setenv("HIDDEN_ALL", "1.01")
        search, n_fits, said = resume(model, space, blobs)
    assert search.best_score_ == 1 and n_fits == 2 + 9
    assert says(said, "now gets other values from")


def test_labels_that_are_text_are_outputs_too(resume, monkeypatch):
    class OnlyPredicts(BaseEstimator):
        def __init__(self, unused=0):
            self.unused = unused

        def fit(self, X, y):
            self.model_ = NearestCentroid().fit(X, y)
            return self

        def predict(self, X):
            return self.model_.predict(X)

    model = make_pipeline(Hidden(), OnlyPredicts())
    args = model, {"onlypredicts__unused": [0, 1]}, (X, np.array(["no", "yes"])[y])
    resume(*args, scoring=lambda *_: 1.0)
    monkeypatch.setenv("HIDDEN_ALL", "5")
    assert says(resume(*args, scoring=lambda *_: 1.0)[2], "other values from predict")


@pytest.mark.parametrize("seed", [0, None])
def test_the_second_check_is_of_a_choice_that_the_best_has_not(
    seed, resume, monkeypatch
):
    model = make_pipeline(Hidden(), RandomForestClassifier(2, random_state=seed))
    space = {
        "hidden__name": ["A", "B"],
        "randomforestclassifier__max_depth": [3, 4, 5, 6],
    }
    best = resume(model, space)[0].best_params_["hidden__name"]
    monkeypatch.setenv("HIDDEN_B" if best == "A" else "HIDDEN_A", "2")
    search, n_fits, said = resume(model, space)
    assert n_fits == 3 + 24 and says(said, "has changed")
    if seed is not None:
        same_results(search, resume(model, space, checkpoint=None)[0])


def test_a_stored_winner_is_verified_and_this_runs_fits_are_kept(
    resume, fits, monkeypatch
):
    def fit(names, pick, **options):
        def refit(results):
            return list(results["param_hidden__name"]).index(pick)

        model = make_pipeline(Hidden(), LogisticRegression())
        return resume(model, {"hidden__name": list(names)}, refit=refit, **options)

    fit("ABCD", "A")
    monkeypatch.setattr(
        "skbatchbo.search.recheck._cheap_and_unlike", lambda others, best: others[0]
    )
    assert fit("ABCD", "D")[1:] == (3, []) and fits[-1] == {"hidden__name": "D"}
    monkeypatch.setenv("HIDDEN_D", "2")
    search, n_fits, said = fit("ABCDE", "D")
    assert n_fits == 3 + 5 * 3 and says(said, "has changed")
    same_results(search, fit("ABCDE", "D", checkpoint=None)[0])


class PrivatelyRandom(LogisticRegression):
    def fit(self, X, y):
        return super().fit(X + np.random.default_rng().normal(0, 0.01, X.shape), y)


class RandomInPython(LogisticRegression):
    def fit(self, X, y):
        return super().fit(X + random.choice([0, 0.01]), y)


UNSEEDED = {
    "forest": (RandomForestClassifier(3), {"max_depth": [2, 4]}),
    # Two of its fits are often the very same, and differ from a third.
    "stump": (DecisionTreeClassifier(max_features=5), {"max_depth": [1, 2]}),
    "private": (PrivatelyRandom(), {"C": [1, 2]}),
    "Python's": (RandomInPython(), {"C": [1, 2]}),
}


@pytest.mark.parametrize("stored", ["by one worker", "on threads", "with no outputs"])
@pytest.mark.parametrize("kind", UNSEEDED)
def test_chance_is_not_change(kind, stored, resume, tmp_path):
    with parallel_config("threading", n_jobs=2 if stored == "on threads" else 1):
        first, _, _ = resume(*UNSEEDED[kind])
    if stored == "with no outputs":
        query(tmp_path / "run.db", "UPDATE results SET extras = NULL")
    for seed in range(6):
        np.random.seed(seed)  # noqa: NPY002
        random.seed(seed)
        search, n_fits, said = resume(*UNSEEDED[kind])
        same_results(search, first)
        assert n_fits <= 3 and (not said or says(said, "draws random numbers"))
        if kind in ("forest", "private") and stored != "with no outputs":
            assert said


def test_a_change_to_an_unseeded_estimator_is_seen_by_its_stored_draws(
    resume, monkeypatch
):
    model = make_pipeline(Hidden(), RandomForestClassifier(3))
    space = {"randomforestclassifier__max_depth": [2, 4]}
    resume(model, space)
    monkeypatch.setenv("HIDDEN_ALL", "2")
    _, n_fits, said = resume(model, space)
    assert n_fits == 2 + 6 and says(said, "has changed")


def test_a_generator_among_the_parameters_in_another_state_is_chance(resume):
    def fit(seed):
        forest = RandomForestClassifier(3, random_state=np.random.RandomState(seed))
        return resume(forest, {"max_depth": [2, 4]})[1:]

    assert [fit(0), fit(0)] == [(6, []), (2, [])]
    n_fits, said = fit(1)
    assert n_fits == 2 and says(said, "draws random numbers")


def test_a_replaced_choice_does_not_inherit_from_one_that_hashed_alike(resume):
    def frozen(n_rows):
        booster = LGBMClassifier(n_estimators=3, verbose=-1, n_jobs=1)
        return FrozenEstimator(booster.fit(X[:n_rows], y[:n_rows]))

    def fit(sizes, **options):
        model = Pipeline([("model", LogisticRegression())])
        space = {"model": list(map(frozen, sizes))}
        return resume(model, space, scoring="neg_log_loss", **options)

    fit([60, 70, 80, 90])
    search, n_fits, said = fit([60, 70, 150, 90])
    assert n_fits <= 3 + 3 and not said
    expected = fit([60, 70, 150, 90], checkpoint=None)[0].cv_results_["mean_test_score"]
    assert search.cv_results_["mean_test_score"].tolist() == expected.tolist()


def test_a_checkpoint_takes_no_draw_from_the_users_fits(resume):
    def fit(depths, **options):
        np.random.seed(0)  # noqa: NPY002
        search = resume(RandomForestClassifier(3), {"max_depth": depths}, **options)[0]
        return search.cv_results_["mean_test_score"][-1], np.random.random()  # noqa: NPY002

    assert fit([2, 3]) == fit([2, 3], checkpoint=None)
    assert fit([2, 3, 4]) == fit([4], checkpoint=None)


@pytest.mark.parametrize("cache_sizes", [("auto", "auto"), ("auto", 0), (0, "auto")])
@pytest.mark.parametrize("model", [SVR(), KernelRidge(kernel="rbf")], ids=repr)
def test_the_rounding_of_a_shared_kernel_is_no_change(
    model, cache_sizes, resume, tmp_path
):
    rows = np.random.default_rng(0).normal(size=(510, 100))
    args = model, {"gamma": [0.01, 0.02]}, (rows, rows[:, 0] * rows[:, 1])
    resume(*args, cache_size=cache_sizes[0])
    stored = "SELECT 1 FROM results WHERE json_extract(extras, '$.precomputed')"
    assert bool(query(tmp_path / "run.db", stored)) == bool(cache_sizes[0])
    assert resume(*args, cache_size=cache_sizes[1])[1:] in [(2, []), (3, [])]


def test_choices_with_one_fingerprint_keep_their_own_scores(resume, monkeypatch):
    library = types.ModuleType("library")
    library.__file__ = "site-packages/library.py"
    monkeypatch.setitem(sys.modules, "library", library)
    source = """
class Columns:
    def __init__(self, n):
        self._n = n
    def fit(self, X, y):
        return self
    def transform(self, X):
        return X[:, : self._n]
"""
    exec(source, vars(library))
    model = make_pipeline(Hidden(), LogisticRegression())
    space = {"hidden": [library.Columns(1), library.Columns(5)]}
    plain = resume(model, space, checkpoint=None, scoring="roc_auc")[0]
    expected = plain.cv_results_["mean_test_score"]
    for n_fits in (6, 2):
        search, *rest = resume(model, space, scoring="roc_auc")
        assert search.cv_results_["mean_test_score"].tolist() == expected.tolist()
        assert rest == [n_fits, []] and len(set(expected)) == 2


SCRIPT = """
import argparse, logging, threading
import numpy as np
from scipy.stats import norm
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.svm import SVC
import library
{comment}
args = argparse.Namespace(power={read field}, n_iter={unread field})
SHIFT, UNUSED = {global}, {unused global}
calls, lock, log = [0] * {log}, threading.Lock(), logging.getLogger("tuning")
log.setLevel({log level})
noise = np.random.RandomState({library state})

def make(factor):
    def features(X):
        "{docstring}"
        {comment}
        with lock:
            calls.append(noise.rand())
        log.debug("transforming")
        {local} = norm.cdf(X * factor + SHIFT)
        return library.finish({local} ** args.power)
    return features

class Step(TransformerMixin, BaseEstimator):
    weight = {class constant}
    def fit(self, X, y):
        return self
    def transform(self, X):
        return X * np.where(np.arange(6) == {method}, self.weight, 1)

final = {
    "svc": SVC(gamma={parameter}, cache_size=100 * {idle parameter}),
    "forest": RandomForestClassifier(2 + {parameter}, n_jobs={idle parameter}),
}["{final}"]
model = make_pipeline(FunctionTransformer(make({closure})), Step(), final)
"""
EDITS = ["read field", "global", "closure", "class constant", "method", "parameter"]
EDITS += ["library code", "library data"]
HARMLESS = ["comment", "unread field", "unused global", "log", "log level", "local"]
HARMLESS += ["library state", "docstring", "idle parameter"]


def scripted_model(versions, final, monkeypatch):
    """Run the script in a new namespace, as a new process would."""
    library = types.ModuleType("library")
    library.__file__ = "site-packages/library.py"
    source = (
        f"def finish(X):\n    return X + {versions['library code']} * X[:, :1] ** TABLE"
    )
    exec(source, vars(library))
    library.TABLE = versions["library data"]
    monkeypatch.setitem(sys.modules, "library", library)
    words = {name: str(version) for name, version in versions.items()}
    words |= {"final": final, "local": f"x{words['local']}"}
    words["comment"] = "# why" * (versions["comment"] - 1)
    script = SCRIPT
    for name, word in words.items():
        script = script.replace(f"{{{name}}}", word)
    namespace = {"__name__": "__main__"}
    exec(script, namespace)
    return namespace["model"]


@pytest.mark.parametrize("seed", range(2 * len(EDITS + HARMLESS)))
def test_after_a_random_change_no_score_is_stale_and_no_work_is_lost(
    seed, resume, monkeypatch
):
    rng = np.random.default_rng(seed)
    kinds = EDITS + HARMLESS
    changes = {kinds[seed // 2], *rng.choice(HARMLESS, rng.integers(3))}
    before = {kind: int(rng.integers(1, 3)) for kind in kinds} | {"class constant": 2}
    after = before | {kind: before[kind] + 1 for kind in changes}
    final = ["svc", "forest"][seed % 2]  # the forest is unseeded
    name = "svc__C" if final == "svc" else "randomforestclassifier__max_depth"
    options = {"scoring": rng.choice(["accuracy", "roc_auc"]).item(), "cv": 2}
    options["cache_size"] = ["auto", 0][rng.integers(2)]

    def run(versions, **more):
        np.random.seed(seed + (versions is after))  # noqa: NPY002
        model = scripted_model(versions, final, monkeypatch)
        return resume(model, {name: [2, 3, 5]}, **options, **more)

    first, _, _ = run(before)
    second, n_fits, said = run(after)
    if changes & set(EDITS):
        assert 6 <= n_fits <= 6 + 3 and says(said, "begins anew")
        same_results(second, run(after, checkpoint=None)[0])
    else:
        assert n_fits <= 3 and not any("begins anew" in words for words in said)
        same_results(second, first)
