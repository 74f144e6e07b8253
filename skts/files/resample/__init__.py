"""From rows at any times to one row a step."""
