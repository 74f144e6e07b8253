"""The cells and tables of docs/benchmarks.md and docs/gift-eval.md."""
