"""Text in any encoding to UTF-8 with plain line ends."""

import codecs
import re

from metarec.errors import MetarecError
from metarec.io.table import Log

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
"""From the stand-ins that Python puts for bytes that are not UTF-8."""
CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
SAMPLE = 4096


def to_utf8(data: bytes, encoding: str | None, log: Log) -> bytes:
    encoding = encoding or _marked_encoding(data[:SAMPLE])
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except (LookupError, ValueError) as error:
            raise MetarecError(
                f"the text cannot be read as {encoding} ({error}). "
                "Name its encoding with --encoding, or save it as UTF-8."
            ) from error
        log.reading.append(f"Encoding: {encoding}")
    head = data[:SAMPLE]
    if head.startswith(b"%PDF") or len(CONTROL.findall(head.replace(b"\0", b""))) > len(head) / 30:
        raise MetarecError("this is not a table. Save it as CSV, xlsx, Parquet or JSON.")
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
    try:
        data.decode()
    except UnicodeDecodeError:
        log.notices.append(
            "The text is not UTF-8, so it was read as Windows-1252. "
            "If names look wrong, pass --encoding."
        )
        return data.decode(errors="surrogateescape").translate(WINDOWS_1252).encode()
    return data
