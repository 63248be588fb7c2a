"""What the one reader makes of rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skbatchbo import minimize
from skbatchbo.acquisition.pareto import undominated
from skbatchbo.engine.priors import Priors
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status, status_of
from skbatchbo.surrogate.targets import compress, make_targets

NAN = np.nan


def folds(*scores, missing=Status.FAILED, **fields):
    return [
        FoldResult(fold=i, status=missing)
        if s is None
        else FoldResult(fold=i, scores={"": s}, **fields)
        for i, s in enumerate(scores)
    ]


def whole(score=None, status=Status.COMPLETE, **fields):
    return [
        FoldResult(scores={} if score is None else {"": score}, status=status, **fields)
    ]


def read(*candidates, at=None, signs=(1,), metrics=(None,), **options):
    positions = np.arange(len(candidates)) if at is None else np.array(at)
    return Reader(signs, metrics, candidates).read(positions[:, None] / 100, **options)


def priors(*losses):
    """At the positions 1, 2 and so on."""
    X = np.arange(1, len(losses) + 1)[:, None] / 100
    return Priors(X, np.array(losses)[:, None])


def test_a_value_is_the_signed_mean_of_the_named_metric():
    rows = [
        FoldResult(
            fold=i, scores={"a": 1.0, "b": b, "c": NAN}, status=Status.FAILED, seconds=b
        )
        for i, b in enumerate((2.0, 6.0))
    ]
    history = read(rows, signs=(-1, 1), metrics=("b", "a"))
    assert history.values.tolist() == [[-4, 1]]
    assert read(rows).values.tolist() == [[1]]
    assert (
        status_of(rows, ["b"]) == Status.COMPLETE
        and status_of(rows, ["c"]) == Status.FAILED
    )
    assert status_of(rows, ["absent"]) == Status.FAILED


def test_each_status_has_its_place():
    history = read(
        whole(1.0),
        whole(status=Status.RUNNING),
        whole(status=Status.ABANDONED),
        whole(status=Status.TIMED_OUT),
        whole(-np.inf),
        folds(0.0, None),
    )
    assert history.candidates.tolist() == [0, 3, 4, 5] and history.pending.tolist() == [
        [0.01]
    ]
    assert_allclose(history.values[:, 0], [1, NAN, NAN, NAN])
    assert history.eligible.tolist() == [True, False, False, False]


def test_unwanted_candidates_are_neither_results_nor_pending():
    candidates = whole(1.0), whole(2.0), whole(status=Status.RUNNING)
    history = read(*candidates, wanted=np.array([False, True, False]))
    assert history.candidates.tolist() == [1] and not len(history.pending)


@pytest.mark.parametrize("retry", [whole(1.0), whole(status=Status.RUNNING)])
def test_a_retry_replaces_a_failure_at_its_own_point_only(retry):
    failure = whole(status=Status.FAILED)
    history = read(failure, failure, failure, retry, at=[5, 6, 6, 5])
    assert history.candidates.tolist()[:2] == [1, 2]


def test_a_dead_fold_is_left_out_until_a_candidate_survives_it():
    dead = folds(None, 1.0, 3.0), folds(None, 5.0, 7.0), folds(None, None, 0.0)
    history = read(*dead)
    assert_allclose(history.values[:, 0], [2, 6, NAN])
    assert history.dead_folds == [0] and history.eligible.tolist() == [
        True,
        True,
        False,
    ]
    history = read(*dead, folds(9.0, 9.0, 9.0))
    assert_allclose(history.values[:, 0], [NAN, NAN, NAN, 9])
    assert history.dead_folds == read(folds(None, None)).dead_folds == []


def test_a_raced_candidate_is_the_best_ones_mean_plus_its_difference():
    pruned = [folds(*s, None, missing=Status.PRUNED) for s in ((1.5, 6.5), (0.5, 4.0))]
    history = read(folds(7.0, 7.0, 7.0), folds(1.0, 5.0, 9.0), *pruned)
    assert history.values[:, 0].tolist() == [
        7,
        5,
        6,
        5,
    ]  # and never better than the best
    assert history.eligible.tolist() == [True, True, False, False]


def test_a_trial_pruned_early_is_poor_but_no_failure():
    complete = [whole(float(value)) for value in range(11)]
    pruned = [whole(value, Status.PRUNED) for value in (-3.0, 8.0, None)]
    assert read(*complete, *pruned).values[11:, 0].tolist() == [5, 8, 9]


def test_priors_are_shifted_onto_the_full_results_once_a_point_has_both():
    scouts, full = priors(12.0, 15.0, 11.0), folds(1.0, 3.0, seconds=8.0)
    history = read(full, at=[1], priors=scouts)
    assert history.candidates.tolist() == [-1, -1, -1, 0]
    assert history.values[:, 0].tolist() == [2, 5, 2, 2]
    assert history.subsampled.tolist() == [True, True, True, False]
    assert history.eligible.tolist() == [False, False, False, True]
    assert read(full, at=[4], priors=scouts).candidates.tolist() == [0]


def test_a_constraint_is_met_at_zero_and_not_when_nan_or_missing():
    results = [
        whole(1.0, constraints=c) for c in ({"c": 0.0}, {"c": 1e-9}, {"c": NAN}, {})
    ]
    assert read(*results).feasible.tolist() == [True, False, False, False]
    assert read(*results[1:]).feasible.tolist() == [False, False, True]


def test_only_differences_are_informative():
    same, failure = whole(1.0), whole(status=Status.FAILED)
    assert not read(failure).is_informative() and not read(same, same).is_informative()
    assert (
        read(same, whole(2.0)).is_informative() and read(same, failure).is_informative()
    )
    assert read(same, whole(1.0, constraints={"c": 1.0})).is_informative()


def test_the_front_against_comparing_all_pairs():
    values = np.random.default_rng(0).integers(6, size=(80, 3))
    beaten = [
        ((values <= v).all(axis=1) & (values < v).any(axis=1)).any() for v in values
    ]
    assert sorted(undominated(values)) == np.flatnonzero(~np.array(beaten)).tolist()


@pytest.mark.parametrize("n_wild", [1, 8, 25])
@pytest.mark.parametrize("wild", [1e4, 1e20, 1e300])
def test_wild_values_keep_their_order_and_leave_the_bulk_its_shape(wild, n_wild):
    values = np.append(np.linspace(0, 1, 20), wild * np.linspace(1, 2, n_wild))
    compressed = compress(values)
    assert (np.diff(compressed) > 0).all() and compressed[-1] < 12 * compressed[19]
    assert_allclose(compressed[:20] / compressed[19], values[:20])
    raw = make_targets(values[:, None], values, warp=False, max_points=99).y
    assert raw[19] - raw[0] < 1e-3


@pytest.mark.parametrize("bad", [1e3, 1e20])
def test_a_diverged_region_does_not_blind_the_default(bad):
    def loss(x):
        return ((x - 0.3) ** 2).sum() if x[0] < 0.7 else bad * (1 + x[1])

    found = [
        minimize(loss, [(0, 1)] * 4, n_calls=48, random_state=s).fun for s in range(3)
    ]
    assert np.median(found) < 2e-4


def test_the_front_comes_in_order_of_the_first_objective():
    assert undominated(np.array([[3, 1], [1, 3], [2, 2], [1, 4]])).tolist() == [1, 2, 0]


def test_an_infinite_fold_is_as_dead_as_a_failed_one():
    assert read(folds(np.inf, 1.0), folds(None, 2.0)).values[:, 0].tolist() == [1, 2]


def test_a_success_on_a_subsample_or_in_another_space_revives_no_dead_fold():
    history = read(
        folds(None, 1.0),
        folds(3.0, 3.0),
        wanted=np.array([True, False]),
        priors=priors(5.0),
    )
    assert history.dead_folds == [0] and history.values.tolist() == [[1]]


def test_a_fold_on_which_a_pruned_candidate_failed_is_not_compared():
    pruned = [*folds(None, 6.0), FoldResult(fold=2, status=Status.PRUNED)]
    assert read(folds(1.0, 5.0, 9.0), pruned).values[:, 0].tolist() == [5, 6]


def test_priors_are_aligned_by_the_median_pair_and_never_by_a_failure():
    full = [folds(s, seconds=6.0) for s in (1.0, 2.0, 3.0, None)]
    scouts = priors(11.0, 13.0, 99.0, 20.0)
    history = read(*full, at=[1, 2, 3, 4], priors=scouts)
    assert history.values[:4, 0].tolist() == [1, 2, 88, 9]


def test_estimates_stand_as_they_are_until_there_is_a_real_result():
    assert read(whole(2.0, Status.PRUNED)).values.tolist() == [[2]]
