"""A model at one moment, and all that is computed from it."""
