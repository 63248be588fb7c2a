"""Checking a comparison's fit parameters against its choices, before any fit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sklearn import get_config
from sklearn.utils.metadata_routing import get_routing_for_object

from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.cv.fit_arguments import (
    can_take_weights,
    fit_arguments,
    requested_weights,
    weights_not_taken,
    without_none,
)
from skbatchbo.cv.problem import CVProblem, configure
from skbatchbo.search.plan import ArmPlan, SearchPlan
from skbatchbo.search.written_arms import WrittenArm
from skbatchbo.space.axes import Choices


def requested_by_choices(
    estimator: Any, written: list[WrittenArm], params: Params
) -> Params:
    """The metadata that any choice requests, if scikit-learn's routing is on."""
    if not get_config()["enable_metadata_routing"]:
        return {}
    routers = [
        get_routing_for_object(configure(estimator, arm.chosen))
        for arm in written
        if arm.chosen
    ]
    return {
        name: value
        for name, value in params.items()
        if any(router.consumes("fit", [name]) for router in routers)
    }


def with_fit_arguments(plan: SearchPlan, problem: CVProblem) -> SearchPlan:
    """Refuse what no choice takes, and leave out those that cannot be weighted."""
    given = without_none(problem.fit_params)
    if not given:
        return plan
    steps, untaken, arms = problem.compared_steps, set(given), []
    routed_weights = _routed_weights(plan, given)
    for arm in plan.arms:
        estimators = list(_estimators_of(arm, problem.estimator))
        keywords = [fit_arguments(each, given, steps) for each in estimators]
        untaken -= {name for each in keywords for name in each if each[name]}
        arm = replace(arm, fit_arguments=problem.fit_keywords(estimators[0]))
        missed = [
            weights_not_taken(each, given, steps) or _unmet(routed_weights, each)
            for each in estimators
        ]
        if all(missed):
            arm = replace(arm, left_out=f"it cannot take the weights in {missed[0]}")
        arms.append(arm)
    if untaken:
        raise TypeError(
            f"No choice in Estimators takes the fit parameter {min(untaken)!r}. Check "
            f"its name, which should be like '{steps[0]}__sample_weight', or leave it "
            "out."
        )
    reasons = [f"{a.name} is left out, since {a.left_out}." for a in arms if a.left_out]
    if len(reasons) == len(arms):
        raise TypeError(f"{' '.join(reasons)} Add a choice that can take them.")
    if reasons:
        warn_user(" ".join(reasons))
    return replace(plan, arms=arms)


def _routed_weights(plan: SearchPlan, given: Params) -> dict[str, str]:
    """For each step in which some choice requests weights, the name that they have."""
    if not get_config()["enable_metadata_routing"]:
        return {}
    return {
        step: name
        for arm in plan.arms
        for step, choice in arm.chosen.items()
        if (name := requested_weights(choice)) is not None and name in given
    }


def _unmet(routed_weights: dict[str, str], estimator: Any) -> str | None:
    """The name of any weights that rivals get, and that an estimator cannot take."""
    steps = estimator.get_params() if routed_weights else {}
    unmet = (
        k for step, k in routed_weights.items() if not can_take_weights(steps[step])
    )
    return next(unmet, None)


def _estimators_of(arm: ArmPlan, template: Any) -> Iterator[Any]:
    """Yield an arm's estimator, and then with each step that its space can put in."""
    if not arm.chosen:
        yield template
        return
    yield configure(template, arm.chosen)
    for branch in arm.space.full.branches:
        for name, axis in branch.items():
            for value in axis.values if isinstance(axis, Choices) else ():
                if hasattr(value, "fit") and name not in arm.chosen:
                    yield configure(template, arm.chosen | {name: value})
