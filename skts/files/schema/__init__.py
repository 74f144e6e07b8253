"""Which columns are the time, the ids, the targets and the covariates."""
