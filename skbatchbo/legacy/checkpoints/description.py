"""A search in plain values, which is all that the old formats' keys are made from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from skbatchbo._typing import Params, Splits


class Dimension(NamedTuple):
    """A parameter's `name`, and its kind and its ends or values, as `description`."""

    name: str
    description: tuple[Any, ...]
    is_categorical: bool


@dataclass(frozen=True, kw_only=True)
class Description:
    """The arguments of a search and of its ``fit``, and what follows from them.

    Attributes
    ----------
    unseeded_cv : splitter or None
        The splitter, if it never repeats its `splits`.
    suggested : list of list of str, or None
        In a comparison, the parameters of each branch whose dimensions we suggested.
    has_untuned : bool
        Whether it is a plain search that tries the estimator as given.
    listed_values : list
        The objects that a stored setting may hold.
    seed : int or None
        Its `random_state`, if that is an integer.
    start, former_start : list of dict or None
        What its `initial_params` are known by in format 3, and before that.
    is_left_out, is_fitted_otherwise : callable
        Whether a setting's choice may no longer compete, and whether it gets other fit
        parameters than all that were given, as earlier releases handed them on.
    as_numbers, from_numbers : callable
        Turn a setting into format 1's branch and numbers, and back.
    """

    X: Any
    y: Any
    estimator: Any
    scoring: Any
    splits: Splits
    unseeded_cv: Any
    fit_params: Params
    score_params: Params
    split_params: Params
    sklearn_config: Params
    has_train_scores: bool

    branches: list[list[Dimension]]
    continuous_names: list[str]
    is_automatic: bool
    suggested: list[list[str]] | None
    has_untuned: bool
    listed_values: list[Any]
    strategy_name: str
    strategy_options: Params
    default_strategy_options: Params
    seed: int | None
    start: list[Params] | None
    former_start: list[Params] | None
    n_initial: int | str
    metric: str | None
    prune: bool
    constraint: Callable[[Params], Any] | None
    is_left_out: Callable[[Params], bool]
    is_fitted_otherwise: Callable[[Params], bool]
    as_numbers: Callable[[Params], Params]
    from_numbers: Callable[[Params], Params]
