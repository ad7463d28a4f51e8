"""A file to a table. Its format is told by its content, since names often mislead."""

import re
from dataclasses import replace

from metarec.errors import MetarecError
from metarec.io.formats.delimited import read_delimited
from metarec.io.formats.encoding import to_utf8
from metarec.io.formats.json_tables import read_json
from metarec.io.formats.parquet import PARQUET, read_parquet
from metarec.io.formats.source import ZIP, decompress, is_workbook, read_bytes, unzip
from metarec.io.formats.tsf import TSF, read_tsf
from metarec.io.formats.workbook import OLD_EXCEL, read_workbook
from metarec.io.layout.shapes import reshape
from metarec.io.limits import check_shape
from metarec.io.read_options import ReadOptions
from metarec.io.table import Log, Table

JSON = re.compile(rb'\s*(\{\s*["}]|\[\s*([\[\]{"\d-]|null|NaN))')
MARKUP = re.compile(rb"\s*<(!doctype|html|\?xml|table|head)", re.IGNORECASE)
HEADER_BYTES = 2**16


def read_file(path: str, options: ReadOptions, log: Log) -> Table:
    data = read_bytes(path)
    file_size, data = len(data), decompress(data)
    if data.startswith(ZIP) and not is_workbook(data):
        data, chosen = unzip(data, options.sheet, log)
        data = decompress(data)
        options = replace(options, sheet=None) if chosen else options
        if data.startswith(ZIP) and not is_workbook(data):
            raise MetarecError(
                "nested_archive", "the archive holds another archive. Unpack it first."
            )
    if data.startswith((ZIP, OLD_EXCEL)):
        return read_workbook(data, options, log)
    if data.startswith(PARQUET):
        return reshape(read_parquet(data), options, log)
    if data.startswith(b"\x80"):
        raise MetarecError(
            "pickle", "this looks like a pickle, which can run code. Save it as Parquet."
        )

    data = to_utf8(data, options.encoding, log)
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
        return read_tsf(data, options)
    return read_delimited(data, file_size, options, log)
