"""From a search's arguments and its data to its plan."""

from typing import Any

from skbatchbo._checks import draw_seed
from skbatchbo._compat.sklearn import metric_names
from skbatchbo.cv.problem import CVProblem
from skbatchbo.engine.campaign import design_size
from skbatchbo.known.preview import DataPreview
from skbatchbo.known.starts import learned_starts
from skbatchbo.known.suggest import space_for, untuned_params
from skbatchbo.search import validation
from skbatchbo.search.config import SearchConfig, number_of_starts
from skbatchbo.space.named import Space
from skbatchbo.space.rule import as_rule
from skbatchbo.strategies import Auto
from skbatchbo.strategies.base import as_strategy


def make_plan(search: Any, task: CVProblem) -> tuple[Any, SearchConfig]:
    """The space as the user would write it, and all that guides the search."""
    n_rows = min(len(train) for train, _ in task.splits)
    dimensions, untuned = search.param_distributions, None
    is_auto = isinstance(dimensions, str)
    data = DataPreview(task.X, task.y, n_rows, run_steps=is_auto)
    if is_auto:
        dimensions = space_for(task.estimator, data)
    space, strategy = Space(dimensions), as_strategy(search.strategy)
    validation.check_parameter_names(search.estimator, space)
    rule = as_rule(space, search.constraint)
    n_initial = design_size(space, search.n_initial, search.n_iter)
    n_starts = number_of_starts(n_initial, search.n_iter)
    given = validation.check_initial_params(
        search.initial_params, space, rule, n_starts
    )
    if is_auto and given != []:
        untuned = untuned_params(task.estimator, dimensions)
    learned = []
    if given is None and isinstance(strategy, Auto) and n_initial:
        learned = learned_starts(task.estimator, space, data)
    steering = (
        [search.refit] if isinstance(search.refit, str) else metric_names(task.scorer)
    )
    return dimensions, SearchConfig(
        space,
        strategy,
        draw_seed(search.random_state),
        n_initial,
        metric=steering[0] if steering else None,
        rule=rule,
        weigh_time=search.timeout is not None,
        untuned=untuned,
        given=given,
        learned=learned[:n_starts],
    )
