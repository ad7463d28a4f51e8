import pytest

from metarec.io.read import load
from metarec.io.read_options import ReadOptions


@pytest.fixture
def read_text(tmp_path):
    """Loads a file of this content, given as text or bytes."""

    def read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path, ReadOptions(**options))

    return read


@pytest.fixture
def points():
    """A data set as {id: {date or position: value}}, without its gaps."""

    def of_series(series):
        stamps = series.calendar.stamps(0, len(series))
        labels = stamps if series.calendar.start is None else stamps.astype(str)
        return {
            at: value for at, value in zip(labels, series.values, strict=True) if value == value
        }

    return lambda dataset: {series.id: of_series(series) for series in dataset.series}
