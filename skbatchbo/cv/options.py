"""The arguments that say how fits are run, which both front ends take."""

from dataclasses import dataclass

from skbatchbo._checks import check_cache_size, check_count, check_option, check_seconds


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Checked arguments, as `BatchBOSearchCV` documents them.

    Attributes
    ----------
    n_candidates : int
        The most that will be evaluated, for the progress bar.
    has_one_objective : bool
        Whether there is one best score for the bar to show.
    keep_runners_up : bool
        Whether a function of the user's will choose among the candidates not pruned.
    """

    n_candidates: int
    batch_size: int | str
    n_jobs: int | None
    timeout: float | None
    fit_timeout: float | None
    asynchronous: bool
    prune: bool
    cache_size: float | str
    verbose: int
    pre_dispatch: int | str = "all"
    has_one_objective: bool = True
    keep_runners_up: bool = False

    def __post_init__(self) -> None:
        check_count("batch_size", self.batch_size, auto=True)
        check_seconds("timeout", self.timeout)
        check_seconds("fit_timeout", self.fit_timeout)
        check_option("asynchronous", self.asynchronous, (False, True))
        check_option("prune", self.prune, (False, True))
        check_cache_size(self.cache_size)
