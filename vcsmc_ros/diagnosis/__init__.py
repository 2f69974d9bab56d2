"""Whether the result can be trusted and, if not, why."""
