"""Text in any encoding to UTF-8 with plain line ends."""

import codecs
import re
from contextlib import suppress
from io import BytesIO
from itertools import islice

from metarec.errors import MetarecError
from metarec.io.table import Log
from metarec.notices import Notice

MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
WESTERN = "cp1252"
CODE_PAGES = [
    WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874", "cp932", "cp949",
    "cp950", "gb18030",
]  # fmt: skip
"""Those that Windows writes. Among all that exist, some rare one fits a name such as Köln best."""
CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
SAMPLE_BYTES, SAMPLE_LINES = 4096, 1000


def to_utf8(data: bytes, encoding: str | None, log: Log) -> bytes:
    encoding = encoding or next((name for name in MARKS if data.startswith(MARKS[name])), None)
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
    head = data[:SAMPLE_BYTES]
    if head.startswith(b"%PDF") or len(CONTROL.findall(head)) > len(head) / 30:
        raise MetarecError(
            "not_a_table", "this is not a table. Save it as CSV, xlsx, Parquet or JSON."
        )
    data = data.replace(b"\0", b"").removesuffix(b"\x1a")  # padding, and DOS's end of file
    if not data.isascii():
        data = _decoded(data, log).replace("\ufeff", "").encode()
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _decoded(data: bytes, log: Log) -> str:
    with suppress(UnicodeDecodeError):
        return data.decode()
    from charset_normalizer import from_bytes

    telling = islice((line for line in BytesIO(data) if not line.isascii()), SAMPLE_LINES)
    matches = from_bytes(b"".join(telling), cp_isolation=CODE_PAGES)
    # A table has few words, which fit several pages. Then the commonest is the best guess.
    cleanest = (match for match in matches if match.chaos <= matches[0].chaos)
    pages = [page for match in cleanest for page in match.could_be_from_charset]
    page = WESTERN if WESTERN in pages or not pages else pages[0]
    template = (
        "The text is not UTF-8, so it was read as {encoding}. "
        "If names look wrong, pass {--encoding}."
    )
    log.notices.append(Notice("encoding_guessed", template, encoding=page))
    return data.decode(page, "replace")
