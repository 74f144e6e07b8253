"""The cells, contenders and tables behind the pages of results."""
