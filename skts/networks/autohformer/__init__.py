"""AutoHFormer: Efficient Hierarchical Autoregressive Transformer for Time Series Prediction."""
