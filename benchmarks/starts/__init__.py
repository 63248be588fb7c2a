"""Learning the starting points that ship with the package, and judging the spaces."""
