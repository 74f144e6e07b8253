"""The sktime estimators, by the short names that files and the command line use."""

from skts.forecasters.auto import AutoForecaster
from skts.forecasters.autohformer import AutoHFormerForecaster
from skts.forecasters.base import WindowForecaster
from skts.forecasters.linear import LinearForecaster
from skts.forecasters.sigma import SigmaForecaster
from skts.forecasters.star import StarForecaster
from skts.forecasters.timestacker import TimeStackerForecaster
from skts.forecasters.zeroshot import ZeroShotForecaster

FORECASTERS: dict[str, type[WindowForecaster]] = {
    "star": StarForecaster,
    "sigma": SigmaForecaster,
    "timestacker": TimeStackerForecaster,
    "autohformer": AutoHFormerForecaster,
    "linear": LinearForecaster,
    "auto": AutoForecaster,
    "zeroshot": ZeroShotForecaster,
}
