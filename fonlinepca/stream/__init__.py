"""Learning: the course of a stream, the parts that it is made of, and Dask."""
