"""Finding a robot that is lost in its map."""
