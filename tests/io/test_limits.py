"""Small files that hold vast tables, and Parquet's checksums and odd types."""

import gzip
import io
import struct
import subprocess
import sys
import zipfile
from datetime import datetime

import numpy as np
import pyarrow as pa
import pytest
import xlsxwriter
import xlwt
from pyarrow import parquet

from metarec.errors import MetarecError

UNDER_ULIMIT = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4_000_000 * 1024,) * 2)
from metarec.errors import MetarecError
from metarec.io.read import load
for path in sys.argv[1:]:
    try:
        print(load(path).series[0].values.tolist())
    except MetarecError as error:
        print(error.code, error)
"""
VALUES = [3.0, 1.0, 4.0, 1.0, 5.0]
linux = pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")


def under_ulimit(folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content)
    words = [sys.executable, "-c", UNDER_ULIMIT, *files]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return dict(zip(files, done.stdout.splitlines(), strict=True))


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def as_parquet(table, times=1, **settings):
    with parquet.ParquetWriter(content := io.BytesIO(), table.schema, **settings) as writer:
        for _ in range(times):
            writer.write_table(table)
    return content.getvalue()


def xlsx(row, column):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 1, ["y", *VALUES])
        sheet.write(row, column, "note")
    return content.getvalue()


def xls(sheets):
    book = xlwt.Workbook()
    for number in range(sheets):
        sheet = book.add_sheet(f"s{number}")
        for row, cell in enumerate(["y", *VALUES]):
            sheet.write(row, 0, cell)
        sheet.write(65_535, 255, "note")
    book.save(content := io.BytesIO())
    return content.getvalue()


def xlsb(row, column):
    """Records of a type, a length and content, as [MS-XLSB] lays them out."""

    def record(kind, content=b""):
        head = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
        return bytes([*head, len(content)]) + content

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def number(row, column, value):
        return record(0, struct.pack("<I13x", row)) + record(
            5, struct.pack("<IId", column, 0, value)
        )

    cells = b"".join(number(at, 0, value) for at, value in enumerate(VALUES))
    sheet = record(148, bytes(16)) + record(145) + cells + number(row, column, 1) + record(146)
    sheet += record(130)
    listed = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("s"))
    link = '<Relationship Id="rId1" Type="x/worksheet" Target="worksheets/sheet1.bin"/>'
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
    root = f'<Relationship Type="{kind}" Target="xl/workbook.bin"/>'
    return zipped(
        {
            "_rels/.rels": f"<Relationships>{root}</Relationships>",
            "xl/workbook.bin": listed + record(144) + record(157) + record(132),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
            "xl/worksheets/sheet1.bin": sheet,
        }
    )


def ods(rows, columns, between=""):
    def row(cells, times=1):
        return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>'

    def cell(attributes, times=1):
        return f'<table:table-cell {attributes} table:number-columns-repeated="{times}"/>'

    name = cell('office:value-type="string" office:string-value="y"')
    body = "".join(row(cell(f'office:value-type="float" office:value="{y}"')) for y in VALUES)
    stray = row(cell(between, columns), rows) + row(cell("", columns) + name)
    padding = row(cell("", 16_384), 1000)  # as LibreOffice writes after the last value
    content = row(name) + body + stray + padding
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f'<table:table table:name="s">{content}</table:table>',
        }
    )


@linux
def test_a_table_is_read_despite_a_far_off_cell(tmp_path):
    files = {"a.xlsx": xlsx(1_048_575, 3), "b.xlsx": xlsx(600, 16_383), "c.ods": ods(9000, 1000)}
    files["d.xls"] = xls(1)
    assert under_ulimit(tmp_path, files) == dict.fromkeys(files, str(VALUES))


@linux
def test_a_small_file_of_a_vast_table_is_refused_with_the_limit(tmp_path):
    def packed(block, millions):
        return gzip.compress(block * 10**6) * millions

    ones = np.ones(10**6)
    files = {
        "long.gz": packed(b"1\n", 56),
        "spaces.gz": packed(b"1 2\n", 3),
        "lines.json.gz": packed(b'{"y":1}\n', 3),
        "row.gz": packed(b"1,", 3),
        "wide.zip": zipped({"wide.csv": (b"1," * 20_000 + b"1\n") * 50}),
        "wide.csv": (b"1," * 300_000 + b"1\n") * 2,
        "long.parquet": as_parquet(pa.table({"y": ones}), 51),
        "far.ods": ods(10**6, 16_000),
        "repeated.ods": ods(10**6, 40, 'office:value-type="float" office:value="1"'),
        "far.xlsb": xlsb(1_048_575, 16_383),
        "far.xls": xls(7),
    }
    for name, refusal in under_ulimit(tmp_path, files).items():
        assert refusal.startswith(("size_limit", "memory_limit")), name
        assert " limit of " in refusal


@pytest.mark.parametrize("place", [(200, 1), (2, 200), (200, 200)])
def test_a_far_off_cell_is_named_in_a_notice(read_text, place):
    dataset = read_text(xlsx(*place))
    assert dataset.series[0].values.tolist() == VALUES
    assert dataset.notices[0].fields["cells"] == ["note"]


def test_the_binary_workbook_above_is_sound(read_text):
    assert read_text(xlsb(5, 0)).series[0].values.tolist() == [*VALUES, 1]


def test_a_parquet_page_that_fails_its_checksum_is_refused(read_text):
    settings = {"compression": None, "write_statistics": False, "write_page_checksum": True}
    content = as_parquet(pa.table({"y": VALUES}), **settings)
    assert read_text(content).series[0].values.tolist() == VALUES
    with pytest.raises(MetarecError, match=r"damaged.*checksum"):
        read_text(content.replace(struct.pack("<d", 4), struct.pack("<d", 9)))


@pytest.mark.parametrize("store_schema", [True, False])
@pytest.mark.parametrize("first", [1500, 2020, 2400])
def test_int96_dates_are_right_in_any_century(read_text, first, store_schema):
    years = [datetime(first + at, 1, 1) for at in range(5)]
    settings = {"use_deprecated_int96_timestamps": True, "store_schema": store_schema}
    series = read_text(as_parquet(pa.table({"ds": years, "y": VALUES}), **settings)).series[0]
    assert list(series.calendar.stamps(0, 5)) == years


def test_long_integers_beside_a_null_stay_exact(read_text):
    ids = [10**18 + 1] * 2 + [10**18 + 2] * 2 + [None]
    table = pa.table({"unique_id": ids, "ds": [1, 2, 1, 2, 1], "y": [3, 4, 5, 6, None]})
    found = {one.id: one.values.tolist() for one in read_text(as_parquet(table)).series}
    assert found == {"1000000000000000001": [3, 4], "1000000000000000002": [5, 6]}
