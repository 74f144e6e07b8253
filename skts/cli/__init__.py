"""The `skts` command."""
