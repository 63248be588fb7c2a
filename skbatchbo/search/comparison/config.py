"""A comparison's configuration: that of a whole search, and one for each contender."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn import clone
from typing_extensions import override

from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.cv.problem import CVProblem
from skbatchbo.engine.campaign import design_size
from skbatchbo.known.costs import usual_cost_rank
from skbatchbo.known.locate import find
from skbatchbo.known.preview import DataPreview
from skbatchbo.known.ranges import Range, Ranges, dimensions_of
from skbatchbo.known.starts import learned_starts
from skbatchbo.search.comparison.contenders import (
    Contender,
    class_name,
    list_contenders,
    name_contenders,
)
from skbatchbo.search.config import (
    SearchConfig,
    checked_starts,
    config_without_starts,
    number_of_starts,
    plan_space,
    preview,
    searching_named_rounds,
    suggested_ranges,
    untuned_setting,
)
from skbatchbo.search.space import SearchSpace
from skbatchbo.space.axes import same_value
from skbatchbo.space.named import Space
from skbatchbo.space.rule import as_rule
from skbatchbo.strategies import Auto

# Most of an earlier search's best settings are of one contender, and much alike.
_MOST_EARLIER_SETTINGS = 4


@dataclass(frozen=True, kw_only=True)
class ContenderConfig(SearchConfig):
    """How to search one contender.

    Attributes
    ----------
    chosen : dict
        Its estimators, by the names of their steps.
    suggested : list of str
        The parameters whose dimensions we suggested.
    cost_rank : int
        Where its family usually stands among the others, the cheapest first.
    """

    name: str
    chosen: Params
    suggested: list[str]
    cost_rank: int

    @property
    def n_first(self) -> int:
        """The number of its untuned candidate and the user's starts."""
        return (self.untuned is not None) + len(self.given or ())

    @property
    def has_written_choices(self) -> bool:
        """Whether a user's choice, as of an imputer, may change the data it takes."""
        branches = self.space.full.branches
        return len(branches) > 1 or any(
            axis.categorical and axis.size != 1 and name not in self.suggested
            for name, axis in branches[0].items()
        )

    def distance_to(self, params: Params) -> tuple[int, int, int]:
        """How unlike its own a setting is, which may be partial. Lower is nearer."""
        n_other_estimators = sum(
            name in params and not same_value(params[name], estimator)
            for name, estimator in self.chosen.items()
        )
        if self.is_the_untuned_setting(params):
            return n_other_estimators, 0, 0
        space = self.space.full
        nearest, changed = space.nearest(params, np.zeros(space.cube.n_dims))
        return n_other_estimators, len(changed), len(nearest.keys() ^ params.keys())


@dataclass(frozen=True, kw_only=True)
class ComparisonConfig(SearchConfig):
    """A search whose space has the branches of all its `contenders`, in their order."""

    contenders: list[ContenderConfig]

    @override
    def restore(self, params: Params) -> Params:
        return self.contenders[nearest_contender(self.contenders, params)].restore(
            params
        )

    @override
    def listed_values(self) -> list[Any]:
        return [value for each in self.contenders for value in each.listed_values()]


def nearest_contender(contenders: Sequence[ContenderConfig], params: Params) -> int:
    """The index of the first contender that a setting can belong to."""
    distances = [contender.distance_to(params) for contender in contenders]
    return distances.index(min(distances))


def make_comparison_config(search: Any, problem: CVProblem) -> ComparisonConfig:
    """Work out the configuration of a search with `Estimators` in its space."""
    contenders = list_contenders(search.estimator, search.param_distributions)
    run_steps = any(contender.to_suggest for contender in contenders)
    builder = _Builder(search, problem, preview(problem, run_steps), len(contenders))
    drafts = [builder.draft(contender) for contender in contenders]
    _warn_of_unknown_estimators(drafts)

    whole = config_without_starts(
        search, problem, SearchSpace.joined([draft.space for draft in drafts])
    )
    n_earlier = min(
        number_of_starts(whole.n_initial, whole.n_iter), _MOST_EARLIER_SETTINGS
    )
    given, start = checked_starts(search, whole, n_earlier)
    names = name_contenders(search.estimator, contenders)
    configs = [
        builder.config(whole, draft, name)
        for draft, name in zip(drafts, names, strict=True)
    ]
    owners = [nearest_contender(configs, params) for params in given or ()]
    for number, draft in enumerate(drafts):
        own = [
            p for p, owner in zip(given or (), owners, strict=True) if owner == number
        ]
        configs[number] = builder.with_starts(
            configs[number], draft, own if own or given == [] else None
        )
    space = SearchSpace.joined([config.space for config in configs])
    whole = replace(
        whole,
        space=space,
        rule=as_rule(space.modelled, search.constraint),
        n_initial=len(configs),
        given=given,
        start=start,
    )
    return ComparisonConfig(**vars(whole), contenders=configs)


@dataclass(frozen=True)
class _Draft:
    """What can be told of a contender before the search's starts are known."""

    contender: Contender
    space: SearchSpace
    suggested: list[str]
    unknown: list[str]
    untuned: Params
    learned: list[Params]
    cost_rank: int


class _Builder:
    """Makes each contender's configuration."""

    def __init__(
        self, search: Any, problem: CVProblem, data: DataPreview, n_contenders: int
    ) -> None:
        self._search = search
        self._problem = problem
        self._data = data
        self._n_contenders = n_contenders
        self._templates: dict[tuple[str, ...], Any] = {}

    def draft(self, contender: Contender) -> _Draft:
        """Give a contender its space, and the settings to begin with."""
        search = self._search
        problem = replace(self._problem, estimator=self._put_in_place(contender.chosen))
        ranges, unknown = self._suggest(contender, problem)
        fixed = {step: [estimator] for step, estimator in contender.chosen.items()}
        branches = [
            fixed | dimensions_of(ranges) | own | contender.beside
            for own in contender.own
        ]
        dimensions = branches if len(branches) > 1 else branches[0]
        space = plan_space(search, self._problem, dimensions, bool(ranges))
        if len(space.full.branches) == 1:
            may_widen = {k: v for k, v in ranges.items() if isinstance(v, Range)}
            space = replace(space, is_automatic=bool(ranges), ranges=may_widen)
        tunable = [
            {name: axis for name, axis in branch.items() if name not in fixed}
            for branch in space.modelled.branches
        ]
        n_rows = max(len(train) for train, _ in problem.splits)
        return _Draft(
            contender,
            space,
            suggested=list(ranges),
            unknown=unknown,
            untuned=untuned_setting(problem, space)
            | contender.chosen
            | _nearest_to_given(problem.estimator, contender.beside),
            learned=learned_starts(problem.estimator, Space(tunable), self._data),
            cost_rank=usual_cost_rank(problem.estimator, n_rows),
        )

    def _put_in_place(self, chosen: Params) -> Any:
        """The estimator with some steps replaced, until this is next called.

        Its other steps stay the same objects, so that the preview fits each only once.
        """
        steps = tuple(chosen)
        if steps not in self._templates:
            self._templates[steps] = clone(self._problem.estimator)
        return self._templates[steps].set_params(**clone(chosen, safe=False))

    def _suggest(
        self, contender: Contender, problem: CVProblem
    ) -> tuple[Ranges, list[str]]:
        """The ranges for the choices with no space, and the names of those unknown."""
        known = [found.prefix for found in find(problem.estimator)]
        prefixes, unknown = [], []
        for step in contender.to_suggest:
            if any(prefix.startswith(f"{step}__") for prefix in known):
                prefixes.append(f"{step}__")
            else:
                unknown.append(class_name(contender.chosen[step]))
        ranges = suggested_ranges(self._search, problem, self._data) if prefixes else {}
        return {
            name: each
            for name, each in ranges.items()
            if name.startswith(tuple(prefixes)) and name not in contender.beside
        }, unknown

    def config(self, whole: SearchConfig, draft: _Draft, name: str) -> ContenderConfig:
        """A contender's configuration, with no start but the untuned one."""
        return ContenderConfig(
            **vars(replace(whole, space=draft.space, untuned=draft.untuned)),
            name=name,
            chosen=draft.contender.chosen,
            suggested=draft.suggested,
            cost_rank=draft.cost_rank,
        )

    def with_starts(
        self, config: ContenderConfig, draft: _Draft, given: list[Params] | None
    ) -> ContenderConfig:
        """Add the user's starts for a contender or, with none, the learned ones."""
        search = self._search
        space = searching_named_rounds(search, config.space, given)
        # A contender that does well gets about twice an even share of the budget.
        budget = min(2 * config.n_iter // self._n_contenders, config.n_iter)
        n_initial = design_size(space.modelled.cube, search.n_initial, budget)
        learned = []
        if given is None and isinstance(config.strategy, Auto) and n_initial:
            learned = draft.learned[: number_of_starts(n_initial, budget)]
        return replace(
            config,
            space=space,
            rule=as_rule(space.modelled, search.constraint),
            n_initial=n_initial,
            untuned=None if given == [] else config.untuned,
            given=given,
            learned=learned,
        )


def _nearest_to_given(estimator: Any, dimensions: dict[str, Any]) -> Params:
    """The setting of some dimensions that changes the estimator least."""
    space = Space(dimensions)
    given = {k: v for k, v in estimator.get_params().items() if k in dimensions}
    return space.nearest(given, np.full(space.cube.n_dims, 0.5))[0]


def _warn_of_unknown_estimators(drafts: list[_Draft]) -> None:
    names = dict.fromkeys(name for draft in drafts for name in draft.unknown)
    if names:
        warn_user(
            f"No search space is known for {', '.join(names)}, which will compete "
            "untuned. In Estimators, write (estimator, space) to tune one, or "
            "(estimator, {}) to leave it as it is with no warning."
        )
