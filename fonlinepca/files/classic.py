"""How long a classic NetCDF file must be. The library reads what is cut off as zeros."""

import math
from pathlib import Path

SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}  # of each type


def is_whole(path: Path) -> bool:
    """For the formats CDF-1, CDF-2 and CDF-5."""
    with open(path, "rb") as file:
        version = file.read(4)[3]
        length = path.stat().st_size
        width = 8 if version == 5 else 4

        def number(size: int = width) -> int:
            if len(data := file.read(size)) < size:
                raise EOFError
            return int.from_bytes(data, "big")

        def skip(size: int) -> None:
            file.seek(min(size + -size % 4, length), 1)

        def entries() -> range:
            number(4)
            return range(number())

        def skip_attributes() -> None:
            for _ in entries():
                skip(number())
                skip(SIZES[number(4)] * number())

        try:
            n_records = number()
            dimensions = []
            fixed = [0]
            records = []
            for _ in entries():
                skip(number())
                dimensions.append(number())
            skip_attributes()
            for _ in entries():
                skip(number())
                shape = [dimensions[number()] for _ in range(number())]
                skip_attributes()
                size = SIZES[number(4)] * math.prod(filter(None, shape))
                number()
                end = number(4 if version == 1 else 8) + size
                if 0 in shape:
                    records.append((end, size))
                else:
                    fixed.append(end)
        except (EOFError, LookupError):
            return False
    stride = sum(size + (-size % 4 if len(records) > 1 else 0) for _, size in records)
    known = 0 < n_records < 256**width - 1  # all ones: the file was still being written
    return length >= max(fixed + [end + (n_records - 1) * stride for end, _ in records if known])
