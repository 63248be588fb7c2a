"""Taking a pipeline apart, and running one of its steps as the pipeline would."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from skbatchbo._compat import sklearn as compat
from skbatchbo._typing import Params


@dataclass(eq=False)
class PipelineStep:
    """One step of a pipeline, or of a pipeline within it.

    Attributes
    ----------
    path : str
        The prefix of its parameters' names.
    params : dict
        For each of its methods, the arguments that are routed to it.
    owner : Pipeline, optional
        The pipeline that has it at `index`.
    """

    path: str
    estimator: Any
    params: Any = None
    owner: Any = None
    index: int = 0

    @classmethod
    def whole(cls, estimator: Any, params: Params | None, path: str = "") -> Self:
        """An estimator that is not taken apart, as the only step."""
        return cls(path, estimator, {"fit": params})

    @property
    def is_resampler(self) -> bool:
        """Whether it changes the training rows, and lets any others pass."""
        return compat.is_resampler(self.owner, self.estimator)

    @property
    def takes_transformed_metadata(self) -> bool:
        """Whether an argument of its fit must pass through the earlier steps."""
        if self.owner is None:
            return False
        names = (name for arguments in self.params.values() for name in arguments)
        return any(name in compat.TRANSFORMED_METADATA for name in names)

    def fit(self, X: Any, y: Any) -> tuple[Any, Any]:
        """Fit it, and return the X and y on which the next step is fitted."""
        step, params = self.estimator, self.params
        if self.is_resampler:
            X, y = step.fit_resample(X, y, **params.get("fit_resample", {}))
            return X, y
        if hasattr(step, "fit_transform"):
            return step.fit_transform(X, y, **params.get("fit_transform", {})), y
        fitted = step.fit(X, y, **params.get("fit", {}))
        return fitted.transform(X, **params.get("transform", {})), y

    def transform(self, X: Any) -> Any:
        """Pass rows through it on their way to a prediction."""
        return X if self.is_resampler else self.estimator.transform(X)

    def replace_with(self, estimator: Any) -> None:
        """Put another estimator in its place in the pipeline."""
        name = self.owner.steps[self.index][0]
        self.owner.steps = list(self.owner.steps)  # it may be a tuple
        self.owner.steps[self.index] = name, estimator
        self.estimator = estimator


def flatten(
    estimator: Any,
    params: Params | None = None,
    *,
    with_skipped: bool = False,
    method: str = "fit",
    path: str = "",
) -> Iterator[PipelineStep]:
    """Yield the steps in the order in which they run, with `params` routed to them.

    Anything but a plain pipeline is one step.
    """
    if not compat.is_plain_pipeline(estimator, method):
        yield PipelineStep.whole(estimator, params, path)
        return
    routed = None
    if params is not None:
        routed = compat.route_to_steps(estimator, method, params)
    for index, (name, step) in enumerate(estimator.steps):
        inner_path = f"{path}{name}__"
        if compat.is_skipped(step):
            if with_skipped:
                yield PipelineStep(inner_path, step)
            continue
        own = None if routed is None else routed[name]
        call = method if index == len(estimator.steps) - 1 else "fit_transform"
        if compat.is_plain_pipeline(step, call):
            yield from flatten(
                step,
                None if own is None else own[call],
                with_skipped=with_skipped,
                method=call,
                path=inner_path,
            )
        else:
            yield PipelineStep(inner_path, step, own, estimator, index)
