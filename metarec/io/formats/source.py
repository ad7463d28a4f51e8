"""The bytes behind a path, unpacked and within the limits."""

import bz2
import gzip
import lzma
import re
import stat
import sys
import zipfile
import zlib
from collections.abc import Callable
from io import BytesIO
from typing import Any

from metarec.errors import MetarecError
from metarec.io import limits
from metarec.runtime.paths import STANDARD_INPUT, note_piped, user_path

ZIP = b"PK\x03\x04"
COMPRESSED = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ": lzma}
DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.error)
CHUNK = 2**24
SMALL = 2**27
"""Up to this size, unpacking is harmless however tight the packing."""


def read_bytes(path: str) -> bytes:
    if path == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise MetarecError(
                "nothing_piped", "nothing is piped in. Pipe a table in, or name a file."
            )
        note_piped(data := _read_within(sys.stdin.buffer))
        return data
    if re.match(r"[a-z][a-z0-9]+://", path):
        raise MetarecError("address", "this is an address. Download the file, and give its path.")
    try:
        file = user_path(path)
        status = file.stat()
        if stat.S_ISDIR(status.st_mode) or file.is_char_device() or file.is_block_device():
            raise MetarecError(
                "not_a_file", "this is a folder or a device, not a file. Name a file."
            )
        _check_size(status.st_size, limits.MAX_BYTES)
        if stat.S_ISREG(status.st_mode):
            return file.read_bytes()
        with file.open("rb") as pipe:
            return _read_within(pipe)
    except FileNotFoundError as error:
        raise MetarecError("no_such_file", "there is no such file. Check the path.") from error
    except (OSError, ValueError, RuntimeError) as error:
        cause = str(getattr(error, "strerror", error))
        raise MetarecError(
            "unreadable",
            "it cannot be opened ({cause}). Check the path and its rights.",
            cause=cause,
        ) from error


class Archive:
    """A zip file, from which no more is unpacked than the limits allow."""

    def __init__(self, data: bytes) -> None:
        try:
            self._file = zipfile.ZipFile(BytesIO(data))
        except DAMAGE as error:
            raise damaged("archive or workbook", error) from error
        self.sizes = {member.filename: member.file_size for member in self._file.infolist()}
        self.is_workbook = any(re.match(r"xl/workbook|content\.xml$", name) for name in self.sizes)
        self._allowance, self._unpacked = _allowance(len(data)), set[str]()

    def check_size(self, *names: str) -> None:
        _check_size(sum(self.sizes[name] for name in {*self._unpacked, *names}), self._allowance)

    def read(self, name: str) -> bytes:
        self.check_size(name)
        self._unpacked.add(name)
        try:
            with self._file.open(name) as stream:
                return _read_within(stream)
        except DAMAGE as error:
            raise damaged("archive", error) from error


def decompress(data: bytes) -> bytes:
    """The content of gzip, bzip2 or xz data, and any other data as it is."""
    for magic, module in COMPRESSED.items():
        if re.match(magic, data):
            try:
                with module.open(packed := BytesIO(data)) as stream:
                    # Judged on the part read so far, so that a bomb is stopped early.
                    return _read_within(stream, lambda: _allowance(packed.tell()))
            except DAMAGE as error:
                raise damaged("compressed file", error) from error
    return data


def damaged(what: str, error: object) -> MetarecError:
    cause = " ".join(str(error).split())[:200]
    return MetarecError(
        "damaged_file",
        "the {what} is damaged or locked ({cause}). Download or save it again.",
        what=what,
        cause=cause,
    )


def _allowance(packed: int) -> int:
    return min(limits.MAX_BYTES, max(SMALL, limits.MAX_PACKING * packed))


def _read_within(stream: Any, limit: Callable[[], int] = lambda: limits.MAX_BYTES) -> bytes:
    content = BytesIO()
    while chunk := stream.read(CHUNK):
        content.write(chunk)
        _check_size(content.tell(), limit())
    return content.getvalue()


def _check_size(size: int, limit: int) -> None:
    if size > limit == limits.MAX_BYTES:
        raise MetarecError(
            "size_limit",
            "the data is over the limit of {gigabytes:g} GB. Split it up.",
            gigabytes=limit / 2**30,
            limit=limit,
        )
    if size > limit:
        raise MetarecError(
            "packing_limit",
            "it unpacks to over {limit} times its size, which is the limit. "
            "If you trust it, unpack it yourself or save it as CSV.",
            limit=limits.MAX_PACKING,
        )
