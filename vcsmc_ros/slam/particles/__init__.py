"""A particle's Gaussian, and the operations on the whole set of particles."""
