"""How each arm begins: with scouts' best settings, a whole grid, or learned starts."""

from dataclasses import replace

from skbatchbo._typing import Params
from skbatchbo.acquisition.region import NothingAllowedError
from skbatchbo.cv.runner import CVRunner
from skbatchbo.execution.budget import Budget
from skbatchbo.search.arm import Arm, new_campaign
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.plan import ArmPlan, SearchPlan
from skbatchbo.search.scouting import Scouting


def open_arms(
    plan: SearchPlan, config: SearchConfig, firsts: list[list[Params]], runner: CVRunner
) -> list[Arm]:
    """Begin each arm with its `firsts`. Raises if the constraint allows nothing."""
    n_spare = config.n_iter - sum(map(len, firsts))
    # Where every setting is sure to be tried in full, no model need choose the order.
    is_raced = runner.race is not None and runner.problem.n_folds > 1
    is_whole_grid = not (config.may_end_early or is_raced) and n_spare >= sum(
        arm.space.modelled.n_settings for arm in plan.arms
    )
    arms, refusal = [], None
    for number, (arm, seed) in enumerate(plan.seeded_arms(config.seed)):
        reason = arm.left_out
        if reason is None:
            try:
                campaign = new_campaign(arm, config, seed)
            except NothingAllowedError as error:
                refusal, reason = error, "the constraint allows none of its settings"
        if reason is None:
            grid = _allowed_grid(arm, n_spare) if is_whole_grid else []
            starts = firsts[number] + (grid or arm.learned_settings(seed))
        else:
            arm = replace(arm, rule=None, left_out=reason, n_warm_up=0)
            campaign, starts = new_campaign(arm, config, config.seed), []
        arms.append(Arm(number, arm, campaign, starts, runner.budget))
    if refusal is not None and not any(arm.is_open for arm in arms):
        raise refusal
    return arms


def after_scouting(
    arm: Arm,
    first: list[Params],
    scouting: Scouting,
    config: SearchConfig,
    budget: Budget,
) -> Arm:
    """Begin an arm anew, with the best scouts in the first places of its design.

    The rest of the design stays, since some settings show their worth only on all rows.
    """
    plan = replace(arm.plan, n_warm_up=arm.plan.n_initial)
    campaign = new_campaign(plan, config, config.seed)
    campaign.set_priors(scouting.ranked)
    arm.refresh_costs()
    wait = sum(budget.seconds_a_candidate(arm.number, params) for params in first)
    # The untuned estimator must not take the time that the only tuned one would.
    if wait > budget.seconds_left / 2 and not plan.given:
        return Arm(arm.number, plan, campaign, scouting.promoted() + first, budget)
    return Arm(arm.number, plan, campaign, first + scouting.promoted(wait), budget)


def _allowed_grid(arm: ArmPlan, most: int) -> list[Params]:
    return list(filter(arm.may_fit, arm.space.modelled.grid(most)))
