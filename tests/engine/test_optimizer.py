import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.exceptions import FitFailedWarning

from skbatchbo import Categorical, Integer, Optimizer, Real, minimize
from skbatchbo.strategies import Auto
from tests.helpers import QUICK

SQUARE = {"x": Real(0, 1), "y": Real(0, 1)}


def bowl(x, y):
    return (x - 0.3) ** 2 + (y - 0.6) ** 2


def run(optimizer, function, n_batches, size=4):
    asked = []
    for _ in range(n_batches):
        batch = optimizer.ask(size)
        optimizer.tell(batch, [function(**params) for params in batch])
        asked += batch
    return asked


def test_the_initial_design_is_a_latin_hypercube():
    design = Optimizer(SQUARE, n_initial=10, random_state=0).ask(10)
    for name in SQUARE:
        assert sorted(int(10 * params[name]) for params in design) == list(range(10))


def test_maximising_mirrors_minimising():
    down = run(Optimizer(SQUARE, random_state=0), bowl, 4)
    up = run(
        Optimizer(SQUARE, direction="maximize", random_state=0),
        lambda **p: -bowl(**p),
        4,
    )
    assert up == down


def test_the_order_of_telling_changes_nothing():
    def after_telling(step):
        optimizer = Optimizer(SQUARE, random_state=0)
        for params in optimizer.ask(10)[::step]:
            optimizer.tell([params], [bowl(**params)])
        return optimizer.ask(3)

    assert after_telling(1) == after_telling(-1)


@pytest.mark.parametrize(
    "name", ["auto", "accelerated_ego", "hei", "qei", "optim_mice"]
)
def test_a_pending_point_repels_the_next(name):
    optimizer = Optimizer(SQUARE, strategy=name, n_initial=6, random_state=0)
    run(optimizer, lambda x, y: np.sin(9 * x) * np.cos(7 * y), 1, size=6)
    first, second = (list(optimizer.ask(1)[0].values()) for _ in range(2))
    assert np.hypot(*np.subtract(first, second)) > 0.005


@pytest.mark.parametrize(
    ("batch", "values", "message"),
    [
        ([{"x": 0.5, "y": 0.5}, {"x": 2, "y": 0}], [0, 0], "x=2 is outside"),
        ([{"x": 0.5}], [0], "'y' is missing"),
        ([{"x": 0.5, "y": 0.5, "z": 1}], [0], "'z' is not one"),
        ([{"x": 0.5, "y": 0.5}], [0, 1], "1 settings but 2 values"),
        ([{"x": 0.5, "y": 0.5}], ["0.1"], "one number"),
        ({"x": 0.5, "y": 0.5}, 0, "two lists"),
    ],
)
def test_a_bad_tell_records_nothing(batch, values, message):
    optimizer = Optimizer(SQUARE)
    with pytest.raises((ValueError, TypeError), match=message):
        optimizer.tell(batch, values)
    with pytest.raises(ValueError, match="no successful result"):
        optimizer.recommend()


@pytest.mark.parametrize("name", QUICK)
def test_overlapping_finite_branches_are_covered_once(name):
    space = [
        {"a": [1, 2, 3], "b": ["u", "v"]},
        {"a": [3, 4], "b": ["v"]},
        {"c": range(5)},
        {},
    ]
    optimizer = Optimizer(space, strategy=QUICK[name], n_initial=3, random_state=0)
    asked = run(optimizer, lambda a=0, b="", c=0: a + c, 6, size=3)
    assert len(asked) == len(set(map(str, asked))) == 13
    assert optimizer.ask(2) == []


def test_a_range_of_three_floats_is_used_up():
    optimizer = Optimizer({"x": Real(1, 1 + 4.5e-16)}, random_state=0)
    assert len(run(optimizer, lambda x: x, 2)) == 3


def test_many_parameters_many_results_and_a_large_batch():
    space, rng = {f"x{i}": Real(0, 1) for i in range(100)}, np.random.default_rng(0)
    points = rng.random((1500, 100))
    optimizer = Optimizer(space, random_state=0)
    optimizer.tell(
        [dict(zip(space, x, strict=True)) for x in points], points[:, :3].sum(axis=1)
    )
    batch = np.array([list(params.values()) for params in optimizer.ask(256)])
    assert len(np.unique(batch, axis=0)) == 256
    assert batch[:, :3].mean() < 0.25


def ranges(kind, bounds, **options):
    return st.tuples(bounds, bounds).map(lambda pair: kind(*sorted(pair), **options))


dimensions = st.one_of(
    ranges(Real, st.floats(-1e9, 1e9)),
    ranges(Real, st.floats(1e-12, 1e12), log=True),
    ranges(Integer, st.integers(-3, 10**6)),
    ranges(Integer, st.integers(1, 30), log=True),
    st.lists(st.sampled_from([None, "a", 1, 1.0, True, (2, 3)]), min_size=1).map(
        Categorical
    ),
)
branches = st.dictionaries(st.sampled_from("abcd"), dimensions, min_size=1, max_size=3)
scores = st.one_of(st.floats(), st.floats(0, 1), st.sampled_from([0.0, 1.0, None]))


def holds(dimension, value):
    if isinstance(dimension, Categorical):
        return any(value is choice for choice in dimension.choices)
    kind = int if isinstance(dimension, Integer) else float
    return type(value) is kind and dimension.low <= value <= dimension.high


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", QUICK)
@settings(max_examples=25)
@given(
    st.lists(branches, min_size=1, max_size=2),
    st.lists(scores, min_size=12, max_size=12),
)
def test_any_scores_give_new_points_inside_any_space(name, space, values):
    optimizer = Optimizer(space, strategy=QUICK[name], n_initial=2, random_state=0)
    values = iter(values)
    asked = run(optimizer, lambda **_: next(values), 4, size=3)
    assert len({repr(sorted(params.items())) for params in asked}) == len(asked)
    for params in asked:
        fitting = [branch for branch in space if branch.keys() == params.keys()]
        assert any(
            all(holds(branch[k], params[k]) for k in branch) for branch in fitting
        )


def test_minimize_with_bounds_is_the_same_on_two_workers():
    one, two = (
        minimize(lambda x: bowl(*x), [(0, 1)] * 2, n_calls=22, n_jobs=n, random_state=0)
        for n in (1, 2)
    )
    assert one.x_iters.shape == (22, 2)
    assert np.array_equal(one.x_iters, two.x_iters)
    assert one.func_vals.tolist() == [bowl(*x) for x in one.x_iters]
    assert one.fun == one.func_vals.min() == bowl(*one.x) < 1e-3


def test_minimize_with_names_survives_failures():
    with pytest.warns(FitFailedWarning, match="ZeroDivisionError"):
        result = minimize(
            lambda x, y: bowl(x, y) / (x < 0.7), SQUARE, n_calls=24, random_state=0
        )
    assert np.array_equal(
        np.isnan(result.func_vals), [p["x"] >= 0.7 for p in result.x_iters]
    )
    assert result.x == pytest.approx({"x": 0.3, "y": 0.6}, abs=0.1)


@pytest.mark.parametrize("mishap", [KeyboardInterrupt, SystemExit, TypeError])
def test_an_exception_carries_the_finished_calls(mishap):
    calls = []

    def func(x):
        if len(calls) == 10:
            if mishap is TypeError:
                return 1j
            raise mishap
        calls.append(x)
        return np.nan if len(calls) == 2 else bowl(*x)

    with pytest.raises(mishap) as caught:
        minimize(func, [(0, 1), (0, 1)], random_state=0)
    result = caught.value.partial_result
    values = [np.nan if i == 1 else bowl(*x) for i, x in enumerate(calls)]
    np.testing.assert_array_equal(result.x_iters, calls)
    np.testing.assert_array_equal(result.func_vals, values)
    assert result.fun == bowl(*result.x) == np.nanmin(values)
    assert (result.nfev, result.success) == (10, False)


def test_calls_on_workers_survive_an_error():
    with pytest.raises(TypeError) as caught:
        minimize(lambda x, y: x or "?", SQUARE, n_initial=6, n_jobs=2, random_state=0)
    result = caught.value.partial_result
    assert result.nfev >= 4
    assert result.func_vals.tolist() == [params["x"] for params in result.x_iters]


def test_a_partial_result_with_no_success_or_no_call():
    with pytest.raises(ValueError, match="All the 3 fits failed") as caught:
        minimize(lambda x, y: None, SQUARE, n_calls=3)
    assert (caught.value.partial_result.x, caught.value.partial_result.nfev) == (
        None,
        3,
    )
    with pytest.raises(ValueError, match="n_calls") as caught:
        minimize(bowl, SQUARE, n_calls=0)
    assert caught.value.partial_result is None


MIXED = {"x": Real(2**-15, 8, log=True), "y": Real(-1, 1), "k": Integer(1, 50)}


@pytest.mark.parametrize(
    "rounded",
    [lambda v: float(f"{v:.2g}"), lambda v: round(v, 6), np.float32, "{:.5e}".format],
)
def test_a_rounded_setting_settles_the_one_that_was_asked_for(rounded):
    optimizer = Optimizer(MIXED, random_state=0)
    for _ in range(4):  # the optimum is on a bound, which some roundings overstep
        asked = optimizer.ask(4)
        told = [p | {k: float(rounded(p[k])) for k in "xy"} for p in asked[::-1]]
        optimizer.tell(told, [np.log(p["x"]) + p["y"] ** 2 for p in told])
        assert [r.params["k"] for r in optimizer.history[-4:]] == [
            p["k"] for p in asked
        ]
        for params in asked:
            with pytest.raises(ValueError, match="is not pending"):
                optimizer.cancel(params)
    assert optimizer.recommend()[0]["x"] == pytest.approx(2**-15, rel=0.02)
    assert pickle.loads(pickle.dumps(optimizer)).ask(2) == optimizer.ask(2)


@pytest.mark.parametrize(
    "other",
    [
        lambda p: p | {"y": p["y"] + 1e-4},
        lambda p: p | {"y": float(round(p["y"]))},
        lambda p: p | {"k": p["k"] + 1, "y": round(p["y"], 3)},
    ],
)
def test_a_nearby_setting_of_ones_own_settles_nothing(other):
    optimizer = Optimizer(MIXED, random_state=0)
    asked = next(p for p in optimizer.ask(4) if 0.15 < abs(p["y"]) < 0.85)
    optimizer.tell([other(asked)], [1.0])
    optimizer.tell([asked], [2.0])
    assert [result.value for result in optimizer.history] == [2.0, 1.0]


def test_a_rounded_setting_may_also_be_in_single_precision():
    optimizer = Optimizer({"x": Real(0, 1)}, random_state=0)
    for asked in optimizer.ask(4):
        optimizer.tell([{"x": np.float32(round(asked["x"], 4))}], [0.0])
        with pytest.raises(ValueError, match="is not pending"):
            optimizer.cancel(asked)


def test_a_cancelled_design_is_handed_out_again():
    optimizer = Optimizer({"x": Real(0, 1)}, n_initial=6, random_state=0)
    design = optimizer.ask(6)
    optimizer.cancel(design)
    assert optimizer.ask(6) == design


def test_a_cancelled_setting_is_no_result_and_is_free_again():
    optimizer = Optimizer({"k": Integer(1, 4)}, random_state=0)
    first, second, *rest = optimizer.ask(4)
    optimizer.tell(rest, [1.0, 2.0])
    with pytest.raises(ValueError, match="is not pending"):
        optimizer.cancel([first, rest[0]])
    assert optimizer.ask(1) == []
    optimizer.cancel(first)
    optimizer = pickle.loads(pickle.dumps(optimizer))
    assert [result.params for result in optimizer.history] == rest
    assert optimizer.recommend() == (rest[0], 1.0)
    assert optimizer.ask(4) == [first]
    optimizer.cancel([first, second])
    assert len(optimizer.ask(4)) == 2


@pytest.mark.parametrize(
    ("n_told", "n_pending", "expected"),
    [(10, 5, (10, 5)), (10, 40, (10, 22)), (40, 5, (27, 5)), (40, 40, (16, 16))],
)
def test_pending_points_count_towards_max_points(n_told, n_pending, expected):
    seen = []

    class Spy(Auto):
        def _batch(self, context):
            seen.append((len(context.targets.y), len(context.pending)))
            return super()._batch(context)

    optimizer = Optimizer(SQUARE, strategy=Spy(max_points=32), random_state=0)
    run(optimizer, bowl, 1, n_told)
    optimizer.ask(n_pending)
    optimizer.ask(1)
    assert seen[-1] == expected
