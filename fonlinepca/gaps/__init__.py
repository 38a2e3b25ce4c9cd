"""Missing points: what the observed ones say, a prior, and conditioning on the two."""
