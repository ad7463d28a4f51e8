"""An option for reading either acts, or is named."""

import io

import pandas as pd
import pytest

from metarec.errors import MetarecError
from metarec.io.read import load
from metarec.io.read_options import ReadOptions
from metarec.notices import for_command

DATED = pd.DataFrame({"ds": pd.date_range("2024-01-01", periods=5), "y": [1.5, 2, 3, 4, 5]})
MONTHS = "Year,Jan,Feb,Mar,Apr,May,Jun\n2023,1,2,3,4,5,6\n"
FILES = {
    "csv": DATED.to_csv(index=False),
    "undated": "y\n1\n2\n3\n",
    "parquet": DATED.to_parquet(),
    "tsf": "@attribute name string\n@data\na:1,2,3\n",
    "months": MONTHS,
    "years": "shop,2021,2022,2023\na,1,2,3\nb,4,5,6\n",
}


@pytest.fixture
def read(read_text):
    def of_form(form, **options):
        if form == "xlsx":
            DATED.to_excel(content := io.BytesIO(), index=False)
            return read_text(content.getvalue(), **options)
        if form in FILES:
            return read_text(FILES[form], **options)
        data = {"frame": DATED, "list": [1, 2, 3], "series": load(DATED).series}[form]
        return load(data, ReadOptions(**options))

    return of_form


def idle(dataset):
    return [for_command(one).split()[0] for one in dataset.notices if one.code == "unused_option"]


@pytest.mark.parametrize(
    ("form", "options", "flag"),
    [
        *((form, {"encoding": "cp1251"}, "--encoding") for form in ("parquet", "xlsx", "frame")),
        *((form, {"timezone": "UTC"}, "--timezone") for form in ("undated", "list", "tsf")),
        ("parquet", {"decimal": ","}, "--decimal"),
        ("frame", {"dayfirst": True}, "--dayfirst"),
        ("undated", {"dayfirst": False}, "--monthfirst"),
        ("list", {"repeats": "sum"}, "--repeats"),
        ("undated", {"absent": "zero"}, "--absent"),
        ("months", {"time": "typo"}, "--time"),
        ("months", {"target": "typo"}, "--target"),
        ("years", {"target": "a", "series": "b"}, "--target"),
        ("series", {"freq": "W"}, "--freq"),
    ],
)
def test_an_option_with_nothing_to_act_on_is_named(read, form, options, flag):
    assert idle(read(form, **options)) == [flag]


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("csv", {"encoding": "cp1251", "decimal": ".", "dayfirst": True, "timezone": "UTC"}),
        ("frame", {"timezone": "UTC", "repeats": "sum", "absent": "zero"}),
        ("tsf", {"encoding": "cp1251"}),
        ("months", {"time": "year"}),
        ("years", {"target": "a"}),
        ("series", {"season": 7}),
    ],
)
def test_an_option_that_applies_is_not_named(read, form, options):
    assert idle(read(form, **options)) == []


def test_the_encoding_may_be_meant_for_the_future_alone(read, tmp_path):
    (tmp_path / "plan.csv").write_bytes("ds,цена\n2024-01-06,2\n".encode("cp1251"))
    dataset = read("parquet", encoding="cp1251", future=tmp_path / "plan.csv")
    assert (idle(dataset), dataset.other_columns) == ([], ("цена",))


@pytest.mark.parametrize("form", ["parquet", "tsf", "frame", "list", "csv", "xlsx"])
def test_a_sheet_that_is_not_there_is_refused(read, form):
    with pytest.raises(MetarecError, match=r'no \w+ "Sales" for sheet='):
        read(form, sheet="Sales")
