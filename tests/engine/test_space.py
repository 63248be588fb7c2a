import pickle

import numpy as np
import optuna.distributions as od
import pytest
from scipy import stats
from sklearn.svm import SVC

from skbatchbo import Categorical, Integer, Log2, Optimizer, Real
from skbatchbo.space.cube import Condition
from skbatchbo.space.named import Space
from skbatchbo.space.spellings import parse_dimension


def skopt(kind, **attributes):
    """An object shaped like scikit-optimize's dimension of that name."""
    return type(kind, (), {"__module__": "skopt.space.space", **attributes})()


@pytest.mark.parametrize(
    ("dimension", "expected"),
    [
        (Real(1, 3), [1.0, 2.0, 3.0]),
        (Real(0.01, 100, log=True), [0.01, 1.0, 100.0]),
        (Log2(-2, 4), [0.25, 2.0, 16.0]),
        (Integer(1, 9), [1, 5, 9]),
        (Integer(1, 1000, log=True), [1, 22, 1000]),
        (range(20, 0, -4), [4, 12, 20]),
        (range(10**12), [0, 500_000_000_000, 10**12 - 1]),
        ([100, 1, 10], [1, 10, 100]),
        ((0.01, 100, "log-uniform"), [0.01, 1.0, 100.0]),
        ((1, 9, "uniform"), [1, 5, 9]),
        (stats.loguniform(0.01, 100), [0.01, 1.0, 100.0]),
        (stats.norm(5, 1), [1.909768, 5.0, 8.090232]),
        (stats.randint(1, 10), [1, 5, 9]),
        (stats.binom(4, 0.5), [0, 2, 4]),
        (stats.rv_discrete(values=([1, 5, 9], [0.6, 0.2, 0.2])), [1, 1, 9]),
        (od.FloatDistribution(0.01, 100, log=True), [0.01, 1.0, 100.0]),
        (od.FloatDistribution(0, 1, step=0.25), [0.0, 0.5, 1.0]),
        (od.IntDistribution(1, 9, step=2), [1, 5, 9]),
        (od.CategoricalDistribution([3, 1, 2]), [3, 1, 2]),
        (skopt("Real", low=0.01, high=100, prior="log-uniform"), [0.01, 1.0, 100.0]),
        (skopt("Integer", low=1, high=9, prior="uniform"), [1, 5, 9]),
        (skopt("Categorical", categories=(3, 1, 2)), [3, 1, 2]),
    ],
)
def test_ends_and_middle_of_each_spelling(dimension, expected):
    axis = parse_dimension("p", dimension)
    values = [axis.decode(position) for position in (0.0, 0.5, 1.0)]
    assert values == pytest.approx(expected, rel=1e-6)
    assert list(map(type, values)) == list(map(type, expected))
    assert [axis.decode(at) for at in axis.encode(values)] == pytest.approx(values)


def test_a_distribution_never_gives_the_end_of_its_support():
    assert parse_dimension("C", stats.uniform(0, 4)).decode(0.0) > 0


def test_an_object_with_only_rvs():
    class Layers:
        def rvs(self, random_state=None):
            return (random_state.randint(1, 4),) * 2

    assert sorted(parse_dimension("p", Layers()).values) == [(1, 1), (2, 2), (3, 3)]


def test_only_lists_of_numbers_are_ordered():
    lists = [
        np.array([3.0, 1.0]),
        [1, 2.5],
        [None, 1],
        [True, False],
        Categorical([1, 2]),
    ]
    assert [parse_dimension("p", d).categorical for d in lists] == [False] * 2 + [
        True
    ] * 3


def test_a_bare_pair_is_two_choices_and_warns():
    with pytest.warns(UserWarning, match=r"'C'.*Real\(0.1, 10\)"):
        assert parse_dimension("C", (0.1, 10)).values == [0.1, 10]


@pytest.mark.parametrize(
    ("dimension", "fix"),
    [
        (Real(2, 1), "Swap"),
        (Real(0, 1, log=True), "above zero"),
        (Real(0, np.inf), "finite"),
        (Integer(0.5, 3), "whole"),
        (Log2(1, 32768), "exponents"),
        ([], "at least one"),
        (range(0), "at least one"),
        (Categorical([]), "at least one"),
        ("rbf", r"\['rbf'\]"),
        (5, r"\[5\]"),
        (stats.loguniform(0, 1), "above zero"),
        (stats.loguniform, "Call it"),
    ],
)
def test_a_bad_dimension_is_refused_with_its_name_and_the_fix(dimension, fix):
    with pytest.raises((ValueError, TypeError), match=f"'depth'.*{fix}"):
        Space({"depth": dimension})


def test_choices_are_still_known_after_pickling():
    optimizer = Optimizer({"p": [SVC(C=2), SVC(), {0: 1}, bytearray(1)]})
    optimizer, batch = pickle.loads(pickle.dumps((optimizer, optimizer.ask(4))))
    optimizer.tell(batch, [3, 2, 0, 1])
    assert optimizer.recommend()[0]["p"] is batch[2]["p"]


@pytest.mark.parametrize(
    "dimension",
    [
        Real(1, 9, log=True),
        Integer(-3, 40),
        range(0, 10**18, 7),
        [None, 2, "a"],
        stats.norm(),
    ],
)
def test_decoding_many_points_agrees_with_decoding_each(dimension):
    axis, positions = parse_dimension("x", dimension), np.linspace(0, 1, 23)
    each, many = [axis.decode(p) for p in positions], axis.decode_many(positions)
    assert many == [
        pytest.approx(v, rel=1e-14) if type(v) is float else v for v in each
    ]
    assert list(map(type, many)) == list(map(type, each))


@pytest.mark.parametrize("excluded", [(0.1,), (0.9, 0.3), (0.7, 0.1, 0.9, 0.5)])
def test_a_condition_rules_out_exactly_its_excluded_choices(excluded):
    levels = [0.1, 0.3, 0.5, 0.7, 0.9]
    allowed = Condition(1, 0, excluded=excluded).allows(np.array([*levels, np.nan]))
    assert allowed.tolist() == [level not in excluded for level in levels] + [False]
