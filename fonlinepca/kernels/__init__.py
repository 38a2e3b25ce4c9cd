"""Compiled loops. Each computes what its twin, a few lines of NumPy elsewhere, says."""
