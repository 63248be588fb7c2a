"""How each arm begins: with scouts' best settings, a whole grid, or learned starts."""

from dataclasses import replace

from skbatchbo._typing import Params
from skbatchbo.acquisition.region import NothingAllowedError
from skbatchbo.search.arm import Arm, new_campaign
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.plan import ArmPlan, SearchPlan
from skbatchbo.search.scouting import Scouting


def open_arms(
    plan: SearchPlan,
    config: SearchConfig,
    firsts: list[list[Params]],
    scouting: Scouting,
    is_raced: bool,
) -> list[Arm]:
    """Begin each arm with its `firsts`. Raises if the constraint allows nothing."""
    n_spare = config.n_iter - sum(map(len, firsts))
    # Where every setting is sure to be tried in full, no model need choose the order.
    is_whole_grid = not (config.may_end_early or is_raced) and n_spare >= sum(
        arm.space.modelled.n_settings for arm in plan.arms
    )
    arms, refusal = [], None
    for (arm, seed), first in zip(plan.seeded_arms(config.seed), firsts, strict=True):
        if arm.left_out is not None:
            arms.append(Arm.left_out_since(arm.left_out, arm, config))
            continue
        if scouting.promoted:  # the scouts have covered the space, as a design would
            arm = replace(arm, n_initial=0, n_warm_up=0)
        try:
            campaign = new_campaign(arm, config, seed)
        except NothingAllowedError as error:
            refusal = error
            reason = "the constraint allows none of its settings"
            arms.append(Arm.left_out_since(reason, arm, config))
            continue
        campaign.set_priors(scouting.ranked)
        grid = _allowed_grid(arm, n_spare) if is_whole_grid else []
        starts = scouting.promoted or grid or arm.learned_settings(seed)
        arms.append(Arm(arm, campaign, first + starts))
    if refusal is not None and not any(arm.is_open for arm in arms):
        raise refusal
    return arms


def _allowed_grid(arm: ArmPlan, most: int) -> list[Params]:
    return list(filter(arm.may_fit, arm.space.modelled.grid(most)))
