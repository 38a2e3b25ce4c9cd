"""The two estimators, which wire the other layers together."""
