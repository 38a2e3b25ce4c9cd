"""From cells to floats. Every tokeniser hands its cells here, in chunks of any size."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fonlinepca._types import Array
from fonlinepca.files.cells import MISSING, PLACEHOLDERS, PLAIN, SPELLINGS, is_number, number, tidy
from fonlinepca.files.request import AmbiguousError, Request, listed, setting
from fonlinepca.files.units import common_unit, split_unit

Locate = Callable[[int], tuple[int, str]]
"""The line and the column of a chunk's cell."""

MARKED = r"[.,\x{ff0e}\x{ff0c}]"
EITHER_MARK = r"^\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*$"  # 1.250
USUAL_GAPS = [*MISSING, *map(str.upper, MISSING), "NaN", "None"]
MOST_VOTES = 200  # cells of a chunk that say which mark is decimal


class NumberReader:
    """What holds for all numbers of a file: the decimal mark, and the codes for a gap."""

    def __init__(self, request: Request) -> None:
        if request.decimal not in (None, ".", ","):
            raise request.error(f"{setting('decimal')} must be '.' or ','.")
        self.request = request
        self.decimal = request.decimal
        _, texts = request.missing_codes()
        self.missing = {*MISSING, *(text.casefold() for text in texts)}

    def is_missing(self, cell: str) -> bool:
        return cell.casefold() in self.missing

    def read(self, cells: Sequence[str], locate: Locate) -> Array:
        numbers = Numbers(self, [""])
        numbers.add(pa.array(cells, pa.string()), locate)
        return numbers.finish()[0].ravel()


class Numbers:
    """The cells of some columns, row after row, as they become a matrix.

    The result does not depend on where the chunks are cut. Numbers such as 1.250 wait as text
    until another shows the decimal mark, or the file ends.
    """

    def __init__(self, reader: NumberReader, names: list[str]) -> None:
        self.reader = reader
        self.request = reader.request
        self.names = names
        self.decimal = reader.decimal
        self.values = bytearray()  # which grows in place
        self.waiting: list[tuple[pa.Array, Locate]] = []
        self.bare = True  # whether every cell so far has been a number and nothing else
        self.units = {"": 0}  # a code for each
        self.unit_codes: list[tuple[int, NDArray[np.int32]]] = []  # of chunks, by their start
        self.examples: dict[tuple[int, int], tuple[str, int]] = {}  # by column and unit

    def add(self, text: pa.Array, locate: Locate) -> None:
        marked = self.decimal is None and _has_marks(text)
        if marked:
            self.decimal = _mark_shown_by(_numbers_in(_telling(text)))
        self.waiting.append((text, locate))
        if self.decimal is not None or not (marked or len(self.waiting) > 1):
            self._convert_waiting()

    def finish(
        self, context: Iterable[str] = (), one_unit: bool = False
    ) -> tuple[Array, list[str]]:
        """The matrix, and each column's unit. ``context`` are other cells of the file."""
        if self.waiting:
            self.decimal = self._unshown_mark(context)
            self._convert_waiting()
        if self.decimal == "," and self.reader.decimal is None:
            self.request.note("decimal commas")
        matrix = np.frombuffer(self.values).reshape(-1, len(self.names))
        units = self._to_one_unit(matrix, one_unit) if self.unit_codes else [""] * len(self.names)
        self.reader.decimal = self.decimal
        return matrix, units

    def _convert_waiting(self) -> None:
        for text, locate in self.waiting:
            values, unusual = self._plain(text)
            if unusual.size:
                self._fill_in(values, text, unusual, locate)
            self.values += values.data
        self.waiting.clear()

    def _plain(self, text: pa.Array) -> tuple[Array, NDArray[np.intp]]:
        """The plain numbers and the usual gaps, and the places of the other cells."""
        if self.bare and self.decimal != ",":
            with suppress(pa.ArrowInvalid):
                values = _floats(text)
                return values, np.flatnonzero(np.isnan(values))
            self.bare = False
        text = pc.ascii_trim_whitespace(text)
        if self.decimal == ",":
            text = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
        gaps = pc.is_in(text, pa.array(USUAL_GAPS))
        try:
            values = _floats(pc.if_else(gaps, None, text) if gaps.true_count else text)
        except pa.ArrowInvalid:
            plain = pc.match_substring_regex(text, "^" + PLAIN.format(r"\.") + "$")
            values = _floats(pc.if_else(plain, text, None))
        return values, np.flatnonzero(np.isnan(values) & ~gaps.to_numpy(zero_copy_only=False))

    def _fill_in(
        self, values: Array, text: pa.Array, places: NDArray[np.intp], locate: Locate
    ) -> None:
        """Each distinct cell at these places is read once."""
        encoded = text.take(places).dictionary_encode()
        which = encoded.indices.to_numpy()
        firsts = places[np.unique(which, return_index=True)[1]].tolist()
        cells = encoded.dictionary.to_pylist()
        read = [self._unusual(cell, *locate(at)) for cell, at in zip(cells, firsts, strict=True)]
        values[places] = np.array([value for value, _ in read])[which]
        if not any(unit for _, unit in read):
            return
        codes = np.zeros(len(values), np.int32)
        distinct = [self.units.setdefault(unit, len(self.units)) for _, unit in read]
        codes[places] = np.array(distinct)[which]
        self.unit_codes.append((len(self.values) // values.itemsize, codes))
        width = len(self.names)
        for at in np.unique(codes * width + np.arange(len(codes)) % width, return_index=True)[1]:
            self.examples.setdefault((at % width, codes[at]), (text[at].as_py(), locate(at)[0]))

    def _unusual(self, written: str, line: int, column: str) -> tuple[float, str]:
        """The value and the unit."""
        cell = tidy(written)
        if self.reader.is_missing(cell):
            return np.nan, ""
        if cell.casefold() in PLACEHOLDERS:
            self.request.note(f"{cell!r} taken as missing")
            return np.nan, ""
        digits, unit = split_unit(cell)
        decimal = self.decimal or "."
        if (value := number(digits, decimal)) is not None:
            ending = written.strip()[-len(unit) :]  # m³, where the tidy cell has m3
            return value, ending if unit and tidy(ending) == unit else unit
        if is_number(digits):
            raise self.request.error(
                f"{cell!r} in column {column!r} does not have the decimal mark {decimal!r} of the "
                f"other numbers. Correct it, or set {setting('decimal')}.",
                line,
            )
        raise self._text_error(cell, line, column)

    def _text_error(self, cell: str, line: int, column: str) -> ValueError:
        return self.request.error(
            f"there is text among the numbers: {cell[:40]!r} in column {column!r}. Correct it, "
            f"name it in {setting('na_values')} to make it a gap, or choose other columns, or "
            f"other rows with {setting('where')}.",
            line,
        )

    def _unshown_mark(self, context: Iterable[str]) -> str | None:
        """Every mark is followed by three digits, and may set off thousands.

        A point is taken as decimal unless the file has semicolons, or whole numbers under 1,000
        stand beside such as 1.250.
        """
        text = pa.chunked_array([text for text, _ in self.waiting])
        first, _ = self.waiting[0]
        cells = _numbers_in(first.filter(pc.match_substring_regex(first, MARKED))[:MOST_VOTES])
        if mark := _mark_shown_by(split_unit(tidy(cell))[0] for cell in context):
            return mark
        if not cells:
            return None
        commas = pc.any(pc.match_substring(text, ",")).as_py()
        if self.request.delimiter == ";" or commas or self._is_padded_beside_whole(text.unique()):
            error = self.request.error(
                f"{cells[0]!r} is ambiguous: its mark may be decimal or set off thousands. "
                f"Set {setting('decimal')} to '.' or ','."
            )
            raise AmbiguousError(*error.args)
        return "."

    def _is_padded_beside_whole(self, text: pa.Array) -> bool:
        unmarked = _numbers_in(text.filter(pc.invert(pc.match_substring_regex(text, MARKED))))
        whole = np.append(np.frombuffer(self.values), [number(cell, ".") for cell in unmarked])
        whole = whole[~np.isin(whole, self.request.missing_codes()[0])]
        small = ((np.abs(whole) >= 1) & (np.abs(whole) < 1000)).any()
        return bool(small and pc.any(pc.match_substring_regex(text, r"\.\d\d0")).as_py())

    def _to_one_unit(self, matrix: Array, together: bool) -> list[str]:
        """Convert the matrix in place: each column, or all together."""
        codes = np.zeros(matrix.shape, np.int32)
        for start, own in self.unit_codes:
            codes.reshape(-1)[start : start + len(own)] = own
        width = len(self.names)
        units = []
        for columns in [slice(0, width)] if together else [slice(k, k + 1) for k in range(width)]:
            unit = self._converted(matrix[:, columns], codes[:, columns], range(width)[columns])
            units += [unit] * (columns.stop - columns.start)
        return units

    def _converted(self, values: Array, codes: NDArray[np.int32], columns: range) -> str:
        units = list(self.units)
        examples = {
            units[code]: (*example, self.names[column])
            for (column, code), example in reversed(self.examples.items())
            if code and column in columns
        }
        if not examples:
            return ""
        bare = values[(codes == 0) & (np.abs(values) > 0)]
        if not np.isin(bare, self.request.missing_codes()[0]).all():  # 32s may be a flagged 32
            raise self._text_error(*min(examples.values(), key=lambda example: example[1]))
        _, line, name = max(examples.values(), key=lambda example: example[1])
        if (found := common_unit(examples)) is None:
            raise self.request.error(
                f"column {name!r} has values in {listed(sorted(examples))}. Convert them to one "
                f"unit, or choose rows with {setting('where')}.",
                line,
            )
        common, powers = found
        for unit, power in powers.items():
            if power:
                own = values[codes == self.units[unit]]
                values[codes == self.units[unit]] = (
                    own * 10.0**power if power > 0 else own / 10.0**-power
                )
        others = sorted(examples.keys() - {common})
        converted = f", to which those in {listed(others)} are converted" if others else ""
        of = f" of {name!r}" if len(columns) == 1 else ""
        self.request.note(f"the cells{of} are in {common!r}{converted}")
        return common


def _floats(text: pa.Array) -> Array:
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _has_marks(text: pa.Array) -> bool:
    data = text.buffers()[2]
    written = b"" if data is None else data.to_pybytes()
    if written.isascii() and b"." not in written and b"," not in written:
        return False  # far sooner than by the pattern
    return bool(pc.any(pc.match_substring_regex(text, MARKED)).as_py())


def _telling(text: pa.Array) -> pa.Array:
    """Some cells with a mark that may show whether it is decimal."""
    for part in (text[:MOST_VOTES], text):
        part = part.filter(pc.invert(pc.match_substring_regex(part, EITHER_MARK)))
        part = part.filter(pc.match_substring_regex(part, MARKED)).unique()
        if _mark_shown_by(_numbers_in(part[:MOST_VOTES])):
            return part[:MOST_VOTES]
    return part


def _numbers_in(text: pa.Array) -> list[str]:
    cells = (split_unit(tidy(cell))[0] for cell in text.to_pylist())
    return [cell for cell in cells if is_number(cell)]


def _mark_shown_by(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read with only one."""
    votes = sum(
        bool(SPELLINGS["."].fullmatch(c)) - bool(SPELLINGS[","].fullmatch(c)) for c in cells
    )
    return None if votes == 0 else "." if votes > 0 else ","
