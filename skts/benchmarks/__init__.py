"""The papers' data sets and protocols."""

from skts.benchmarks.datasets import Dataset, load_dataset

__all__ = ["Dataset", "load_dataset"]
