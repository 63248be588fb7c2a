"""Telling the user that the scores lack a booster's offset."""

from skbatchbo._compat.sklearn import asks_for_predictions
from skbatchbo._warnings import warn_user
from skbatchbo.cv.fit_arguments import without_none
from skbatchbo.cv.problem import CVProblem
from skbatchbo.known.boosters import OFFSET_ARGUMENTS


def warn_of_offsets(problem: CVProblem) -> None:
    """Warn if the fits get an offset that the scorer's predictions cannot."""
    keywords = (name.rpartition("__")[2] for name in without_none(problem.fit_params))
    name = next((each for each in keywords if each in OFFSET_ARGUMENTS), None)
    if name and asks_for_predictions(problem.scorer, {}):
        warn_user(
            f"A scorer predicts without the {name} that the booster is fitted with, as "
            "under cross_val_score. So the scores lack that offset, and may favour the "
            "wrong candidate. For a rate, fit y / exposure with sample_weight="
            "exposure. Or use a scoring function that adds the offset."
        )
