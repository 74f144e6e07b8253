"""Effects of the calendar, of holidays and of known covariates, which the models forecast around.

A penalised regression, on top of a wandering level and a season, in which every term has to earn
its place in eras that it was not fitted to.
"""

from skts.learning.effects.holidays import check_holidays
from skts.learning.effects.leftover import covariates_linger
from skts.learning.effects.model import Effects, fit_effects

__all__ = ["Effects", "check_holidays", "covariates_linger", "fit_effects"]
