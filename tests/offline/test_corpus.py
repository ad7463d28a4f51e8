import numpy as np
import pandas as pd
import pytest

from metadb.writer import Writer
from metarec.errors import MetarecError
from metarec.offline.builtin import builtin_collections
from metarec.offline.corpus import collections_in
from metarec.series.seasons import seasons_of


def write(path, **more):
    path.parent.mkdir(parents=True, exist_ok=True)
    columns = {"unique_id": np.repeat(["a", "b"], 30), "ds": [*range(1, 31)] * 2}
    frame = pd.DataFrame({**columns, "y": np.arange(60.0), **more})
    frame.to_parquet(path) if path.suffix == ".parquet" else frame.to_csv(path, index=False)


def test_a_catalogue_gives_frequencies_seasons_horizons_and_groups(tmp_path):
    write(tmp_path / "days.csv")
    write(tmp_path / "odd.parquet", season_length=np.repeat([5, 6], 30))
    (tmp_path / "catalog.csv").write_text(
        "file,frequency,season_length,horizon\ndays.csv,daily,1,14\nodd.parquet,other,per series,\n"
    )
    (tmp_path / "overlaps.csv").write_text("file,unique_id,group\ndays.csv,a,1\nodd.parquet,b,1\n")
    days, odd = (collection.load() for collection in collections_in([tmp_path]))
    assert [(e.series.calendar.frequency, e.horizon) for e in days] == [("D", 14)] * 2
    assert seasons_of(days[0].series)[0] == 7
    assert [entry.series.seasons for entry in odd] == [(5,), (6,)]
    assert days[0].group == odd[1].group is not None
    assert days[1].group is odd[0].group is None


def test_files_of_one_name_are_told_apart_and_a_database_among_them_is_not_data(tmp_path):
    with Writer(tmp_path / "db"):
        pass
    for name in ("north/sales.csv", "south/sales.csv", "catalog.csv", "db/windows/1.parquet"):
        write(tmp_path / name)
    names = [collection.name for collection in collections_in([tmp_path])]
    assert names == ["catalog", "north/sales.csv", "south/sales.csv"]
    with pytest.raises(MetarecError, match="output="):
        collections_in([tmp_path / "db"])


def test_no_data_in_a_folder_is_passed_over(tmp_path):
    write(tmp_path / "export" / "sales.csv")
    (tmp_path / "export" / "manifest.json").write_text('{"files": ["sales.csv"]}')
    frame = pd.read_csv(tmp_path / "export" / "sales.csv")
    frame.to_json(tmp_path / "lines.jsonl", orient="records", lines=True)
    frame.to_csv(tmp_path / "packed.csv.xz", index=False)
    sizes = {collection.name: len(collection.load()) for collection in collections_in([tmp_path])}
    assert sizes == {"manifest": 0, "sales": 2, "lines": 2, "packed.csv": 2}


def test_an_unreadable_file_is_skipped_in_a_folder_and_refused_by_name(tmp_path):
    write(tmp_path / "sales.csv")
    (tmp_path / "notes.csv").write_text("word\nonly\nprose\n")
    heard = []
    sizes = [len(c.load()) for c in collections_in([tmp_path], notify=heard.append)]
    assert sizes == [0, 2]
    assert heard[0].startswith("Skipped") and "notes.csv" in heard[0]
    with pytest.raises(MetarecError, match=r"notes\.csv"):
        collections_in([tmp_path / "sales.csv", tmp_path / "notes.csv"])[0].load()


def test_the_built_in_competitions_have_their_published_sizes():
    sizes = {collection.name: len(collection.load()) for collection in builtin_collections()}
    assert sizes.pop("classics") > 20
    assert sizes == {"M1": 1001, "M3": 3003, "Tourism": 1311}
