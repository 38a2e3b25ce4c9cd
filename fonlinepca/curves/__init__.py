"""What a set of curves is, how a series is folded into one, and how files are read."""
