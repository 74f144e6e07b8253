"""Backtests, scorers and pipelines for scikit-learn, and plots."""
