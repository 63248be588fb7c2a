from itertools import combinations

import numpy as np
import optuna
import pytest
from sklearn.datasets import make_classification
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from skbatchbo import BatchBOSampler, BatchBOSearchCV, Integer, Log2, Optimizer, Real
from skbatchbo.plotting import (
    plot_convergence,
    plot_effects,
    plot_importances,
    plot_pareto,
    plot_surface,
)
from tests.helpers import Toy, X, toy_search, tried, y

plt = pytest.importorskip("matplotlib.pyplot")
Path = pytest.importorskip("matplotlib.path").Path
Affine2D = pytest.importorskip("matplotlib.transforms").Affine2D
pytestmark = pytest.mark.filterwarnings(
    "error",
    "ignore::DeprecationWarning:(matplotlib|pyparsing)",  # between those two
)


@pytest.fixture(autouse=True)
def draw_and_close():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


@pytest.fixture(scope="module")
def search():
    space = {"a": Log2(-4, 0), "b": [None, r"$\nope$", (1, 2)], "limit": Real(0.6, 0.7)}
    options = {"n_iter": 24, "n_initial": 8, "error_score": -1e9}
    with pytest.warns(FitFailedWarning):
        return toy_search(Toy(trouble="raise"), space, **options).fit(X, y)


def labelled(ax, label):
    return next(artist for artist in ax.get_children() if artist.get_label() == label)


def test_convergence_is_the_running_best_of_a_search_and_of_its_study(search):
    ax, scores = plt.subplots()[1], search.cv_results_["mean_test_score"]
    assert (
        plot_convergence({"search": search, "_study": search.to_study()}, ax=ax) is ax
    )
    expected = np.fmax.accumulate(np.where(scores == -1e9, np.nan, scores))
    np.testing.assert_allclose(
        [line.get_ydata() for line in ax.lines[::2]], [expected] * 2
    )
    assert (
        ax.lines[1].get_xdata().tolist()
        == (np.flatnonzero(scores == -1e9) + 1).tolist()
    )
    assert {text.get_text() for text in ax.get_legend().texts} == {
        "search",
        "_study",
        "failed",
    }
    assert (
        np.diff(plot_convergence([search], x="time").lines[0].get_xdata()) > 0
    ).all()


def test_a_minimising_study_converges_downwards():
    study = optuna.create_study()
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=6)
    assert plot_convergence(study).lines[0].get_ydata()[-1] == study.best_value


@pytest.mark.parametrize("params", [None, ("a", "limit")])
def test_the_surface_stars_the_best_on_log2_axes(search, params):
    ax = plot_surface(search, params)
    assert ax.get_xlabel() == "log2 a"
    assert labelled(ax, "best").get_offsets()[0, 0] == pytest.approx(
        np.log2(search.best_params_["a"])
    )
    assert (
        len(labelled(ax, "failed").get_offsets())
        == (tried(search) > tried(search, "limit")).sum()
    )


def test_effects_peak_at_the_optimum_and_name_the_choices(search):
    along_a, along_b, _ = plot_effects(search)
    exponents, predicted = along_a.lines[0].get_data()
    assert 2 ** exponents[predicted.argmax()] == pytest.approx(0.3, abs=0.05)
    assert [tick.get_text() for tick in along_b.get_xticklabels()] == [
        "None",
        r"\$\nope\$",
        "(1, 2)",
    ]
    assert (
        plot_effects(search.to_study(), "a", ax=plt.subplots()[1])[0].get_xscale()
        == "log"
    )


def test_branches_and_constant_scores():
    space = [{"a": Real(0, 1)}, {"b": Integer(1, 5), "limit": [1, 2, 4]}]
    with pytest.warns(UserWarning, match="tie on every fold"):
        flat = toy_search(space=space, scoring=lambda *_: 1.0).fit(X, y)
    assert plot_surface(flat).get_xlabel() == "b"
    assert len(plot_effects(flat)) == 3
    with pytest.raises(ValueError, match="occur together"):
        plot_surface(flat, ("a", "b"))


def test_bad_requests_are_explained(search):
    with pytest.raises(ValueError, match="'C'"):
        plot_surface(search, ("a", "C"))
    with pytest.raises(NotFittedError):
        plot_effects(toy_search())
    with pytest.raises(ValueError, match="no finished trial"):
        plot_convergence(optuna.create_study())


def legend(ax):
    return {text.get_text() for text in ax.get_legend().texts}


def test_pruned_trials_are_not_failures():
    def objective(trial):
        trial.report(
            x := trial.suggest_float("x", 0, 1) + trial.suggest_int("z", 0, 1), 0
        )
        if x > 1:
            raise optuna.TrialPruned
        return x

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, n_trials=12)
    assert legend(plot_surface(study)) == {"pruned", "best"}
    assert legend(plot_convergence(study)) == {"pruned", "best so far"}


def test_scouting_shows_on_the_time_axis_and_an_untuned_first_is_counted():
    data = make_classification(2600, 4, random_state=0)
    model = DecisionTreeClassifier(random_state=0)
    search = BatchBOSearchCV(model, n_iter=6, prune=True, random_state=0).fit(*data)
    ax = plot_convergence(search, x="time")
    (seconds, best), scouts = (
        ax.lines[0].get_data(),
        labelled(ax, "scouting").get_xdata(),
    )
    assert (
        len(seconds) == 6
        and scouts.max() < seconds[0]
        and best[-1] == search.best_score_
    )
    assert len(plot_effects(search)) == 4


def test_nothing_infeasible_is_shown_as_best():
    optimizer = Optimizer({"x": Real(0, 1), "y": Real(0, 1)})
    settings = [{"x": x, "y": x} for x in (0.1, 0.2, 0.3, 0.4)]
    optimizer.tell(settings, [1, 2, 2, 3], constraints=[1, 1, 0, 0])
    np.testing.assert_equal(
        plot_convergence(optimizer).lines[0].get_ydata(), [np.nan, np.nan, 2, 2]
    )
    assert labelled(plot_surface(optimizer), "best").get_offsets()[
        0, 0
    ] == pytest.approx(0.3)
    with pytest.raises(ValueError, match="several objectives"):
        plot_pareto(optimizer)


def test_the_front_of_a_study_and_of_an_optimizer():
    values, excess = [(1, 1), (2, 3), (3, 2), (0, 9), (4, 4)], [0, 0, 0, 1, -1]
    directions = ["minimize", "maximize"]
    optimizer = Optimizer({"x": Real(0, 1)}, direction=directions)
    optimizer.tell(optimizer.ask(5), values, excess)
    sampler = BatchBOSampler(constraints_func=lambda trial: [excess[trial.number]])
    study = optuna.create_study(directions=directions, sampler=sampler)
    study.optimize(
        lambda t: (t.suggest_float("x", 0, 1), values[t.number])[1], n_trials=5
    )
    for source in (optimizer, study):
        ax = plot_pareto(source)
        assert labelled(ax, "Pareto front").get_offsets().tolist() == [
            [1, 1],
            [2, 3],
            [4, 4],
        ]
        assert labelled(ax, "infeasible").get_offsets().tolist() == [[0, 9]]
        with pytest.raises(ValueError, match="plot_pareto"):
            plot_convergence(source)


def outline(text):
    """The drawn text's own rectangle. Upright boxes round slanted texts overlap."""
    angle, centre = text.get_rotation(), text.get_window_extent().get_points().mean(0)
    text.set_rotation(0)
    size = text.get_window_extent().size
    text.set_rotation(angle)
    place = Affine2D().translate(-0.5, -0.5).scale(*size).rotate_deg(angle)
    return Path.unit_rectangle().transformed(place.translate(*centre))


@pytest.mark.parametrize("name", ["{}", "a rather long name {}"])
@pytest.mark.parametrize("n_choices", [2, 3, 6, 12, 16])
def test_tick_labels_do_not_overlap(name, n_choices):
    choices = [name.format(chr(ord("a") + i)) for i in range(n_choices)]
    search = toy_search(space={"a": Real(0, 1), "b": choices}).fit(X, y)
    for ax in (plot_effects(search)[1], plot_surface(search, ("b", "a"))):
        ax.figure.canvas.draw()
        labels = ax.get_xticklabels()
        assert [label.get_text() for label in labels if label.get_visible()] == choices
        for one, other in combinations(labels, 2):
            assert not outline(one).intersects_path(outline(other)), (one, other)


def test_convergence_shows_each_candidate_and_the_untuned_score(iris):
    search = BatchBOSearchCV(SVC(), n_iter=8, cv=2, random_state=0).fit(*iris)
    ax, scores = plot_convergence(search), search.cv_results_["mean_test_score"]
    assert labelled(ax, "candidates").get_offsets()[:, 1].tolist() == scores.tolist()
    assert labelled(ax, "untuned").get_segments()[0][0, 1] == scores[0]
    assert ax.get_ylabel() == "mean CV accuracy"


def test_a_diverged_score_flattens_no_curve():
    optimizer = Optimizer({"x": Real(0, 1)})
    optimizer.tell(optimizer.ask(6), [1e9, 5, 4, 3, 2, 1])
    assert plot_convergence(optimizer).get_ylim()[1] < 10


def test_the_plots_agree_on_what_matters():
    optimizer = Optimizer(dict.fromkeys("abc", Real(0, 1)), random_state=0)
    assert not plot_importances(told(optimizer, 1)).patches
    bars = plot_importances(told(optimizer, 7))
    assert [tick.get_text() for tick in bars.get_yticklabels()] == ["c", "b", "a"]
    spreads = np.array(
        [ax.lines[0].get_ydata().var() for ax in plot_effects(optimizer)]
    )
    assert [bar.get_width() for bar in bars.patches] == pytest.approx(
        spreads[::-1] / spreads.sum(), abs=0.03
    )
    surface = plot_surface(optimizer)
    assert (surface.get_xlabel(), surface.get_ylabel()) == ("b", "c")


def told(optimizer, n_batches):
    for _ in range(n_batches):
        batch = optimizer.ask(4)
        losses = [(p["b"] - 0.4) ** 2 + 2 * (p["c"] - 0.6) ** 2 for p in batch]
        optimizer.tell(batch, losses)
    return optimizer


@pytest.mark.parametrize("sign", [1, -1])
def test_the_band_reaches_beyond_the_best_score(sign):
    direction = "maximize" if sign > 0 else "minimize"
    optimizer = Optimizer({"x": Real(0, 1)}, direction=direction)
    values = np.linspace(0, 0.5, 6)
    optimizer.tell([{"x": x} for x in values], sign * values)
    band = plot_effects(optimizer)[0].collections[0].get_paths()[0].vertices
    assert (sign * band[:, 1]).max() > 0.6


@pytest.mark.parametrize(
    "dimension",
    [
        Integer(30, 300, log=True),
        Integer(1, 8, log=True),
        Real(0.011, 0.013, log=True),
        Real(0.0001, 0.02, log=True),
        Real(1e-30, 1e10, log=True),
        Integer(100_000, 900_000),
    ],
    ids=repr,
)
def test_numbers_and_long_names_do_not_overlap(dimension):
    names = [f"histgradientboostingclassifier__min_samples_{k}" for k in "abc"]
    optimizer = Optimizer(dict.fromkeys(names, dimension), random_state=0)
    optimizer.tell(optimizer.ask(6), range(6))
    panels = plot_effects(optimizer)
    panels[0].figure.canvas.draw()
    texts = [ax.xaxis.label for ax in panels]
    for ax in panels:
        low, high = ax.get_xlim()
        ticks = ax.get_xticklabels(which="both")
        shown = [
            t for t in ticks if t.get_text() and low <= t.get_position()[0] <= high
        ]
        assert len(shown) >= 2
        texts += shown
    for one, other in combinations(texts, 2):
        assert not one.get_window_extent().overlaps(other.get_window_extent())
