"""Text in any encoding to UTF-8 with plain line ends."""

import codecs
import re

from metarec.errors import MetarecError
from metarec.io.formats.code_pages import WESTERN, foreign_words, guess_code_page
from metarec.io.table import Log
from metarec.notices import Notice

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
SAMPLE = 4096
NAMES = {
    "gb18030": "Chinese (GBK, gb18030)",
    "cp950": "Chinese (Big5, cp950)",
    "cp932": "Japanese (Shift JIS, cp932)",
    "cp949": "Korean (cp949)",
    "cp1251": "Cyrillic (Windows-1251, cp1251)",
}


def to_utf8(data: bytes, encoding: str | None, log: Log) -> bytes:
    encoding = encoding or _marked_encoding(data[:SAMPLE])
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except (LookupError, ValueError) as error:
            raise MetarecError(
                "wrong_encoding",
                "the text cannot be read as {encoding} ({cause}). "
                "Name its encoding with {--encoding}, or save it as UTF-8.",
                encoding=encoding,
                cause=str(error),
            ) from error
        log.reading.append(f"Encoding: {encoding}")
    head = data[:SAMPLE]
    if head.startswith(b"%PDF") or len(CONTROL.findall(head.replace(b"\0", b""))) > len(head) / 30:
        raise MetarecError(
            "not_a_table", "this is not a table. Save it as CSV, xlsx, Parquet or JSON."
        )
    if not data.isascii():
        data = _repaired(data, log).replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\0", b"").removesuffix(b"\x1a")  # padding, and DOS's end of file


def _marked_encoding(head: bytes) -> str | None:
    """From a byte-order mark, or from the zeros that UTF-16 puts beside each ASCII letter."""
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 5 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _repaired(data: bytes, log: Log) -> bytes:
    """Text without a mark is UTF-8 if it can be."""
    if _is_utf8(data):
        return data
    words = foreign_words(data)
    others = [word for word in words if not _is_utf8(word)]
    # Files that were joined, or cut off within a letter, are UTF-8 in part.
    mixed = _weight(words) > 2 * _weight(others)
    page = WESTERN if mixed else guess_code_page(others)
    log.notices.append(
        Notice(
            "encoding_guessed",
            "The text is not UTF-8, so it was read as {name}. "
            "If names look wrong, pass {--encoding}.",
            name=NAMES.get(page, page.replace("cp", "Windows-")),
            encoding=page,
        )
    )
    if page != WESTERN:
        return data.decode(page, "replace").encode()
    # From the stand-ins that Python puts for bytes that are not UTF-8.
    letters = {0xDC00 + byte: bytes([byte]).decode(page, "replace") for byte in range(128, 256)}
    return data.decode(errors="surrogateescape").translate(letters).encode()


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _weight(words: list[bytes]) -> int:
    return sum(map(len, words))
