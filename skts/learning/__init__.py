"""Learners, the steps of a fit, and the fitted model. Nothing here knows of sktime."""
