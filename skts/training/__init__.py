"""Gradient training: the skorch net, losses, stopping, progress and the device."""
