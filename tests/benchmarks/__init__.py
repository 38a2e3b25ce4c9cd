"""Benchmarks. Times are those after compiling, unless a script says otherwise."""

import os

os.environ.setdefault("FONLINEPCA_COMPILE", "always")
