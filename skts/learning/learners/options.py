"""The networks' options, which `skts.networks.options` defines."""

from skts.networks.options import OPTIONS, Parameters

__all__ = ["OPTIONS", "Parameters"]
