"""The sktime estimators: one base, one thin file a model, intervals and saving."""
