"""Sample paths, and totals over time and over series."""
