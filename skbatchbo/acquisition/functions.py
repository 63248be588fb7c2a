"""Acquisition functions: a model and a criterion, joined into a score of points."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtri, softmax
from typing_extensions import override

from skbatchbo._typing import Array
from skbatchbo.acquisition.criteria import Criterion, ExpectedImprovement
from skbatchbo.surrogate.kriging import JointPosterior, Kriging
from skbatchbo.surrogate.linalg import inverse_factor


class Acquisition(ABC):
    """Scores points of shape (m, d); higher is better."""

    logarithmic = True

    @abstractmethod
    def __call__(self, points: Array) -> Array:
        """Score each point."""


class Smooth(Acquisition):
    """An acquisition function with a gradient."""

    @abstractmethod
    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        """Scores of shape (m,), and their gradients of shape (m, d)."""


class Pointwise(Smooth):
    """A criterion of one model's mean and deviation."""

    def __init__(self, model: Kriging, criterion: Criterion) -> None:
        self.model, self.criterion = model, criterion
        self.logarithmic = criterion.logarithmic

    @override
    def __call__(self, points: Array) -> Array:
        return self.criterion(*self.model.predict(points))[0]

    @override
    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        mean, std, d_mean, d_std = self.model.predict_with_gradient(points)
        value, by_mean, by_std = self.criterion(mean, std)
        return value, by_mean[:, None] * d_mean + by_std[:, None] * d_std


class OnFirstAxes(Smooth):
    """Another score, which sees only the first `n_axes` of each point."""

    def __init__(self, inner: Smooth, n_axes: int) -> None:
        self.inner, self.n_axes = inner, n_axes
        self.logarithmic = inner.logarithmic

    @override
    def __call__(self, points: Array) -> Array:
        return self.inner(points[:, : self.n_axes])

    @override
    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        values, gradients = self.inner.with_gradient(points[:, : self.n_axes])
        return values, np.pad(gradients, [(0, 0), (0, points.shape[1] - self.n_axes)])


class Averaged(Smooth):
    """The log of the mean of logarithmic criteria, one for each posterior draw."""

    def __init__(self, members: Sequence[Smooth]) -> None:
        self.members = members

    @override
    def __call__(self, points: Array) -> Array:
        values = [member(points) for member in self.members]
        return logsumexp(values, axis=0) - np.log(len(values))

    @override
    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        scored = [member.with_gradient(points) for member in self.members]
        values, gradients = map(np.array, zip(*scored, strict=True))
        gradient = np.einsum("sm,smd->md", softmax(values, axis=0), gradients)
        return logsumexp(values, axis=0) - np.log(len(values)), gradient


class Stabilised(Acquisition):
    """Another score, behind the demand that the deviation be at least `floor`."""

    def __init__(self, inner: Pointwise, floor: float) -> None:
        self.inner, self.floor = inner, floor
        self.logarithmic = inner.logarithmic

    @override
    def __call__(self, points: Array) -> Array:
        mean, std = self.inner.model.predict(points)
        return np.where(std >= self.floor, self.inner.criterion(mean, std)[0], -np.inf)


class AddedImprovement(Acquisition):
    """log(qEI(batch and x) - qEI(batch)), by quasi-Monte Carlo.

    Only the batch's values are sampled, from `uniforms` of shape (draws, batch size).
    Given them, the value at x is normal and its improvement has EI's closed form.
    """

    def __init__(
        self, model: Kriging, batch: Array, best: float, uniforms: Array
    ) -> None:
        self.model, self._joint = model, JointPosterior(model, batch)
        covariance = self._joint.covariance_with(batch) / model.variance
        self._whiten = inverse_factor(covariance, 1e-8) / np.sqrt(model.variance)
        self._normals = ndtri(uniforms.clip(1e-9, 1 - 1e-9))
        values = model.mean(batch) + np.linalg.solve(self._whiten, self._normals.T).T
        self._improvement = ExpectedImprovement(
            values.min(axis=1, initial=best)[:, None]
        )

    @override
    def __call__(self, points: Array) -> Array:
        mean, std = self.model.predict(points)
        loadings = self._whiten @ self._joint.covariance_with(points)
        left = np.maximum(
            std**2 - (loadings**2).sum(axis=0), 1e-14 * self.model.variance
        )
        values = self._improvement(mean + self._normals @ loadings, np.sqrt(left))[0]
        return logsumexp(values, axis=0) - np.log(len(values))


class Constant(Smooth):
    """No preference at all, so that only what is added to it counts."""

    @override
    def __call__(self, points: Array) -> Array:
        return np.zeros(len(points))

    @override
    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        return self(points), np.zeros_like(points)


class _Sum(Acquisition):
    def __init__(self, terms: Sequence[Any]) -> None:
        self.terms, self.logarithmic = terms, terms[0].logarithmic

    def __call__(self, points: Array) -> Array:
        return np.sum([term(points) for term in self.terms], axis=0)


class _SmoothSum(_Sum, Smooth):
    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        values, gradients = zip(
            *(t.with_gradient(points) for t in self.terms), strict=True
        )
        return np.sum(values, axis=0), np.sum(gradients, axis=0)


def add(*terms: Acquisition) -> Acquisition:
    """The sum of scores, which for logarithms is the log of their product."""
    if len(terms) == 1:
        return terms[0]
    smooth = all(isinstance(term, Smooth) for term in terms)
    return _SmoothSum(terms) if smooth else _Sum(terms)
