from tests.benchmarks.fixtures import offline, real_data, stock  # noqa: F401
