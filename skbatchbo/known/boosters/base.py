"""What each library's booster has to tell us, and to let us do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from skbatchbo._compat.sklearn import metadata_requests
from skbatchbo._typing import Params
from skbatchbo.known.family import Family, has_fit_of

DEFAULT_ROUNDS = 100  # in every library

# Called after each round with the number so far, and says whether to stop.
IsDone = Callable[[int], bool]


class Booster(ABC):
    """An unfitted booster, with the arguments that its ``fit`` will get.

    Attributes
    ----------
    params : dict
        The estimator's parameters, with the library's defaults for any that it hides.
    """

    family: ClassVar[Family]
    _usual_rounds_name: ClassVar[str] = "n_estimators"
    # Arguments of ``fit`` that hold validation rows.
    _validation_arguments: ClassVar[tuple[str, ...]] = ()
    # The one that holds a number for each row, to which the trees are added.
    offset_argument: ClassVar[str | None] = None

    def __init__(
        self, estimator: Any, fit_params: Params, is_fitted_by_unknown_code: bool
    ) -> None:
        self.estimator = estimator
        self.fit_params = fit_params
        self.params = self.family.params_of(estimator)
        self._may_get_other_arguments = is_fitted_by_unknown_code or not has_fit_of(
            estimator, self.family.package
        )

    @property
    def rounds_name(self) -> str:
        """The parameter that sets the number of rounds, among its aliases."""
        return self.family.spelling_in_force(self._usual_rounds_name, self.params)

    @property
    def n_rounds(self) -> int:
        """The number of rounds that the estimator was given."""
        return self.params[self.rounds_name] or DEFAULT_ROUNDS

    @property
    def learning_rate(self) -> float:
        """The factor by which each tree is shrunk."""
        return self.params["learning_rate"]

    @property
    def patience(self) -> int:
        """The rounds with no gain after which it stops, if given validation rows."""
        return 0

    @property
    def has_validation_rows(self) -> bool:
        """Whether the user passes any to ``fit``, or may split some off."""
        requests = metadata_requests(self.estimator)
        names = self._validation_arguments
        aliases = (requests.get(f"fit {name}", name) for name in names)
        return self._may_get_other_arguments or any(
            self.fit_params.get(name) is not None for name in (*names, *aliases)
        )

    @property
    def lacks_validation_rows(self) -> bool:
        """Whether it is set up for early stopping, and has no rows to stop on."""
        return self.patience > 0 and not self.has_validation_rows

    def stops_by_itself(self, n_rows: int) -> bool:
        """Whether a plain fit on so many rows uses early stopping."""
        return self.patience > 0 and self.has_validation_rows

    def without_early_stopping(self) -> Params:
        """The parameters that let it fit with no validation rows."""
        return {}

    @property
    def offset_name(self) -> str | None:
        """The argument that gives its fit an offset, if it gets one."""
        name = self.offset_argument
        return name if name and self.fit_params.get(name) is not None else None

    def has_a_curve(self, n_rows: int) -> bool:
        """Whether a fit on so many rows can be scored, and stopped, after any round."""
        return (
            self.family.is_unchanged(self.estimator)
            and not self.stops_by_itself(n_rows)
            and self._only_adds_trees()
        )

    def _only_adds_trees(self) -> bool:
        """Whether a round leaves the earlier ones as they are."""
        return True

    @property
    def has_own_callbacks(self) -> bool:
        """Whether any does more than log or stop early, and so may shape the model."""
        return False

    @abstractmethod
    def fit_until(self, is_done: IsDone, X: Any, y: Any) -> None:
        """Fit until it `is_done`. The estimator then serves only `first_rounds`."""

    @abstractmethod
    def first_rounds(self, n_rounds: int) -> Any:
        """An estimator that predicts with the first rounds, in mid-fit or after it."""

    def stages(self, offset: Any) -> Callable[[int], Any]:
        """`first_rounds` for ever more rounds, on rows that have any `offset`.

        The estimators are all asked about those same rows, and so may share work.
        """
        return self.first_rounds
