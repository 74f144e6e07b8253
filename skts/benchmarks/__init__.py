"""The papers' data sets and protocols."""

from skts.benchmarks.datasets import Dataset, load_dataset
from skts.benchmarks.m4 import M4Protocol
from skts.benchmarks.protocols import LongTermProtocol, PriceProtocol

__all__ = ["Dataset", "LongTermProtocol", "M4Protocol", "PriceProtocol", "load_dataset"]
