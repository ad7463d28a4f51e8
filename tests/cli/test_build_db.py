import pytest

import metadb
from metadb.writer import Writer


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["build-db", "nowhere.csv"], "no such file"),
        (["build-db", "."], "no data files"),
        (["build-db", "--only", "astrology"], "no family 'astrology'"),
        (["build-db", "--jobs", "0"], "1 or more"),
        (["build-db", "--budget", "nan"], "above 0"),
        (["build-db", "--joint"], "not multivariate"),
        (["db-info"], "metarec build-db"),
    ],
)
def test_unusable_input_is_explained_and_writes_nothing(
    words, message, metarec_cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    status, _, err = metarec_cli(*words)
    assert status == 2 and message in err
    assert not list(tmp_path.iterdir())


def test_a_second_build_into_one_folder_is_refused(metarec_cli, tmp_path):
    (tmp_path / "y.csv").write_text("y\n" + "3\n1\n4\n" * 9)
    with Writer(tmp_path / "db"):
        status, _, err = metarec_cli("build-db", tmp_path / "y.csv", "--output", tmp_path / "db")
    assert status == 2 and "Another build" in err


def test_only_none_builds_the_fast_tier_alone(metarec_cli, tmp_path):
    (tmp_path / "y.csv").write_text("y\n" + "3\n1\n4\n" * 3)
    words = ["--output", tmp_path / "db", "--preset", "quick", "--only", "none", "--jobs", 1]
    assert metarec_cli("build-db", tmp_path / "y.csv", *words)[0] == 0
    assert set(metadb.Database.open(tmp_path / "db").candidates.tier) == {"fast"}
