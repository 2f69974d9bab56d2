"""Map management: starting, storing, merging and removing landmarks."""
