"""Readings to finished periods, each exactly once. Nothing here prints, or knows a model.

The way in is ``periods.admit_readings``, with a ``state.IngestState``. Curves that come whole, each
with its date, go through ``rows.admit_rows``. ``feeding.take_in`` leads there from what a user
gives in Python, and ``inbox`` is its short cut.
"""
