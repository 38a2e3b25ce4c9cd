"""The rows of a delimited text file, in whatever encoding."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from charset_normalizer import from_bytes
from tqdm import tqdm

from fonlinepca.files.request import Request, setting

Row = tuple[int, list[str]]
"""A line number, and the cells there."""

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = ["cp1252", "cp1251", "cp1250", "gb18030", "cp932", "cp949", "big5"]
# In order of preference: commas are last, because they may be decimal marks.
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
SAMPLE = 2**20


def text_rows(request: Request) -> Iterator[Row]:
    encoding = request.encoding = request.encoding or encoding_of(request)
    size = request.path.stat().st_size
    try:
        with (
            open(request.path, "rb") as raw,
            io.TextIOWrapper(raw, encoding, newline="") as file,
            tqdm(
                desc="Reading",
                total=size,
                unit="B",
                unit_scale=True,
                delay=1,
                disable=not request.progress,
            ) as bar,
        ):
            skipped = request.skipped_lines()
            first = (line for at, line in enumerate(file.readlines(SAMPLE), 1) if at not in skipped)
            delimiter = request.delimiter = delimiter_of(request, list(islice(first, 200)))
            request.note(f"{encoding} text, separated by {DELIMITERS.get(delimiter, delimiter)}")
            file.seek(0)
            lines = (line.strip() for line in file) if delimiter == " " else file
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            for cells in reader:
                yield reader.line_num, cells
                if reader.line_num % 256 == 0:
                    bar.update(raw.tell() - bar.n)
    except (UnicodeError, LookupError) as error:
        raise request.error(f"this is not {encoding} text. Set {setting('encoding')}.") from error
    except csv.Error as error:
        raise request.error(f"cannot be read as a table ({error}). Check its quotes.") from error


def encoding_of(request: Request) -> str:
    with open(request.path, "rb") as file:
        block = file.read(SAMPLE)
        for mark, name in MARKS.items():
            if block.startswith(mark):
                return name
        even = block[::2].count(0)
        odd = block[1::2].count(0)
        if max(even, odd) > len(block) / 4 and min(even, odd) < len(block) / 20:
            return "utf-16-le" if odd > even else "utf-16-be"
        if len(re.findall(rb"[\x00-\x08\x0e-\x19]", block)) > len(block) / 20:
            raise request.error(
                "this is not a text file. Give CSV, TSV, JSON, Excel (.xlsx), Parquet, NetCDF, "
                "Zarr, MATLAB, .npy or .npz: plain, or packed with gzip, zip, bz2, xz, zstd or tar."
            )
        decoder = codecs.getincrementaldecoder("utf-8")()
        while block:
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                return code_page(request, block)
            block = file.read(SAMPLE)
    return "utf-8"


def code_page(request: Request, block: bytes) -> str:
    """One in which the names asked for appear; else Western, unless whole words are foreign."""
    mended = block.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", mended)) > 2 * mended.count("\ufffd"):
        at = mended.index("\ufffd")
        raise request.error(
            f"this is UTF-8 text but for a stray byte, in {mended[max(at - 12, 0) : at + 12]!r}. "
            f"Correct it, or set {setting('encoding')} to latin-1."
        )
    asked = f"{request.time} {request.value} {request.columns} {request.curve} {request.position}"
    words = re.findall(r"[^\x00-\x7f]+", asked.casefold())
    texts = ((name, block.decode(name, "replace").casefold()) for name in CODE_PAGES)
    found = next((name for name, text in texts if words and all(w in text for w in words)), None)
    if found is None and re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", block):
        foreign = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", block)[:2000])
        guess = from_bytes(foreign, cp_isolation=CODE_PAGES).best()
        found = guess.encoding if guess else "latin-1"
    request.note(f"not UTF-8; if names look wrong, set {setting('encoding')}")
    return found or "cp1252"


def delimiter_of(request: Request, lines: list[str]) -> str:
    if request.delimiter is not None:
        delimiter = "\t" if request.delimiter in ("\\t", "tab") else request.delimiter
        if len(delimiter) != 1:
            raise request.error(f"{setting('delimiter')} must be one character, or 'tab'.")
        return delimiter
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip("\r\n"), re.I)):
        return declared[1]
    shares = {}
    for delimiter in list(DELIMITERS)[:-1]:
        widths = [
            len(row) for row in csv.reader(lines, delimiter=delimiter) if "".join(row).strip()
        ]
        body = widths[len(widths) // 3 :]
        counts = Counter(width for width in body if width > 1)
        shares[delimiter] = max(counts.values(), default=0) / max(len(body), 1)
    steady = (delimiter for delimiter, share in shares.items() if share >= 0.6)
    if best := next(steady, max(shares, key=shares.__getitem__) if any(shares.values()) else ""):
        return best
    return " " if lines and len(lines[len(lines) // 2].split()) > 1 else ","
