"""Decode a file's bytes in any common encoding, and parse numbers in any common notation."""

import codecs
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cana._formats.syntax import limits
from cana._model.errors import InputError

_BOMS = (  # byte-order marks; UTF-32's come first, because one starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PICKLE = (
    "a Python pickle, which cana never loads, since that could run any code. If you trust it, load "
    "it yourself, and pass the graph to cana or save it with networkx.write_graphml"
)
_NOT_TEXT = {
    **{b"\x80%c" % protocol: _PICKLE for protocol in range(2, 6)},
    **dict.fromkeys(
        (b"ccopy_reg\n", b"cnetworkx.", b"(dp0\n", b"(lp0\n", b"}q\0", b"]q\0"), _PICKLE
    ),
    b"PK\x03\x04": "a workbook or a zip archive. Save each sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an old Office document. Save it as .xlsx, or each sheet as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"Rar!\x1a": "a RAR archive. Unpack it first",
    b"\x93NUMPY": "a NumPy array. Save it with numpy.savetxt",
    b"MATLAB 5": "a MATLAB file. Save the matrix with writematrix",
    b"\x89HDF": "an HDF5 file. Save its tables as CSV",
    b"PAR1\x15": "a Parquet table. Save it as CSV",
    b"%PDF-": "a PDF document, not a network",
    b"\x89PNG": "a picture, not a network",
}
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
_CODE_PAGES = re.compile(r"cp\d+|iso8859-\d+|mac-\w+|koi8-\w|shift_jis|euc_\w+|gb\w+|big5")
_NUMBER = re.compile(
    r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)", re.ASCII | re.IGNORECASE
)
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ '\u2019\xa0\u2009\u202f]\d{3})+(?:[.,]\d+)?")
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TO_ASCII = {0x2212: "-", 0x221E: "inf"} | {0xFEE0 + ord(c): c for c in "0123456789+-.,"}


class Text(NamedTuple):
    text: str  # with no byte-order mark, and \n at the ends of lines
    notes: list[str]  # what had to be assumed, which the user must get to see


def read_text(path: Path | str, max_bytes: int | None = None) -> Text:
    return text_of(read_bytes(path, max_bytes), path)


def text_of(data: bytes, path: Path | str) -> Text:
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path} is {what}.")
    text, notes = _decode(data, str(path))
    # Old editors end a file with Ctrl-Z, and joined files keep their byte-order marks.
    text = _unix_lines(text.rstrip("\x1a\0").replace("\ufeff", ""))
    if (at := text.find("\0")) >= 0:
        raise InputError(f"{path}, line {_line(text[:at])}: a zero byte, so this is not text.")
    return Text(text, notes)


def read_bytes(path: Path | str, max_bytes: int | None = None) -> bytes:
    data, limit = bytearray(), max_bytes or limits.MAX_BYTES
    try:
        with Path(path).open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size  # 0 for a pipe
            while size <= limit and (block := stream.read(2**16)):
                data += block
                size = len(data)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}.") from error
    if size > limit:
        raise InputError(f"{path} is larger than {limit / 2**20:g} MiB, which is the limit.")
    return bytes(data)


def _decode(data: bytes, file: str) -> Text:
    marked = next((name for mark, name in _BOMS if data.startswith(mark)), _unmarked_utf16(data))
    try:
        return Text(data.decode(marked or "utf-8"), [])
    except UnicodeDecodeError as error:
        line = _line(data[: error.start].decode(marked or "utf-8", "replace"))
    where = f"{file}, line {line}"
    if marked:
        raise InputError(f"{where}: the file begins as {marked.upper()}, but this line is not.")
    declared = _declared_encoding(data)
    if not declared and _is_mostly_utf8(data):
        raise InputError(f"{where}: this line is not UTF-8, though others are. Type it again.")
    try:
        text = data.decode(declared or "cp1252")
    except UnicodeDecodeError:
        raise InputError(f"{where}: an unknown encoding. Save the file as UTF-8.") from None
    if declared:
        return Text(text, [])
    words = (match[0] for match in re.finditer(r'[^\s,;"]+', text))
    word = next((word for word in words if not word.isascii()), " ")
    note = (
        f"{where}: not UTF-8, so it was read as Windows-1252, which gives {quoted(word)}. "
        "If that is wrong, save the file as UTF-8."
    )
    return Text(text, [note])


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether valid multi-byte characters outnumber bad bytes. Then no code page would fit."""
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * broken


def _unmarked_utf16(data: bytes) -> str | None:
    """Detect UTF-16 without a byte-order mark: in ASCII text, every other byte is zero."""
    even, odd = data[:512:2], data[1:512:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 8:
            return name
    return None


def _declared_encoding(data: bytes) -> str | None:
    if not (match := _DECLARATION.match(data[:512])):
        return None
    try:
        name = codecs.lookup(match[1].decode()).name
    except LookupError:
        return None
    return name if _CODE_PAGES.fullmatch(name) else None


def _unix_lines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _line(before: str) -> int:
    return _unix_lines(before).count("\n") + 1


def quoted(word: str) -> str:
    """Quote a word for a message, cut to 40 characters."""
    return repr(word if len(word) <= 40 else f"{word[:40]}...")


def to_ascii(word: str) -> str:
    """Replace full-width digits and typographic signs with ASCII."""
    return word if word.isascii() else word.translate(_TO_ASCII)


def is_ambiguous(word: str) -> bool:
    """Whether the separator in `word` could mark either decimals or thousands, as in 1.234."""
    return _AMBIGUOUS.fullmatch(word) is not None


def is_grouped(word: str) -> bool:
    """Whether it is a number with marks between the thousands."""
    return any(pattern.fullmatch(word) for pattern in (_SPACED, *_GROUPED.values()))


def decimal_mark(words: Iterable[str]) -> str:
    """The decimal mark of all the numbers that can be read in only one way, or else ""."""
    marks = set()
    for word in words:
        if (found := re.findall("[.,]", word)) and not is_ambiguous(word):
            is_thousands = found.count(found[-1]) > 1
            marks.add("," if (found[-1] == ",") != is_thousands else ".")
    return marks.pop() if len(marks) == 1 else ""


def parse_number(word: str, where: str, decimal_comma: bool = False) -> float:
    """Parse a number, or raise an error that starts with `where`, such as "FILE, line N".

    Thousands separators are accepted where unambiguous. NaN and infinity pass: `rules` checks them.
    """
    if not decimal_comma and _NUMBER.fullmatch(word):
        return float(word)
    number = to_ascii(word.strip())
    if _SPACED.fullmatch(number):
        number = re.sub(r"[^-+\d.,]", "", number)
    decimal, other = ",." if decimal_comma else ".,"
    if other in number and is_ambiguous(number):
        whole = number.replace(other, "")
        raise InputError(
            f"{where}: {quoted(number)} is ambiguous. "
            f"Write {whole} or {number.replace(other, decimal)}, whichever is meant."
        )
    if _GROUPED[other].fullmatch(number):
        number = number.replace(other, "")
    if not _NUMBER.fullmatch(number := number.replace(",", ".")):
        raise InputError(f"{where}: expected a number, but found {quoted(word.strip())}.")
    return float(number)
