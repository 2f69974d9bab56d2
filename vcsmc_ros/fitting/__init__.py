"""Fitting a model to recorded logs, with no ground truth."""
