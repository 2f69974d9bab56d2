"""Data association: which landmark a measurement is of, if any."""
