"""The rows and the metadata of one candidate's fit on one fold."""

from typing import Any, Literal

from skbatchbo._compat import sklearn as compat
from skbatchbo._typing import Params
from skbatchbo.cv.problem import CVProblem, FitSpec

Part = Literal["train", "test"]


class FoldData:
    """Cuts the problem's data to a fold. X is cut on demand: the cache may spare it."""

    def __init__(
        self, problem: CVProblem, spec: FitSpec, fold: int, estimator: Any
    ) -> None:
        self.problem = problem
        self.spec = spec
        self.fold = fold
        self._estimator = estimator
        train, test = problem.splits[fold]
        if spec.subsample is not None:
            train = spec.subsample.rows
        self._rows = {"train": train, "test": test}
        self.y = {
            part: None if problem.y is None else compat.take(problem.y, rows)
            for part, rows in self._rows.items()
        }
        if compat.is_pairwise(estimator):
            # A kernel that is not square is the caller's error, and no failed fit.
            compat.split_rows(estimator, problem.X, None, test[:1], train[:1])

    def X(self, part: Part) -> Any:
        """Copy the rows of X. A precomputed kernel keeps the training columns alone."""
        rows, columns = self._rows[part], self._rows["train"]
        return compat.split_rows(self._estimator, self.problem.X, None, rows, columns)[
            0
        ]

    def fit_params(self) -> Params:
        """The arguments of ``fit``, cut to the training rows."""
        return self._metadata("fit", self.problem.fit_params, "train")

    def score_params(self, part: Part) -> Params:
        """The arguments of the scorer, cut to the rows that it scores."""
        return self._metadata("score", self.problem.score_params, part)

    def _metadata(self, method: str, params: Params, part: Part) -> Params:
        if self.spec.routes is not None:
            names = self.spec.routes[method]
            params = {key: self.problem.fit_params[name] for key, name in names.items()}
        return compat.index_params(self.problem.X, params, self._rows[part])
