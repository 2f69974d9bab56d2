"""Geometry, small linear algebra, and the means to compile them."""
