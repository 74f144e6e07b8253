"""From point forecasts to quantiles and sample paths."""
