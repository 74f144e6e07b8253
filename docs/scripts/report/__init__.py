"""The generator of the benchmark page."""
