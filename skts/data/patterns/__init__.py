"""What is read from each series: its statistics, its outliers and its zeros."""
