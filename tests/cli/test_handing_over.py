"""The workbook's sheets, and the file of notices."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

KEYS = ["--id", "store", "--id", "item"]


@pytest.fixture
def sales(tmp_path, monkeypatch):
    """Each of the twelve items has a gap."""
    monkeypatch.chdir(tmp_path)
    months = pd.date_range("2021", periods=36, freq="MS")
    keys = [["=1+1", "south"], list("abcdef"), months]
    table = pd.MultiIndex.from_product(keys, names=["store", "item", "ds"]).to_frame(index=False)
    table["y"] = np.random.default_rng(0).poisson(2000, len(table)).astype(float)
    table.loc[table.ds == "2022-03-01", "y"] = np.nan
    table.to_csv("sales.csv", index=False)
    return table


def test_a_workbook_has_the_periods_across_beside_recent_history(sales, metarec_cli):
    words = ["forecast", "sales.csv", *KEYS, "--horizon", 3, "--reconcile", "--output"]
    assert metarec_cli(*words, "plan.xlsx")[0] == metarec_cli(*words, "plan.parquet")[0] == 0
    first, across, notices = pd.read_excel("plan.xlsx", sheet_name=None).values()
    assert list(first.forecast) == pytest.approx(list(pd.read_parquet("plan.parquet").forecast))
    assert list(across.columns[:3]) == ["store", "item", "2023-01-01 actual"]
    assert list(across.iloc[0, 2:]) == pytest.approx([*sales.y[24:36], *first.forecast[:3]])
    assert list(across.iloc[-1, :2]) == ["All", "All"]
    assert notices.unique_id.nunique() >= 12
    sheet = openpyxl.load_workbook("plan.xlsx")["By period"]
    assert (sheet["A2"].value, sheet["A2"].data_type) == ("=1+1", "s")
    assert sheet["Q2"].number_format == "#,##0"


@pytest.mark.parametrize("command", ["forecast", "recommend", "backtest"])
def test_the_file_of_notices_names_every_series(sales, metarec_cli, command):
    status, _, err = metarec_cli(command, "sales.csv", *KEYS, "--notices", "notices.parquet")
    notices = pd.read_parquet("notices.parquet")
    assert (status, list(notices.columns[:3])) == (0, ["unique_id", "code", "message"])
    assert notices.groupby("code").unique_id.nunique().max() == 12
    assert "south/f" not in err


def test_a_notice_about_the_whole_file_has_no_id(sales, metarec_cli):
    sales.assign(ds=sales.ds.dt.strftime("%d/%m/%Y")).to_csv("sales.csv", index=False)
    err = metarec_cli("inspect", "sales.csv", *KEYS, "--notices", "notices.csv")[2]
    (row,) = pd.read_csv("notices.csv").itertuples()
    assert np.isnan(row.unique_id)
    assert row.message in err


def test_a_folders_notices_do_too_even_when_it_was_forecast_before(sales, metarec_cli):
    sales.replace("=1+1", "north").to_parquet("parts", partition_cols=["store"])
    words = ["forecast", "parts", *KEYS, "--output", "out/"]
    assert metarec_cli(*words)[0] == metarec_cli(*words, "--notices", "notices.csv")[0] == 0
    assert pd.read_csv("notices.csv").groupby("code").unique_id.nunique().max() == 12


def test_choices_come_back_from_a_file_in_which_ids_were_made_safe(sales, metarec_cli):
    assert metarec_cli("recommend", "sales.csv", *KEYS, "--output", "choices.csv")[0] == 0
    words = ["forecast", "sales.csv", *KEYS, "--horizon", 1, "--choices", "choices.csv", "--output"]
    assert metarec_cli(*words, "plan.csv")[0] == 0
    assert list(pd.read_csv("plan.csv").model) == list(pd.read_csv("choices.csv").model)
    assert metarec_cli(*words, "choices.csv")[0] == 2
