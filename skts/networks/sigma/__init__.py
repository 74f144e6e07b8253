"""Sigma: Generalizing Multi-Scale Time-Series Modeling with a Single Operator."""
