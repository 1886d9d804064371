"""A file's text, whatever its compression, encoding and line ends."""

import codecs
import gzip
import io
import zlib
from collections.abc import Collection
from pathlib import Path

from meterd.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp437", "cp852", "cp866"),
    *("iso8859_2", "iso8859_15", "koi8_r"),
)
GZIP = b"\x1f\x8b"
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path, max_mb: int, expected: Collection[str] = ()) -> str:
    """The text, with "\\n" for every line end.

    A legacy code page is not marked in the file, so it is known only by the `expected` words that
    it spells. Where none does, bytes outside UTF-8 come back as lone surrogates, and matter only
    if the caller uses them.
    """
    data = _read_bytes(path, max_mb)
    if data.startswith(WORKBOOKS):
        raise InputError(f"{path}: this is a workbook or a zip archive. Save it as CSV or text.")
    try:
        text = _decode(data, expected)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: the {error.encoding} text breaks off at byte {error.start}. "
            "Save the file again, as UTF-8."
        ) from None
    # DOS tools end a file with Ctrl-Z, and joined files have a byte-order mark in the middle.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path, max_mb: int) -> bytes:
    limit = max_mb * 10**6
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
        if data.startswith(GZIP) and len(data) <= limit:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is damaged. Compress the file again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    if len(data) > limit:
        raise InputError(
            f"{path}: holds more than the limit of {max_mb} MB. Leave out what is not needed."
        )
    return data


def _decode(data: bytes, expected: Collection[str]) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return data.decode(encoding)
    try:
        return data.decode()
    except UnicodeDecodeError:
        encoding = _code_page(data, [word for word in expected if not word.isascii()])
        return data.removeprefix(codecs.BOM_UTF8).decode(encoding, "surrogateescape")


def _code_page(data: bytes, words: list[str]) -> str:
    foreign = b"\n".join({line for line in data.splitlines() if not line.isascii()})

    def spelled(encoding: str) -> int:
        text = foreign.decode(encoding, "replace").casefold()
        return sum(word.casefold() in text for word in words)

    return max(("utf-8", *CODE_PAGES), key=spelled)
