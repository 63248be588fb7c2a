"""Writing a next step as code, in which ``search``, ``X`` and ``y`` are the user's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from skbatchbo._typing import Params
from skbatchbo.search.result import Ending, SearchResult

_IMPORT_CLONE = "from sklearn import clone"


@dataclass(frozen=True)
class NextSteps:
    """Code that goes on from a `search`, and repeats the arguments of its ``fit``."""

    search: Any
    result: SearchResult

    @property
    def was_only_read(self) -> bool:
        """Whether all of its results came from a checkpoint."""
        return self.result.counts is not None and not self.result.counts.n_run

    @property
    def timeout(self) -> float | None:
        """The search's, unless that only served to read a checkpoint."""
        timeout = self.search.timeout
        seconds = sum(fit.seconds for fits in self.result.results for fit in fits)
        if not timeout or not self.was_only_read or timeout >= seconds:
            return timeout
        return None if self.result.ending == Ending.N_ITER else math.ceil(seconds)

    def search_again(self, preparation: Sequence[str] = (), **arguments: Any) -> str:
        """Run a copy of the search with any other `arguments`, given as their code."""
        if self.timeout != self.search.timeout:
            arguments.setdefault("timeout", self.timeout)
        listed = ", ".join(f"{name}={code}" for name, code in arguments.items())
        change = f".set_params({listed})" if arguments else ""
        return "\n".join(
            [
                _IMPORT_CLONE,
                *preparation,
                f"search = clone(search){change}",
                f"search.{self._fit(self.result.search_arguments)}",
            ]
        )

    def fit_candidate(self, number: int) -> str:
        """Fit one candidate on all the data."""
        params = f"search.cv_results_['params'][{number}]"
        if getattr(self.search, "best_index_", None) == number:
            params = "search.best_params_"
        if any(hasattr(v, "get_params") for v in self.result.settings[number].values()):
            params = f"clone({params}, safe=False)"  # or the user's choice is fitted
        keywords = self.result.arm_of(number).fit_arguments
        return self._fit_estimator(f".set_params(**{params})", keywords)

    def fit_untuned(self, changes: Params) -> str:
        """Fit the estimator as given, but for the `changes` that let it fit."""
        change = f".set_params(**{changes!r})" if changes else ""
        return self._fit_estimator(change, self.result.estimator_arguments)

    def _fit_estimator(self, change: str, keywords: list[str]) -> str:
        call = self._fit(keywords)
        return f"{_IMPORT_CLONE}\nmodel = clone(search.estimator){change}.{call}"

    def _fit(self, names: list[str]) -> str:
        data = ["X", "y"] if self.result.has_y else ["X"]
        keywords = (f"{name}={name.rpartition('__')[2]}" for name in names)
        return f"fit({', '.join([*data, *keywords])})"
