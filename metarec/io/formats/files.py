"""A file to a table. Its format is told by its content, since names often mislead."""

import re
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from metarec.errors import MetarecError
from metarec.io.formats.delimited import read_delimited
from metarec.io.formats.encoding import to_utf8
from metarec.io.formats.json_tables import read_json
from metarec.io.formats.parquet import PARQUET, read_parquet
from metarec.io.formats.source import ZIP, Archive, decompress, read_bytes
from metarec.io.formats.tsf import TSF, read_tsf
from metarec.io.formats.workbook import OLD_EXCEL, read_workbook
from metarec.io.layout.shapes import reshape
from metarec.io.layout.sheets import Sheet, one_table
from metarec.io.limits import check_shape
from metarec.io.read_options import ReadOptions
from metarec.io.table import Log, Table

JSON = re.compile(rb'\s*(\{\s*["}]|\[\s*([\[\]{"\d-]|null|NaN))')
MARKUP = re.compile(rb"\s*<(!doctype|html|\?xml|table|head)", re.IGNORECASE)
TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".tsf", ".json", ".jsonl", ".gz")
HEADER_BYTES = 2**16


def read_file(path: str, options: ReadOptions, log: Log) -> Table:
    data = read_bytes(path)
    file_size, data = len(data), decompress(data)
    if data.startswith(ZIP) and not (archive := Archive(data)).is_workbook:
        return _read_archive(archive, file_size, options, log)
    return reshape(_read_table(data, file_size, options, log), options, log)


def _read_archive(archive: Archive, file_size: int, options: ReadOptions, log: Log) -> Table:
    def read(name: str, own: ReadOptions, log: Log) -> Table:
        return _read_table(decompress(archive.read(name)), file_size, own, log)

    sizes = archive.sizes
    names = [name for name in sizes if sizes[name] and PurePosixPath(name).name[0] != "."]
    if not names:
        raise MetarecError("empty_file", "the archive is empty. Download or pack it again.")
    if len(names) == 1:  # so the sheet that the user names is one of that file's
        return reshape(read(names[0], options, log), options, log)
    tables = {name for name in names if name.lower().endswith(TABLES)} or {*names}
    files = {name: Sheet(partial(read, name), sizes[name] * (name in tables)) for name in names}
    return one_table(files, "file", options, log)


def _read_table(data: bytes, file_size: int, options: ReadOptions, log: Log) -> Table:
    if data.startswith(ZIP):
        if not (archive := Archive(data)).is_workbook:
            raise MetarecError(
                "nested_archive", "the archive holds another archive. Unpack it first."
            )
        archive.check_size(*archive.sizes)
    if data.startswith((ZIP, OLD_EXCEL)):
        return read_workbook(data, options, log)
    if data.startswith(PARQUET):
        options.check_no_sheet()
        return read_parquet(data)
    if data.startswith(b"\x80"):
        raise MetarecError(
            "pickle", "this looks like a pickle, which can run code. Save it as Parquet."
        )
    data = to_utf8(data, options.encoding, log)
    return replace(_read_text(data, file_size, options, log), from_text=True)


def _read_text(data: bytes, file_size: int, options: ReadOptions, log: Log) -> Table:
    if data.startswith(b"```"):
        data = data.partition(b"\n")[2].rstrip().removesuffix(b"```")
    if re.match(rb"(//|/\*).*\n\s*[\[{]", data):
        raise MetarecError(
            "json_comment", "the JSON starts with a comment, which JSON does not allow. Remove it."
        )
    if MARKUP.match(data):
        raise MetarecError(
            "markup", "this is a web page or XML. Download or save the table as CSV or xlsx."
        )
    if JSON.match(data):
        records, commas = data.count(b"{"), data.count(b",")
        check_shape(records, 0, max(commas, records), file_size, loose=True)
        return read_json(data, options, log)
    if TSF.search(data, endpos=HEADER_BYTES):
        options.check_no_sheet()
        return read_tsf(data, options)
    return read_delimited(data, file_size, options, log)
