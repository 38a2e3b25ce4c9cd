"""From values on a grid to coordinates in a basis: splines, smoothing, and choosing alpha."""
