"""The online filter: a Rao-Blackwellised particle filter. `step` gives the order of its work."""
