"""Formats, encodings and the limits on files."""

import bz2
import gzip
import io
import json
import lzma
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
import xlsxwriter
import xlwt

from metarec.errors import MetarecError
from metarec.io.limits import MAX_BYTES
from metarec.io.read import load
from metarec.notices import for_command

FRAME = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=3), "Café": [1.234, 2.0, 3.5]})
POINTS = {"2024-01-01": 1.234, "2024-01-02": 2, "2024-01-03": 3.5}
IN_MILLISECONDS = FRAME.assign(date=FRAME.date.dt.as_unit("ms").astype("int64"))
TEXT = FRAME.to_csv(index=False)


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name.replace("_", "."), member)
    return content.getvalue()


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return content.getvalue()


def old_workbook():
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    for row, (date, value) in enumerate([FRAME.columns, *FRAME.to_numpy()]):
        sheet.write(row, 0, date, xlwt.easyxf(num_format_str="DD/MM/YYYY"))
        sheet.write(row, 1, value)
    book.save(content)
    return content.getvalue()


RECORDS = json.loads(FRAME.to_json(orient="records", date_format="iso"))
CONTENTS = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped(readme_txt="words " * 99, data_csv=TEXT),
    "parquet": FRAME.to_parquet(),
    "parquet with an index": FRAME.set_index("date").to_parquet(),
    "xlsx": workbook(notes=pd.DataFrame({"About": ["words"]}), data=FRAME),
    "xls": old_workbook(),
    "zipped xlsx": zipped(book_xlsx=workbook(data=FRAME)),
    "json lines": IN_MILLISECONDS.to_json(orient="records", lines=True),
    "json table": FRAME.to_json(orient="table"),
    "json envelope": json.dumps({"count": 3, "result": {"rows": RECORDS}}),
    "json lists": json.dumps(FRAME.astype({"date": str}).to_dict("list")),
    **{
        f"json {way}": IN_MILLISECONDS.to_json(orient=way)
        for way in ("records", "columns", "split")
    },
    **{
        f"json by {way}": IN_MILLISECONDS.set_index("date").to_json(orient=way)
        for way in ("index", "columns")
    },
    "tsf": "# c\n@attribute n string\n@attribute s date\n@frequency daily\n@data\n"
    "Café:2024-01-01 00-00-00:1.234,2,3.5,?\n",
}


@pytest.mark.parametrize("form", CONTENTS)
def test_every_format_reads_alike_whatever_the_file_is_called(read_text, points, form):
    assert points(read_text(CONTENTS[form], "download")) == {"Café": POINTS}


def test_a_guessed_code_page_is_stated_and_the_flag_changes_it(read_text):
    content = TEXT.replace("Café", "Цена").encode("cp1251")
    assert "--encoding" in for_command(read_text(content).notices[0])
    assert read_text(content, encoding="cp1251").series[0].id == "Цена"


@pytest.mark.parametrize("sheet", ["short", "SHORT", 1])
def test_the_fullest_sheet_is_read_unless_another_is_named(read_text, sheet):
    content = workbook(short=FRAME.head(2), long=FRAME)
    fullest = read_text(content)
    assert len(fullest.series[0]) == 3
    assert "--sheet" in for_command(fullest.notices[0])
    assert len(read_text(content, sheet=sheet).series[0]) == 2


def test_a_sheets_columns_are_numbered_as_on_the_screen(read_text):
    assert read_text(workbook(data=FRAME), target=3).series[0].id == "Café"


def test_standard_input_is_read(monkeypatch, points):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CONTENTS["gzip"])))
    assert points(load("-")) == {"Café": POINTS}


@pytest.mark.parametrize("form", ["gzip", "zip", "parquet", "xlsx", "xls", "json records"])
def test_a_download_that_broke_off_is_refused(read_text, form):
    with pytest.raises(MetarecError, match=r"damaged|not valid"):
        read_text(CONTENTS[form][: len(CONTENTS[form]) // 3])


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(MetarecError, match=r"gone\.csv: there is no such file"):
        load(tmp_path / "gone.csv")
    with pytest.raises(MetarecError, match="folder"):
        load(tmp_path)


CAPPED = """
import resource, sys
from metarec.errors import MetarecError
from metarec.io.read import load
used = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (used + 1500 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        load(path)
    except MetarecError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_input_past_the_limits_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(MAX_BYTES + 1)
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"0\n" * 2**22) * 1000)  # 8 GB
    (tmp_path / "span.csv").write_text("t,y\n1,1\n2,1\n3,1\n9000000000,1\n")
    seconds = "".join(f"2024-01-01 00:00:0{n},1\n" for n in range(5))
    (tmp_path / "years.csv").write_text(f"date,y\n{seconds}2524-01-01 00:00:00,1\n")
    ends = "".join(f"{n},1,1\n{n},2,1\n{n},900000,1\n" for n in range(1000))
    (tmp_path / "gaps.csv").write_text(f"unique_id,step,y\n{ends}")
    with xlsxwriter.Workbook(tmp_path / "corner.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)

    paths = sorted(tmp_path.iterdir())
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    refusals = done.stdout.splitlines()
    assert len(refusals) == len(paths), done.stderr
    assert all("limit" in refusal for refusal in refusals)


def test_a_period_index_in_parquet_gives_dates_in_a_fresh_process(tmp_path):
    months = pd.period_range("2019-01", periods=3, freq="M")
    pd.DataFrame({"sales": [1, 2, 3]}, months).to_parquet(tmp_path / "a.parquet")
    code = "import metarec; print(metarec.read('a.parquet')['ds'].max())"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.stdout.startswith(b"2019-03-01"), done.stderr
