"""Weighted means and covariances of a stream: in folds, and in the blocks of a jackknife."""
