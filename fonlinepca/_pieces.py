"""Work on many rows, cut so that its temporary arrays stay small."""

from collections.abc import Iterator

NUMBERS = 2**16  # in one temporary array


def pieces(n_rows: int, row_size: int) -> Iterator[slice]:
    """Slices that cover the rows. A row needs ``row_size`` numbers."""
    step = max(1, NUMBERS // max(row_size, 1))
    return (slice(start, start + step) for start in range(0, n_rows, step))
