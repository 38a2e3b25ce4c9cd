"""What a set of curves is, and how a series is folded into one."""
