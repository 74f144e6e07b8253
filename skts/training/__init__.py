"""Fitting modules: the closed-form start, the skorch net, losses, stopping and progress."""
