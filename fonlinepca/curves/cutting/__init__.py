"""Cutting a recording into cycles, with the same result whole or piece by piece."""
