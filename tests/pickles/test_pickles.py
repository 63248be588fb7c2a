"""What any release has pickled loads whole, and works."""

import copy
import io
import pickle

import numpy as np
import optuna
import pytest
from matplotlib import pyplot as plt
from sklearn import clone
from sklearn.linear_model import Ridge

import skbatchbo
from skbatchbo import BatchBOSampler, BatchBOSearchCV, Optimizer, Real
from skbatchbo.plotting import plot_convergence, plot_effects, plot_pareto, plot_surface
from skbatchbo.strategies import BayesianEGO, KrigingBeliever
from tests.helpers import QUICK, ROOT, finish, start_script
from tests.pickles import make_fixture as made

pytest.importorskip("numpy", "2", reason="NumPy 1 cannot read what NumPy 2 pickled")
pytestmark = pytest.mark.filterwarnings("ignore")
FIXTURES = sorted(ROOT.glob("tests/fixtures/pickles-*.pkl"))
ENTRIES = {
    f"{path.stem.removeprefix('pickles-')} {name}": entry
    for path in FIXTURES
    for name, entry in pickle.loads(path.read_bytes()).items()
}


def each(kind):
    return pytest.mark.parametrize("name", [n for n in ENTRIES if f" {kind}: " in n])


def load(name):
    """The object, having been through today's format as well, and its stored facts."""
    pickled, facts = ENTRIES[name]
    return pickle.loads(pickle.dumps(pickle.loads(pickled))), facts


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@each("search")
def test_a_search(name):
    search, facts = load(name)
    assert all("estimator=Level()" in repr(each) for each in (search, clone(search)))
    assert search.get_params(deep=False).keys() == (
        BatchBOSearchCV(None).get_params(deep=False).keys()
    )
    if "unfitted" not in name:
        best = facts["best_params_"]
        np.testing.assert_equal(search.cv_results_, facts["cv_results_"])
        assert search.best_params_ == best and search.param_distributions_
        assert search.predict(made.X[:1]) == best["a"] + 0.01 * best["b"]
        trials = search.to_study().trials
        for trial, (state, value, attributes) in zip(
            trials, facts["trials"], strict=True
        ):
            assert (trial.state.name, trial.value) == (state, value)
            assert attributes.items() <= trial.user_attrs.items()
        plot_effects(search), plot_surface(search), plot_convergence(search, x="time")
        later = clone(search).set_params(initial_params=search, n_iter=2)
        assert later.fit(*made.SMALL).cv_results_["params"][0] == best
    assert (
        len(search.set_params(n_iter=10).fit(*made.SMALL).cv_results_["params"]) == 10
    )


@each("blend")
def test_an_ensemble(name):
    search, (predicted, out_of_fold, expected_score) = load(name)
    np.testing.assert_allclose(search.predict(made.X[:1]), predicted)
    np.testing.assert_allclose(search.cv_predict(), out_of_fold)
    assert search.expected_score_ == pytest.approx(expected_score)
    summary = search.summary().to_dict()
    assert {row["name"] for row in summary["leaderboard"]} == {"low", "high"}
    assert len(summary["ensemble"]["members"]) > 1 and len(search.splits_) == 1


@each("optimizer")
def test_an_optimizer(name):
    optimizer, facts = load(name)
    pending, n_told = facts["pending"], len(optimizer.history)
    assert n_told == (0 if "new" in name else 12)
    if "objectives" in name:
        plot_pareto(optimizer)
    elif facts["best"]:
        assert optimizer.recommend() == facts["best"]
        plot_convergence(optimizer), plot_effects(optimizer)
    known = [entry.params for entry in optimizer.history] + pending
    batch = optimizer.ask(2)
    assert len(batch) == 2 and not any(params in known for params in batch)
    assert "limits" not in name or all(map(made.is_modest, batch))
    optimizer.tell(batch + pending, [None] * len(batch + pending))
    assert [entry.params for entry in optimizer.history] == known + batch


@each("history")
def test_an_optimizers_history(name):
    history, told = load(name)
    assert [(entry.params, entry.value, entry.constraints) for entry in history] == told
    assert {entry.status for entry in history} == {"complete"}


@each("sampler")
def test_a_sampler(name):
    study = optuna.create_study(sampler=load(name)[0])
    study.optimize(made.objective, n_trials=10)
    assert ("constraints" in study.trials[0].system_attrs) == ("limits" in name)
    # The same seed gives the same design.
    stored = load(name.replace("sampler:", "study:"))[0]
    expected = stored.trials[2].params["a"]
    if "limits" in name and "format2" not in name:
        # The automatic design now keeps an eighth of [0, 4] free.
        expected = 0.5 + 0.75 * expected
    assert study.trials[2].params["a"] == pytest.approx(expected)


@each("study")
def test_a_study(name):
    study, best_params = load(name)
    assert study.best_params == best_params and isinstance(
        study.sampler, BatchBOSampler
    )
    study.optimize(made.objective, n_trials=2)
    assert [trial.state.name for trial in study.trials] == ["COMPLETE"] * 12
    plot_convergence(study), plot_surface(study)


@pytest.mark.parametrize("kind", ["search: plain", "optimizer: plain", "sampler: hei"])
def test_it_loads_before_the_package_is_imported(kind):
    script = "import pickle, sys; print(type(pickle.loads(sys.stdin.buffer.read())))"
    process = start_script(script, stdin=-1)
    process.stdin.buffer.write(ENTRIES[f"3f71aae {kind}"][0])
    assert "skbatchbo" in finish(process)


def names_in(pickled):
    names = set()

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("skbatchbo"):
                names.add(name)
            return super().find_class(module, name)

    Noting(io.BytesIO(pickled)).load()
    return names


def test_a_new_pickle_names_no_internal_class():
    objects = [load(name)[0] for name in ENTRIES if "history" not in name]
    public = {*skbatchbo.__all__, *skbatchbo.strategies.__all__}
    assert {"Optimizer", "BatchBOSearchCV"} < names_in(pickle.dumps(objects)) <= public


STRATEGIES = QUICK | {
    "separable": KrigingBeliever(separable=True, trend="linear"),
    "separable chain": BayesianEGO(separable=True, n_steps=60, n_draws=2),
}


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_copy_of_an_optimizer_goes_on_exactly_as_the_original(strategy):
    original = Optimizer(made.EVERY_KIND, strategy=STRATEGIES[strategy], random_state=0)
    for n in (8, 2):
        batch = original.ask(n)
        original.tell(batch, list(map(made.loss, batch)), [p["a"] - 2 for p in batch])
    pending = original.ask(1)
    batches = []
    for twin in (
        pickle.loads(pickle.dumps(original)),
        copy.deepcopy(original),
        original,
    ):
        batch = twin.ask(1)
        twin.tell(pending, [0.5], [-1])
        batches.append(batch + twin.ask(2))
    assert batches[0] == batches[1] == batches[2]


class Labelled(Optimizer):
    def __init__(self):
        super().__init__({"x": Real(0, 1)})
        self.label = "mine"


def test_a_subclass_keeps_its_own_attributes():
    assert pickle.loads(pickle.dumps(Labelled())).label == "mine"


@pytest.mark.parametrize(
    "make", [Labelled, BatchBOSampler, lambda: BatchBOSearchCV(Ridge())]
)
def test_a_newer_format_is_refused(make, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("skbatchbo.pickling.plain.FORMAT_VERSION", 99)
        pickled = pickle.dumps(make())
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        pickle.loads(pickled)


class OwnGetState:
    def __getstate__(self):
        return dict(vars(self))


class OwnSetState:
    def __setstate__(self, state):
        vars(self).update(state)


class GettingSearch(OwnGetState, BatchBOSearchCV): ...


class SettingSearch(OwnSetState, BatchBOSearchCV): ...


class GettingOptimizer(OwnGetState, Optimizer): ...


class SettingOptimizer(OwnSetState, Optimizer): ...


def load_as(subclass, name):
    """An old pickle, as if it had been one of the subclass."""

    class Substituting(pickle.Unpickler):
        def find_class(self, module, name):
            found = super().find_class(module, name)
            return subclass if found is subclass.__bases__[1] else found

    loaded = Substituting(io.BytesIO(ENTRIES[name][0])).load()
    return loaded, ENTRIES[name][1]


@pytest.mark.parametrize("subclass", [GettingSearch, SettingSearch])
def test_a_search_with_pickling_methods_of_its_own(subclass):
    old = load_as(subclass, "3f71aae search: plain")[0]
    for search in (old, clone(old).fit(*made.SMALL)):
        twin = pickle.loads(pickle.dumps(search))
        assert twin.to_study().best_params == search.best_params_


@pytest.mark.parametrize("subclass", [GettingOptimizer, SettingOptimizer])
@pytest.mark.parametrize("release", ["8b9dabb", "3f71aae"])
def test_an_optimizer_with_pickling_methods_of_its_own(subclass, release):
    optimizer, facts = load_as(subclass, f"{release} optimizer: plain")
    for params in facts["pending"]:
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell([params], [99])
    assert len(optimizer.history) == 14 and optimizer.recommend() == facts["best"]
