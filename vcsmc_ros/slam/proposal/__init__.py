"""Drawing each particle's motion noise."""
