"""From pandas to arrays and back: time axis, gaps, scaling and windows."""
