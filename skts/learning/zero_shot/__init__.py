"""The shipped zero-shot model, and the simulator and training that made it."""
