"""Torch modules: one file or folder a paper, and the frame that they share."""
