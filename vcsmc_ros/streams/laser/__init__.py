"""Finding landmarks in laser scans."""
