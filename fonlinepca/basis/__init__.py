"""From values on a grid to coordinates in a basis: smoothing, choosing alpha, and gaps."""
