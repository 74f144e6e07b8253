"""STAR: Next-Scaled Autoregressive Model for Time Series Forecasting."""
