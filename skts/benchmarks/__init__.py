"""Benchmark data sets, and the protocols that score forecasters on them."""

from skts.benchmarks.datasets import Dataset, load_dataset
from skts.benchmarks.everyday import EverydayProtocol
from skts.benchmarks.gift.protocol import GiftProtocol
from skts.benchmarks.m4 import M4Protocol
from skts.benchmarks.protocols import LongTermProtocol, PriceProtocol

__all__ = [
    "Dataset",
    "EverydayProtocol",
    "GiftProtocol",
    "LongTermProtocol",
    "M4Protocol",
    "PriceProtocol",
    "load_dataset",
]
