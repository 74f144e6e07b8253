"""Effects of the calendar, of holidays and of known covariates, which the models forecast around.

They come from a penalised regression beside a local level and a season. An effect is kept only if
it improves forecasts of rows that it was not fitted to.
"""

from skts.learning.effects.holidays import check_holidays
from skts.learning.effects.model import Effects, dropped, fit_effects, warn_of_dropped

__all__ = ["Effects", "check_holidays", "dropped", "fit_effects", "warn_of_dropped"]
