"""Estimating a whole path and its map with hindsight, by sparse robust least squares."""
