"""The warnings that a search holds back until its results are safe."""

from sklearn.exceptions import FitFailedWarning

from skbatchbo._warnings import warn_user
from skbatchbo.cv.fit_warnings import report_warnings
from skbatchbo.cv.keeping import MOST_BYTES_KEPT
from skbatchbo.search.result import Blend, SearchResult


def warn_of_the_fits(result: SearchResult) -> None:
    """Pass on the candidates' warnings and a baseline's, and say what was not kept."""
    fits = list(result.results)
    if result.untuned and result.has_baseline:
        fits.append(result.untuned)
    report_warnings(fits)
    if result.targets is not None and (dropped := result.without_predictions):
        warn_user(
            f"The predictions would take over {MOST_BYTES_KEPT / 1e6:g} MB, so only "
            f"the best are kept. cv_predict has none for {len(dropped)} of the "
            f"{len(result.results)} candidates."
        )


def warn_of_lost_members(blend: Blend) -> None:
    """Name each candidate whose refit failed."""
    for number, error in blend.errors.items():
        warn_user(
            f"The refit of candidate {number} failed, so it is left out of the "
            f"ensemble: {error}",
            FitFailedWarning,
        )
