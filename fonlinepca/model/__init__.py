"""The estimators, and what they carry: pilot, history, monitoring, storage and Dask."""
