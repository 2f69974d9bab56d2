"""Landmark maps and their files."""
