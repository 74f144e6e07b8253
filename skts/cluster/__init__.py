"""Train on, forecast and score a Dask frame that no one machine can hold."""

from skts.cluster.folders import read_parquet
from skts.cluster.forecasting import forecast
from skts.cluster.sampling import fit
from skts.cluster.scoring import backtest

__all__ = ["backtest", "fit", "forecast", "read_parquet"]
