"""Simulated series: all that the zero-shot model is trained on."""
