"""Our internal objects as plain data, so that no pickle names their classes.

Plain data are builtins and NumPy arrays, with the user's own values among them.
"""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from skbatchbo.engine.campaign import Campaign
from skbatchbo.engine.proposer import one_blas_thread
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status, objective_names
from skbatchbo.space.axes import Axis, Choices, Interval, Quantiles, Steps
from skbatchbo.space.named import Space
from skbatchbo.space.rule import as_rule
from skbatchbo.surrogate.kernels import SHAPES, Kernel, SeparableKernel
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.mcmc import Chain
from skbatchbo.surrogate.trend import Bowl, Trend

State = dict[str, Any]

FORMAT_VERSION = 2
_VERSION = "_skbatchbo_format"
_MODEL = "_skbatchbo_model"  # marks a dict that stands for a model, and names its kind

# For each kind of axis, its class and the arguments that it keeps as attributes.
_AXES: dict[str, tuple[type[Axis], tuple[str, ...]]] = {
    "interval": (Interval, ("low", "high", "log", "base2")),
    "steps": (Steps, ("low", "high", "step", "log", "listing")),
    "choices": (Choices, ("values", "ordered", "weights", "listing")),
    "quantiles": (Quantiles, ("distribution",)),
}


def with_version(state: State) -> State:
    """Copy an object's state, and mark it with today's format."""
    return state | {_VERSION: FORMAT_VERSION}


def without_version(state: State, owner: object) -> State:
    """Copy a pickled state without its mark, unless its format is too new to read."""
    state = dict(state)
    version = state.pop(_VERSION, 0)
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This {type(owner).__name__} was pickled in format {version}, newer than "
            f"the {FORMAT_VERSION} that this skbatchbo reads. Upgrade skbatchbo."
        )
    return state


def dump_space(space: Space) -> list[dict[str, tuple[str, State]]]:
    """For each branch, each parameter's kind of axis and its arguments."""
    return [
        {name: _dump_axis(axis) for name, axis in branch.items()}
        for branch in space.branches
    ]


def load_space(branches: list[dict[str, tuple[str, State]]]) -> Space:
    """The inverse of `dump_space`."""
    return Space(
        [
            {name: _AXES[kind][0](**fields) for name, (kind, fields) in branch.items()}
            for branch in branches
        ]
    )


def _dump_axis(axis: Axis) -> tuple[str, State]:
    kind = next(kind for kind, (cls, _) in _AXES.items() if isinstance(axis, cls))
    return kind, {name: getattr(axis, name) for name in _AXES[kind][1]}


def dump_results(candidates: Sequence[Sequence[FoldResult]]) -> list[list[State]]:
    """For each candidate, the fields of each of its results."""
    return [
        [vars(result) | {"status": result.status.value} for result in results]
        for results in candidates
    ]


def load_results(candidates: list[list[State]]) -> list[list[FoldResult]]:
    """The inverse of `dump_results`."""
    return [[_load_result(dict(fields)) for fields in folds] for folds in candidates]


def _load_result(fields: State) -> FoldResult:
    fields["status"] = Status(fields["status"])
    return FoldResult(**fields)


def dump_campaign(campaign: Campaign) -> State:
    """All that an optimizer needs to go on exactly as it would have."""
    return {
        "space": dump_space(campaign.space),
        "strategy": campaign.proposer.strategy,
        "signs": campaign.reader.signs,
        "seed": campaign.seed,
        "design": campaign.design,
        "constraint": campaign.rule and campaign.rule.constraint,
        "results": dump_results(campaign.results),
        "memory": dump_memory(campaign.proposer.memory),
    }


def load_campaign(state: State) -> Campaign:
    """The inverse of `dump_campaign`."""
    space = load_space(state["space"])
    reader = Reader(state["signs"], objective_names(len(state["signs"])))
    campaign = Campaign(
        space, state["strategy"], reader, n_initial=0, seed=state["seed"]
    )
    campaign.design = state["design"]
    campaign.rule = as_rule(space, state["constraint"])
    with one_blas_thread():
        campaign.proposer.memory = _load_memory(state["memory"])
    candidates = load_results(state["results"])
    campaign.reserve([results[0].params for results in candidates])
    for number, results in enumerate(candidates):
        campaign.record(number, results)
    return campaign


def dump_memory(memory: Any) -> Any:
    """What a strategy remembers, with each model replaced by what defines it."""
    if type(memory) is dict:
        return {topic: dump_memory(part) for topic, part in memory.items()}
    if type(memory) is list:
        return [dump_memory(part) for part in memory]
    if type(memory) is Kriging:
        return _dump_kriging(memory)
    if type(memory) is Chain:
        return _dump_chain(memory)
    return memory


def _load_memory(memory: Any) -> Any:
    if type(memory) is list:
        return [_load_memory(part) for part in memory]
    if type(memory) is not dict:
        return memory
    if _MODEL not in memory:
        return {topic: _load_memory(part) for topic, part in memory.items()}
    fields = dict(memory)
    return (
        _load_kriging(fields)
        if fields.pop(_MODEL) == "kriging"
        else _load_chain(fields)
    )


def _dump_kriging(model: Kriging) -> State:
    return {
        _MODEL: "kriging",
        "X": model.X,
        "y": model.y,
        "shape": model.kernel.shape.__name__,
        "separable": isinstance(model.kernel, SeparableKernel),
        "lengths": model.kernel.lengths,
        "categorical": model.kernel.categorical,
        "noise": model.noise,
        "trend": model.trend.terms,
        "bowl": asdict(model.trend) if isinstance(model.trend, Bowl) else None,
        "variance": model.variance,
        "offset": model.offset,
    }


def _load_kriging(fields: State) -> Kriging:
    form = SeparableKernel if fields["separable"] else Kernel
    return Kriging(
        fields["X"],
        fields["y"],
        form(SHAPES[fields["shape"]], fields["lengths"], fields["categorical"]),
        fields["noise"],
        Bowl(**fields["bowl"]) if fields.get("bowl") else Trend(fields["trend"]),
        fields["variance"],
        fields["offset"],
    )


def _dump_chain(chain: Chain) -> State:
    fields = vars(chain) | {_MODEL: "chain", "shape": chain.shape.__name__}
    fields["separable"] = fields.pop("form", Kernel) is SeparableKernel
    return fields


def _load_chain(fields: State) -> Chain:
    fields["shape"] = SHAPES[fields["shape"]]
    fields["form"] = SeparableKernel if fields.pop("separable") else Kernel
    chain = Chain.__new__(Chain)
    vars(chain).update(fields)
    return chain
